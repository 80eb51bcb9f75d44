// Joins the Go player to the decoders, the sound and WebGL. Whoever owns the
// display, the window or a headset, calls frame and then draw.

import { Core, Status } from './core.js';
import { Decoders } from './decoders.js';
import { isSoftware } from '../render/gl.js';
import { Renderer } from '../render/renderer.js';
import { Sound } from './sound.js';
import { Surfaces } from '../render/surfaces.js';

/** Without a display's callback, a timer keeps the sound and the buffer going. */
const IDLE_MS = 250;
/** After so many such steps in a row nobody is watching, and video decoding stops. */
const UNSEEN_AFTER = 6;

/**
 * @typedef {object} Stats
 * @property {'webrtc' | 'websocket' | null} transport
 * @property {import('./core.js').State} state
 * @property {number} time_s
 * @property {number} duration_s
 * @property {number} frames_drawn
 * @property {number} sharp_fraction
 * @property {number} decoders
 * @property {number} stalls
 * @property {number} bytes
 * @property {string} upload
 * @property {string} sound
 * @property {string} trouble
 * @property {boolean} [connected]
 * @property {number} [connect_attempts]
 * @property {number} [buffer_s]
 * @property {number} [throughput_bit_s]
 * @property {number} [quality]
 * @property {string} [decoding]
 * @property {({quality: number, source: string} | null)[]} [tiles]
 * @property {number} [tiles_hit]
 * @property {number} [tiles_fetched]
 * @property {number} [tiles_reconstructed]
 */

/** Fires "load" when the manifest is known, "state" when that changes, and "restore" when WebGL was lost and is back. */
export class Engine extends EventTarget {
  status = new Status();
  /** @type {import('./core.js').Manifest | undefined} */
  manifest;
  framesDrawn = 0;
  /** Why the page gave up, if it did. */
  failure = '';

  /** @type {Core | undefined} */
  #core;
  /** @type {((program: import('./core.js').Program) => void)[]} Commands given before the core has loaded. */
  #early = [];
  /** @type {Renderer | undefined} */
  #renderer;
  #soundAhead = 0;
  #idleSteps = 0;
  #drawnFrame = -1;
  #woken = false;
  #waker = new MessageChannel();

  /**
   * @param {WebGL2RenderingContext} gl
   * @param {'planes' | 'direct' | undefined} upload
   */
  constructor(gl, upload) {
    super();
    this.gl = gl;
    this.surfaces = new Surfaces(gl, upload ?? (isSoftware(gl) ? 'planes' : 'direct'));
    this.decoders = new Decoders(this.surfaces, () => this.status.hungry && this.#wake());
    this.sound = new Sound(() => this.#core?.program.resound());
    this.#waker.port1.onmessage = () => this.#woken && this.#step(null);
    gl.canvas.addEventListener('webglcontextlost', (event) => {
      event.preventDefault(); // or it would never be restored
      this.#renderer = undefined;
      this.#step(null);
    });
    gl.canvas.addEventListener('webglcontextrestored', () => {
      this.#prepareDrawing();
      this.dispatchEvent(new Event('restore'));
    });
  }

  /** @param {import('./core.js').CoreOptions} options */
  async start(options) {
    this.#core = await Core.start(options, () => this.#wake(), () => this.fail('The player stopped unexpectedly.'));
    for (const command of this.#early.splice(0)) command(this.#core.program);
    setInterval(() => this.#idleSteps++ > 0 && this.#step(null), IDLE_MS);
  }

  /** @param {string} reason */
  fail(reason) {
    this.failure ||= reason;
    this.status.state = 'failed';
    this.#core = undefined;
    this.sound.clear();
  }

  /** @param {(program: import('./core.js').Program) => void} command */
  #command(command) {
    if (this.#core) {
      command(this.#core.program);
      this.#step(null);
    } else if (!this.failure) {
      this.#early.push(command);
    }
  }

  play() { this.status.paused = false; this.#command((p) => p.play()); }
  pause() { this.status.paused = true; this.#command((p) => p.pause()); }
  toggle() { if (this.status.paused) this.play(); else this.pause(); }
  /** @param {number} seconds */
  seek(seconds) { this.#command((p) => p.seek(seconds)); }
  /** @param {number} seconds */
  skip(seconds) { this.seek(this.status.position + seconds); }
  /** @param {boolean} on */
  setLoop(on) { this.#command((p) => p.loop(on)); }
  /** @param {number} quality From 0, the lowest; or -1 to follow the network. */
  setQuality(quality) { this.#command((p) => p.quality(quality)); }

  /** @returns {Stats} */
  stats() {
    return {
      transport: null, time_s: 0, sharp_fraction: 0, decoders: 0, stalls: 0, bytes: 0, trouble: this.failure,
      ...JSON.parse(this.#core?.program.stats() ?? '{}'),
      state: this.status.state, duration_s: this.manifest?.duration_s ?? 0, frames_drawn: this.framesDrawn, upload: this.surfaces.path,
      sound: this.sound.state,
    };
  }

  /**
   * Called by the core.
   * @param {import('./core.js').Manifest} manifest
   */
  load(manifest) {
    this.manifest = this.decoders.manifest = manifest;
    this.status.tiles = new Int32Array(manifest.grid.rows * manifest.grid.cols);
    this.sound.load(manifest.audio);
    this.#prepareDrawing();
    queueMicrotask(() => this.dispatchEvent(new Event('load')));
  }

  #prepareDrawing() {
    this.surfaces.clear();
    this.#renderer = this.manifest && new Renderer(this.gl, this.surfaces, this.manifest);
  }

  #wake() {
    if (!this.#woken) this.#waker.port2.postMessage(null);
    this.#woken = true;
  }

  /** @param {import('../render/orientation.js').View | null} view */
  #step(view) {
    const unseen = this.#idleSteps > UNSEEN_AFTER || this.gl.isContextLost();
    const { state } = this.status;
    this.#woken = false;
    this.#core?.step(view, unseen, this.#soundAhead, this, this.status);
    this.#soundAhead = this.sound.follow(this.status.state === 'playing', this.status.time);
    if (this.status.state !== state) this.dispatchEvent(new Event('state'));
  }

  /**
   * Brings the picture up to date for a view, and reports whether there is one to draw.
   * @param {import('../render/orientation.js').View} view
   */
  frame(view) {
    this.#idleSteps = 0;
    this.#step(view);
    return this.status.base >= 0 && this.#renderer !== undefined;
  }

  /**
   * @param {import('../render/orientation.js').View} view
   * @param {Float32Array} transform
   * @param {boolean} rightEye
   */
  draw(view, transform, rightEye) {
    try {
      this.#renderer?.draw(this.status, view, transform, rightEye);
    } catch (error) {
      this.#renderer = undefined;
      this.fail(error instanceof Error ? error.message : String(error));
    }
    if (this.#drawnFrame !== this.status.frame) this.framesDrawn++;
    this.#drawnFrame = this.status.frame;
  }
}
