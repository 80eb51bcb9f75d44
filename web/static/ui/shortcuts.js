// The keyboard shortcuts. The arrow keys are not here: they belong to the camera, or to the seek bar when it has the
// focus.

import { element } from '../dom.js';

/** @import { Engine } from '../playback/engine.js' */

/** @type {Record<string, string | undefined>} The ID of the button that each key clicks. */
const BUTTON_KEYS = {
  ' ': 'play',
  'k': 'play',
  'm': 'mute',
  'f': 'fullscreen',
  'i': 'stats',
  '0': 'compass',
  '+': 'zoom-in',
  '=': 'zoom-in',
  '-': 'zoom-out',
};

/** @type {Record<string, number | undefined>} The seconds that each key skips. */
const SKIP_KEYS = { j: -10, l: 10 };

/**
 * Reports whether a key press belongs to the browser or to the control that has the focus.
 * @param {KeyboardEvent} event
 */
function isHandledElsewhere(event) {
  if (event.altKey || event.ctrlKey || event.metaKey) return true;

  const { target } = event;
  if (!(target instanceof Element)) return false;
  const inDialogOrMenu = target.closest('dialog, select') !== null;
  const pressesButton = event.key === ' ' && target.closest('button') !== null;
  return inDialogOrMenu || pressesButton;
}

/** @param {Engine} engine */
export function bindShortcuts(engine) {
  addEventListener('keydown', (event) => {
    if (isHandledElsewhere(event)) return;

    const key = event.key.toLowerCase();
    const buttonID = BUTTON_KEYS[key];
    const skipSeconds = SKIP_KEYS[key];
    if (buttonID) {
      element(buttonID).click();
      event.preventDefault();
    } else if (skipSeconds) {
      engine.skip(skipSeconds);
      event.preventDefault();
    }
  });
}
