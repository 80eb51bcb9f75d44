// The share dialog: a link to this moment and direction, and the HTML that embeds it.

import { element, setText } from '../dom.js';
import { DEFAULT_FOV } from '../input/camera.js';

/** @import { Camera } from '../input/camera.js' */

/**
 * Returns the watch page's address for a moment and a view. Parameters at their defaults are left out.
 * @param {number} position Seconds into the video.
 * @param {Camera} camera
 */
function shareLink(position, { view, fov }) {
  const parameters = [
    { name: 't', value: Math.floor(position * 10) / 10, defaultValue: 0 },
    { name: 'yaw', value: Math.round(view.yaw), defaultValue: 0 },
    { name: 'pitch', value: Math.round(view.pitch), defaultValue: 0 },
    { name: 'fov', value: Math.round(fov), defaultValue: DEFAULT_FOV },
  ];

  const url = new URL(location.pathname, location.origin);
  for (const { name, value, defaultValue } of parameters) {
    if (value !== defaultValue) url.searchParams.set(name, String(value));
  }
  return url.href;
}

/**
 * Returns the HTML of an iframe that shows a link.
 * @param {string} link
 */
function embedCode(link) {
  // The iframe is built as an element, so that the browser escapes the title. It belongs to a template's inert
  // document, so that it loads nothing.
  const inertDocument = document.createElement('template').content.ownerDocument;
  const iframe = inertDocument.createElement('iframe');
  iframe.src = link;
  iframe.title = element('title').textContent;
  iframe.width = '800';
  iframe.height = '450';
  iframe.allow = 'autoplay; fullscreen; xr-spatial-tracking; accelerometer; gyroscope';
  return iframe.outerHTML;
}

/**
 * Puts a text in a field, and has a button copy it. If the clipboard is refused, the text is left selected.
 * @param {HTMLInputElement} field
 * @param {HTMLElement} button
 * @param {string} text
 */
function offerToCopy(field, button, text) {
  field.value = text;
  setText(button, 'Copy');
  button.onclick = () => {
    field.select();
    navigator.clipboard.writeText(text).then(
      () => setText(button, 'Copied'),
      () => setText(button, 'Selected'),
    );
  };
}

/**
 * @param {number} position Seconds into the video.
 * @param {Camera} camera
 */
export function openShareDialog(position, camera) {
  const link = shareLink(position, camera);
  offerToCopy(element('share-link', HTMLInputElement), element('copy-link'), link);
  offerToCopy(element('share-embed', HTMLInputElement), element('copy-embed'), embedCode(link));
  element('share-dialog', HTMLDialogElement).showModal();
}
