// Dynamic resolution: shrinks the canvas while animation frames come slower than the video's frames, and enlarges it
// again when there is time to spare.

/** The animation frame rate is measured over windows of this length. A longer gap between frames starts a new one. */
const WINDOW_MS = 1000;
/** A window goes on until it has this many intervals between frames. */
const MIN_INTERVALS = 4;
/** A window's longest intervals are left out: one or two hiccups, as when play starts, are no sign of a slow device. */
const IGNORED_INTERVALS = 2;

/** Below this ratio of the animation frame rate to the target rate, the canvas shrinks. */
const SLOW_RATIO = 0.95;
/** Above this ratio, a window counts as fast. It leaves room for a step up, which draws about 1.56 times the pixels. */
const FAST_RATIO = 1.7;
/** A step down multiplies the scale by this or less, and a step up divides the scale by it. */
const SCALE_STEP = 0.8;

/** Each step down multiplies the fast windows that a step up needs, so that a borderline device settles. */
const BACKOFF_FACTOR = 3;
const MAX_FAST_WINDOWS_NEEDED = 30;

export class ResolutionScaler {
  /** @type {number[]} Milliseconds between the animation frames of this window. */
  #intervals = [];
  #lastFrameAt = -Infinity;
  #windowStart = 0;
  /** Fast windows in a row. */
  #fastWindows = 0;
  #fastWindowsNeeded = 1;

  /** @param {number} scale */
  constructor(scale) {
    /** The factor for the canvas's width and height. The caller clamps it to the range that it allows. */
    this.scale = scale;
  }

  /**
   * Records an animation frame, and adjusts the scale if that ends a window.
   * @param {number} now Milliseconds.
   * @param {number} targetRate The frames a second to keep up with.
   */
  recordFrame(now, targetRate) {
    const interval = now - this.#lastFrameAt;
    this.#lastFrameAt = now;
    if (interval > WINDOW_MS) {
      this.#startWindow(now);
      return;
    }

    this.#intervals.push(interval);
    if (now - this.#windowStart < WINDOW_MS || this.#intervals.length < MIN_INTERVALS) return;

    this.#adjustScale(this.#frameRate() / targetRate);
    this.#startWindow(now);
  }

  /** Returns this window's animation frames a second. */
  #frameRate() {
    this.#intervals.sort((a, b) => a - b);
    const typical = this.#intervals.slice(0, -IGNORED_INTERVALS);
    const totalMs = typical.reduce((sum, interval) => sum + interval);
    return 1000 * typical.length / totalMs;
  }

  /** @param {number} rateRatio The measured frame rate over the target. */
  #adjustScale(rateRatio) {
    this.#fastWindows = rateRatio > FAST_RATIO ? this.#fastWindows + 1 : 0;

    if (rateRatio < SLOW_RATIO) {
      // The work of drawing goes with the number of pixels, which is the square of the scale.
      this.scale *= Math.min(Math.sqrt(rateRatio), SCALE_STEP);
      this.#fastWindowsNeeded = Math.min(BACKOFF_FACTOR * this.#fastWindowsNeeded, MAX_FAST_WINDOWS_NEEDED);
    } else if (this.#fastWindows >= this.#fastWindowsNeeded && this.scale < 1) {
      this.scale /= SCALE_STEP;
      this.#fastWindows = 0;
    }
  }

  /** @param {number} now */
  #startWindow(now) {
    this.#intervals = [];
    this.#windowStart = now;
  }
}
