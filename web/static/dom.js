/**
 * Returns an element that the page is known to have.
 * @template {HTMLElement} [T=HTMLElement]
 * @param {string} id
 * @param {new () => T} [type]
 * @returns {T}
 */
export function element(id, type) {
  const found = document.getElementById(id);
  if (!found || type && !(found instanceof type)) throw new Error(`the page lacks #${id}`);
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

/**
 * Gives a button its name and its icon.
 * @param {HTMLElement} button
 * @param {string} label
 * @param {string} icon
 */
export function dress(button, label, icon) {
  if (button.getAttribute('aria-label') === label) return;
  button.setAttribute('aria-label', label);
  button.title = label;
  button.querySelector('use')?.setAttribute('href', `#icon-${icon}`);
}
