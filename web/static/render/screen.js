// Shows the picture in the window's canvas, at a size that the device can keep up with.

import { isSoftware } from './gl.js';
import { clamp, multiply, projectionMatrix, viewMatrix } from './orientation.js';

/** The canvas is never scaled down to fewer pixels than this. */
const MIN_PIXELS = 640 * 360;
const REVIEW_MS = 1000;
const SCALE_STEP = 0.8;

export class Screen {
  /** Set while a headset has the picture. */
  suspended = false;
  #size = { width: 1, height: 1 };
  #scale;
  #drawn = { changes: -1, yaw: 0, pitch: 0, roll: 0, width: 0 };
  #matrices = [0, 1, 2].map(() => new Float32Array(16));

  /**
   * @param {HTMLCanvasElement} canvas
   * @param {import('../playback/engine.js').Engine} engine
   * @param {import('../input/look.js').Look} look
   */
  constructor(canvas, engine, look) {
    this.canvas = canvas;
    this.engine = engine;
    this.look = look;
    // Drawing by processor starts small: a large canvas would take the decoders' time.
    this.#scale = new Scale(isSoftware(engine.gl) ? 0 : 1);
    new ResizeObserver(() => {
      this.#size = { width: Math.max(canvas.clientWidth, 1), height: Math.max(canvas.clientHeight, 1) };
    }).observe(canvas);
    for (const event of ['load', 'restore']) engine.addEventListener(event, () => { this.#drawn.changes = -1; });
    const tick = (/** @type {number} */ now) => {
      requestAnimationFrame(tick);
      if (this.suspended) this.#drawn.changes = -1;
      else this.#frame(now);
    };
    requestAnimationFrame(tick);
  }

  /** @param {number} now */
  #frame(now) {
    const { canvas, engine } = this;
    const view = this.look.advance(now, this.#size.width / this.#size.height);
    if (!engine.frame(view)) return;
    const [width, height] = this.#pixels(now);
    const was = this.#drawn;
    const resized = canvas.width !== width || canvas.height !== height;
    if (!resized && was.changes === engine.status.changes
      && was.yaw === view.yaw && was.pitch === view.pitch && was.roll === view.roll && was.width === view.width) return;
    Object.assign(was, view).changes = engine.status.changes;
    if (resized) Object.assign(canvas, { width, height });

    const { gl } = engine;
    const [transform, projection, rotation] = this.#matrices;
    gl.bindFramebuffer(gl.FRAMEBUFFER, null);
    gl.viewport(0, 0, gl.drawingBufferWidth, gl.drawingBufferHeight);
    engine.draw(view, multiply(transform, projectionMatrix(projection, view), viewMatrix(rotation, view)), false);
  }

  /**
   * Returns the canvas's size, which is whole for a still picture.
   * @param {number} now
   */
  #pixels(now) {
    const [width, height] = [this.#size.width * devicePixelRatio, this.#size.height * devicePixelRatio];
    const { status, manifest } = this.engine;
    if (status.state === 'playing') this.#scale.review(now, Math.min(manifest?.fps ?? 30, 30));
    this.#scale.value = clamp(this.#scale.value, Math.min(Math.sqrt(MIN_PIXELS / (width * height)), 1), 1);
    const scale = status.paused ? 1 : this.#scale.value;
    return [Math.max(Math.round(width * scale), 1), Math.max(Math.round(height * scale), 1)];
  }
}

/** Shrinks the canvas while the display's callbacks come slower than the video's frames. */
class Scale {
  /** @type {number[]} Milliseconds between callbacks. */
  #gaps = [];
  #last = -Infinity;
  #since = 0;
  #goodReviews = 0;
  #goodNeeded = 1;

  /** @param {number} value */
  constructor(value) {
    this.value = value;
  }

  /**
   * @param {number} now
   * @param {number} rate Frames a second to keep up.
   */
  review(now, rate) {
    if (now - this.#last > REVIEW_MS) this.#restart(now);
    else this.#gaps.push(now - this.#last);
    this.#last = now;
    if (now - this.#since < REVIEW_MS || this.#gaps.length < 4) return;

    // One or two hiccups, as when play starts, are no sign of a slow device.
    const usual = this.#gaps.sort((a, b) => a - b).slice(0, -2);
    const speed = 1000 * usual.length / usual.reduce((a, b) => a + b) / rate;
    this.#restart(now);
    this.#goodReviews = speed > 1.7 ? this.#goodReviews + 1 : 0;
    if (speed < 0.95) {
      this.value *= Math.min(Math.sqrt(speed), SCALE_STEP);
      // After each failure a larger size is tried later, so that a borderline device settles.
      this.#goodNeeded = Math.min(3 * this.#goodNeeded, 30);
    } else if (this.#goodReviews >= this.#goodNeeded && this.value < 1) {
      this.value /= SCALE_STEP;
      this.#goodReviews = 0;
    }
  }

  /** @param {number} now */
  #restart(now) {
    this.#gaps = [];
    this.#since = now;
  }
}
