// Helpers that build and update the dashboard's elements. Text only ever goes in as text, and never as HTML, because
// titles and plugins' names come from outside.

import { setText } from '../dom.js';

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {string} [text]
 * @param {string} [className]
 */
export function createElement(tag, text = '', className = '') {
  const created = document.createElement(tag);
  created.textContent = text;
  created.className = className;
  return created;
}

/**
 * @param {string} text
 * @param {() => unknown} onClick
 */
export function createButton(text, onClick) {
  const button = createElement('button', text);
  button.type = 'button';
  button.onclick = onClick;
  return button;
}

/**
 * Creates a table row that has a heading, and then empty data cells.
 * @param {number} dataCells
 */
export function createRow(dataCells) {
  const heading = createElement('th');
  heading.scope = 'row';

  const row = createElement('tr');
  row.append(heading);
  for (let i = 0; i < dataCells; i++) row.append(createElement('td'));
  return row;
}

/**
 * Sets the texts of consecutive cells of a row.
 * @param {HTMLTableRowElement} row
 * @param {string[]} texts
 * @param {number} [firstCell]
 */
export function setCells(row, texts, firstCell = 0) {
  for (const [i, text] of texts.entries()) setText(row.cells[firstCell + i], text);
}

/**
 * Returns an element that a parent is known to hold.
 * @param {Element} parent
 * @param {string} selector
 */
export function descendant(parent, selector) {
  return /** @type {HTMLElement} */ (parent.querySelector(selector));
}

/**
 * @template Item
 * @template {HTMLElement} Child
 * @typedef {object} ListView How a list of items is shown.
 * @property {(item: Item, index: number) => string} key Identifies an item from one update to the next.
 * @property {(item: Item) => Child} create Makes the element for an item that is new.
 * @property {(child: Child, item: Item, index: number) => void} [update] Refreshes an element, whether new or old.
 */

/**
 * Gives a parent one child for each item, in order. A child whose key stays is reused, so it keeps the focus, and an
 * open menu stays open.
 * @template Item
 * @template {HTMLElement} Child
 * @param {HTMLElement} parent
 * @param {Item[]} items
 * @param {ListView<Item, Child>} view
 */
export function syncChildren(parent, items, { key, create, update }) {
  const keys = items.map(key);

  /** @type {Map<string, Child>} */
  const childrenByKey = new Map();
  for (const child of /** @type {Child[]} */ ([...parent.children])) {
    childrenByKey.set(child.dataset.key ?? '', child);
  }
  for (const [childKey, child] of childrenByKey) {
    if (!keys.includes(childKey)) child.remove();
  }

  for (const [index, item] of items.entries()) {
    const child = childrenByKey.get(keys[index]) ?? create(item);
    child.dataset.key = keys[index];

    const occupant = parent.children[index] ?? null;
    if (occupant !== child) parent.insertBefore(child, occupant);
    update?.(child, item, index);
  }
}

/**
 * Gives a menu one option for each name.
 * @param {HTMLSelectElement} select
 * @param {string[]} names
 */
export function syncOptions(select, names) {
  syncChildren(select, names, {
    key: (name) => name,
    create: (name) => new Option(name, name),
  });
}
