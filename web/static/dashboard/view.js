/** Small pieces for building the page. Text only ever goes in as text. */

import { setText } from '../dom.js';

export const ink = { text: '#f4f6fb', dim: '#a9b2c7', line: '#2c3447', well: '#11151f', accent: '#ffb454' };
export const fontFamily = 'system-ui, sans-serif';

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {string} [text]
 * @param {string} [className]
 */
export function make(tag, text = '', className = '') {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

/**
 * @param {Element} parent
 * @param {string} selector of an element that it is known to hold
 */
export const part = (parent, selector) => /** @type {HTMLElement} */ (parent.querySelector(selector));

/**
 * Gives a parent one child for each item. Children that stay are not touched, so
 * they keep the focus and an open menu stays open.
 * @template T
 * @template {HTMLElement} E
 * @param {HTMLElement} parent
 * @param {T[]} items
 * @param {(item: T, index: number) => string} keyOf
 * @param {(item: T) => E} create
 * @param {(child: E, item: T, index: number) => void} [update]
 */
export function fill(parent, items, keyOf, create, update) {
  const keys = items.map(keyOf);
  const children = new Map(/** @type {E[]} */ ([...parent.children]).map((child) => [child.dataset.key ?? '', child]));
  for (const [key, child] of children) if (!keys.includes(key)) child.remove();
  items.forEach((item, i) => {
    const child = children.get(keys[i]) ?? create(item);
    child.dataset.key = keys[i];
    if (parent.children[i] !== child) parent.insertBefore(child, parent.children[i] ?? null);
    update?.(child, item, i);
  });
}

/**
 * @param {HTMLSelectElement} select
 * @param {string[]} names
 */
export const fillOptions = (select, names) => fill(select, names, String, (name) => new Option(name, name));

/**
 * Makes a table row: a heading, and so many cells.
 * @param {number} cells
 */
export function row(cells) {
  const tr = make('tr');
  tr.append(Object.assign(make('th'), { scope: 'row' }), ...Array.from({ length: cells }, () => make('td')));
  return tr;
}

/**
 * @param {HTMLTableRowElement} tr
 * @param {string[]} texts for its first cells
 */
export const setCells = (tr, texts) => texts.forEach((text, i) => setText(tr.cells[i], text));
