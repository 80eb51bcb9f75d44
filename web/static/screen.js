// Shows the picture in the window's canvas, at a size that the device can keep up with.

import { clamp, multiply, projectionMatrix, viewMatrix } from './orientation.js';

/** The canvas is never scaled down to fewer pixels than this. */
const MIN_PIXELS = 640 * 360;
const REVIEW_MS = 1000;
const SCALE_STEP = 0.8;

export class Screen {
  /** Set while a headset has the picture. */
  suspended = false;
  #size = { width: 1, height: 1 };
  #scale = 1;
  #review = { since: 0, callbacks: 0, good: 0, needed: 3 };
  #drawn = { changes: -1, yaw: 0, pitch: 0, roll: 0, width: 0 };
  #matrices = [0, 1, 2].map(() => new Float32Array(16));

  /**
   * @param {HTMLCanvasElement} canvas
   * @param {import('./engine.js').Engine} engine
   * @param {import('./look.js').Look} look
   */
  constructor(canvas, engine, look) {
    this.canvas = canvas;
    this.engine = engine;
    this.look = look;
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
   * Returns the canvas's size: smaller while the display's callbacks come slower
   * than the video's frames, and whole again for a still picture.
   * @param {number} now
   */
  #pixels(now) {
    const [width, height] = [this.#size.width * devicePixelRatio, this.#size.height * devicePixelRatio];
    const review = this.#review;
    const playing = !this.engine.status.paused;
    review.callbacks++;
    if (!playing || now - review.since > 3 * REVIEW_MS) {
      Object.assign(review, { since: now, callbacks: 0 });
    } else if (now - review.since > REVIEW_MS) {
      const rate = review.callbacks * 1000 / (now - review.since);
      const wanted = Math.min(this.engine.manifest?.fps ?? 30, 30);
      const smallest = Math.min(Math.sqrt(MIN_PIXELS / (width * height)), 1);
      review.good = rate > 1.7 * wanted ? review.good + 1 : 0;
      if (rate < 0.93 * wanted) {
        this.#scale = clamp(this.#scale * Math.min(Math.sqrt(rate / wanted), SCALE_STEP), smallest, 1);
      } else if (review.good >= review.needed && this.#scale < 1) {
        // Each try at a larger size waits longer, so that a borderline device settles.
        this.#scale = Math.min(this.#scale / SCALE_STEP, 1);
        Object.assign(review, { good: 0, needed: 2 * review.needed });
      }
      Object.assign(review, { since: now, callbacks: 0 });
    }
    const scale = playing ? this.#scale : 1;
    return [Math.max(Math.round(width * scale), 1), Math.max(Math.round(height * scale), 1)];
  }
}
