// The messages over the picture: the spinner while the player waits, the reason for a failure, and toasts.

import { element, setText } from '../dom.js';
import { statusMessage } from './messages.js';

/** @import { Engine } from '../playback/engine.js' */

/** How long a toast stays. */
const TOAST_MS = 4000;
/** A wait shorter than this, such as after a seek, shows no spinner. */
const SPINNER_DELAY_MS = 400;

export class Notices {
  #toastTimer = 0;
  /** The last time that the player was seen not to be waiting. At first it never was, so the spinner shows at once. */
  #lastReadyAt = -Infinity;

  constructor() {
    element('retry').addEventListener('click', () => location.reload());
  }

  /**
   * Shows a short message for a few seconds.
   * @param {string} text
   */
  showToast(text) {
    setText(element('toast'), text);
    clearTimeout(this.#toastTimer);
    this.#toastTimer = setTimeout(() => setText(element('toast'), ''), TOAST_MS);
  }

  /**
   * Shows why the video cannot play, in place of the controls.
   * @param {string} reason
   */
  showFailure(reason) {
    document.body.dataset.state = 'failed';
    element('waiting').hidden = true;
    element('failure').hidden = false;
    setText(element('failure-text'), reason);
  }

  /**
   * Brings the spinner and the failure notice up to date. It also puts the state on the body, for the style sheet.
   * @param {Engine} engine
   */
  refresh(engine) {
    const { state } = engine.status;
    if (state === 'failed') {
      this.showFailure(statusMessage(engine.stats()));
      return;
    }
    if (document.body.dataset.state !== state) document.body.dataset.state = state;

    const contextLost = engine.gl.isContextLost();
    const isWaiting = contextLost || state === 'loading' || state === 'stalled';
    if (!isWaiting) this.#lastReadyAt = performance.now();

    const showSpinner = performance.now() - this.#lastReadyAt > SPINNER_DELAY_MS;
    let text = '';
    if (showSpinner) {
      text = contextLost ? 'The graphics were reset. Restoring the picture…' : statusMessage(engine.stats());
    }
    element('waiting').hidden = !showSpinner;
    setText(element('waiting-text'), text);
  }
}
