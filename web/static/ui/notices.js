// What the page says over the picture: loading, failure, and passing remarks.

import { element, setText } from '../dom.js';
import { describe } from './words.js';

const TOAST_MS = 4000;
/** A shorter wait, such as after a seek, passes without comment. */
const QUIET_MS = 400;

export class Notices {
  #toastTimer = 0;
  #waitingSince = -Infinity;

  constructor() {
    element('retry').addEventListener('click', () => location.reload());
  }

  /** @param {string} text */
  toast(text) {
    setText(element('toast'), text);
    clearTimeout(this.#toastTimer);
    this.#toastTimer = setTimeout(() => setText(element('toast'), ''), TOAST_MS);
  }

  /** @param {string} reason */
  fail(reason) {
    document.body.dataset.state = 'failed';
    element('waiting').hidden = true;
    element('failure').hidden = false;
    setText(element('failure-text'), reason);
  }

  /** @param {import('../playback/engine.js').Engine} engine */
  refresh(engine) {
    const { state } = engine.status;
    if (state === 'failed') return this.fail(describe(engine.stats()));
    if (document.body.dataset.state !== state) document.body.dataset.state = state;
    const lost = engine.gl.isContextLost();
    if (!lost && state !== 'loading' && state !== 'stalled') this.#waitingSince = performance.now();
    const waiting = performance.now() - this.#waitingSince > QUIET_MS;
    element('waiting').hidden = !waiting;
    setText(element('waiting-text'), !waiting ? '' : lost ? 'The graphics were reset. Restoring the picture…' : describe(engine.stats()));
  }
}
