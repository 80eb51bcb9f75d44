// The dialog with a link to this moment and direction, and the code to embed it.

import { element, setText } from '../dom.js';
import { DEFAULT_FOV } from '../input/look.js';

/**
 * @param {number} position
 * @param {import('../input/look.js').Look} look
 */
export function openShare(position, { view, fov }) {
  const url = new URL(location.pathname, location.origin);
  const values = { t: Math.floor(position * 10) / 10, yaw: Math.round(view.yaw), pitch: Math.round(view.pitch), fov: Math.round(fov) };
  for (const [name, value] of Object.entries(values)) {
    if (value !== (name === 'fov' ? DEFAULT_FOV : 0)) url.searchParams.set(name, String(value));
  }
  // Built as an element, so that the browser escapes the title. A template's content loads nothing.
  const frame = document.createElement('template').content.ownerDocument.createElement('iframe');
  Object.assign(frame, {
    src: url.href, title: element('title').textContent, width: '800', height: '450',
    allow: 'autoplay; fullscreen; xr-spatial-tracking; accelerometer; gyroscope',
  });

  for (const [name, text] of [['link', url.href], ['embed', frame.outerHTML]]) {
    const [field, button] = [element(`share-${name}`, HTMLInputElement), element(`copy-${name}`)];
    field.value = text;
    setText(button, 'Copy');
    button.onclick = () => {
      field.select();
      navigator.clipboard.writeText(text).then(() => setText(button, 'Copied'), () => setText(button, 'Selected'));
    };
  }
  element('share-dialog', HTMLDialogElement).showModal();
}
