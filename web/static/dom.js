// DOM helpers that the watch page and the dashboard share.

/**
 * Returns an element that the page is known to have. It throws if the element is missing or of another type.
 * @template {HTMLElement} [T=HTMLElement]
 * @param {string} id
 * @param {new () => T} [type]
 * @returns {T}
 */
export function element(id, type) {
  const found = document.getElementById(id);
  const hasWrongType = type !== undefined && !(found instanceof type);
  if (!found || hasWrongType) throw new Error(`the page lacks #${id}`);
  return /** @type {T} */ (found);
}

/**
 * Changes an element's text only if it differs, so that screen readers do not repeat it.
 * @param {Element} target
 * @param {string} text
 */
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}
