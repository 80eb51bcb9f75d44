// The seek bar, and the time beside it.

import { element, setText } from '../dom.js';
import { formatTime } from './messages.js';

/** @import { Engine } from '../playback/engine.js' */

/** @type {Record<string, number | undefined>} Seconds that each key skips while the seek bar has the focus. */
const SKIP_KEYS = { ArrowLeft: -5, ArrowDown: -5, ArrowRight: 5, ArrowUp: 5 };

export class Timeline {
  /** Whether the viewer is holding the seek bar. Its thumb does not follow the video meanwhile. */
  scrubbing = false;

  #engine;
  #slider = element('timeline', HTMLInputElement);

  /** @param {Engine} engine */
  constructor(engine) {
    this.#engine = engine;
    const slider = this.#slider;

    slider.addEventListener('pointerdown', () => {
      this.scrubbing = true;
    });
    for (const type of ['pointerup', 'pointercancel']) {
      addEventListener(type, () => {
        this.scrubbing = false;
      });
    }

    slider.addEventListener('input', () => engine.seek(slider.valueAsNumber));
    slider.addEventListener('keydown', (event) => {
      const seconds = SKIP_KEYS[event.key];
      if (!seconds) return;
      event.preventDefault();
      engine.skip(seconds);
    });
  }

  /** @param {number} seconds */
  setDuration(seconds) {
    this.#slider.max = String(seconds);
  }

  /** Shows the current position, and how far the video is buffered. */
  refresh() {
    const slider = this.#slider;
    const { position, buffer } = this.#engine.status;
    const duration = this.#engine.manifest?.duration_s ?? 0;
    if (!this.scrubbing) slider.valueAsNumber = position;

    const positionText = formatTime(position);
    const durationText = formatTime(duration);
    slider.setAttribute('aria-valuetext', `${positionText} of ${durationText}`);
    setText(element('time'), `${positionText} / ${durationText}`);

    // watch.css paints the bar from these shares. Before the duration is known, "|| 0" replaces the NaN of 0 / 0.
    const playedShare = position / duration || 0;
    const bufferedShare = Math.min((position + buffer) / duration || 0, 1);
    slider.style.setProperty('--played', String(playedShare));
    slider.style.setProperty('--buffered', String(bufferedShare));
  }
}
