// Shows the picture in the window's canvas, at a resolution that the device can keep up with.

import { isSoftwareRenderer } from './gl.js';
import { clamp, createMatrix, multiply, setProjectionMatrix, setViewMatrix } from './orientation.js';
import { ResolutionScaler } from './resolution.js';

/** @import { Camera } from '../input/camera.js' */
/** @import { Engine } from '../playback/engine.js' */
/** @import { View } from './orientation.js' */

/** The canvas is never scaled down to fewer pixels than this. */
const MIN_PIXELS = 640 * 360;
/** Resolution is given up to reach the video's frame rate, but not for more frames a second than this. */
const MAX_TARGET_FPS = 30;

/** Runs the window's animation loop, from the moment that it is made. */
export class Screen {
  /** Set while a headset shows the picture. */
  suspended = false;

  /** The canvas's size on the page, in CSS pixels. */
  #cssSize = { width: 1, height: 1 };
  #scaler;
  /** @type {number | null} The player's count of picture changes at the last draw; null forces a redraw. */
  #drawnChanges = null;
  /** The view of the last draw. */
  #drawnView = { yaw: 0, pitch: 0, roll: 0, width: 0 };

  // Reused in every frame.
  #projection = createMatrix();
  #rotation = createMatrix();
  #transform = createMatrix();

  /**
   * @param {HTMLCanvasElement} canvas
   * @param {Engine} engine
   * @param {Camera} camera
   */
  constructor(canvas, engine, camera) {
    this.canvas = canvas;
    this.engine = engine;
    this.camera = camera;

    // Software rendering starts at the smallest size, because a large canvas would take CPU time from the decoders.
    this.#scaler = new ResolutionScaler(isSoftwareRenderer(engine.gl) ? 0 : 1);

    const resizeObserver = new ResizeObserver(() => {
      this.#cssSize = { width: Math.max(canvas.clientWidth, 1), height: Math.max(canvas.clientHeight, 1) };
    });
    resizeObserver.observe(canvas);
    engine.addEventListener('load', () => this.#invalidate());
    engine.addEventListener('restore', () => this.#invalidate());

    /** @param {number} now */
    const onAnimationFrame = (now) => {
      requestAnimationFrame(onAnimationFrame);
      if (this.suspended) {
        this.#invalidate();
      } else {
        this.#update(now);
      }
    };
    requestAnimationFrame(onAnimationFrame);
  }

  /** Makes the next frame draw, even if nothing seems to have changed. */
  #invalidate() {
    this.#drawnChanges = null;
  }

  /**
   * Advances the camera and the player, and draws if the canvas is out of date.
   * @param {number} now Milliseconds.
   */
  #update(now) {
    const { canvas, engine } = this;
    const view = this.camera.advance(now, this.#cssSize.width / this.#cssSize.height);
    if (engine.status.state === 'playing') {
      const targetRate = Math.min(engine.manifest?.fps ?? MAX_TARGET_FPS, MAX_TARGET_FPS);
      this.#scaler.recordFrame(now, targetRate);
    }
    const { width, height } = this.#chooseResolution();
    const screenWidth = Math.round(this.#cssSize.width * devicePixelRatio);
    engine.setResolution(screenWidth, width);

    const hasPicture = engine.prepareFrame(view);
    if (!hasPicture) return;

    if (canvas.width !== width || canvas.height !== height) {
      canvas.width = width;
      canvas.height = height;
      this.#invalidate();
    }

    if (!this.#isUpToDate(view)) this.#draw(view);
  }

  /** Keeps the scale within its limits, and returns the canvas's size in pixels. A paused picture is not scaled. */
  #chooseResolution() {
    const fullWidth = this.#cssSize.width * devicePixelRatio;
    const fullHeight = this.#cssSize.height * devicePixelRatio;
    const minScale = Math.min(Math.sqrt(MIN_PIXELS / (fullWidth * fullHeight)), 1);
    this.#scaler.scale = clamp(this.#scaler.scale, minScale, 1);

    const scale = this.engine.status.paused ? 1 : this.#scaler.scale;
    return {
      width: Math.max(Math.round(fullWidth * scale), 1),
      height: Math.max(Math.round(fullHeight * scale), 1),
    };
  }

  /**
   * Reports whether the canvas already shows the current picture from this view.
   * @param {View} view
   */
  #isUpToDate(view) {
    const drawn = this.#drawnView;
    const samePicture = this.#drawnChanges === this.engine.status.changes;
    const samePose = drawn.yaw === view.yaw && drawn.pitch === view.pitch && drawn.roll === view.roll;
    return samePicture && samePose && drawn.width === view.width;
  }

  /** @param {View} view */
  #draw(view) {
    const { engine } = this;
    const { gl } = engine;
    Object.assign(this.#drawnView, view); // a copy, because the camera changes its view in place
    this.#drawnChanges = engine.status.changes;

    setProjectionMatrix(this.#projection, view);
    setViewMatrix(this.#rotation, view);
    multiply(this.#transform, this.#projection, this.#rotation);

    gl.bindFramebuffer(gl.FRAMEBUFFER, null);
    gl.viewport(0, 0, gl.drawingBufferWidth, gl.drawingBufferHeight);
    const isRightEye = false; // a flat screen shows the left eye of a stereo video
    engine.draw(view, this.#transform, isRightEye);
  }
}
