// Joins the Go player to the decoders, the sound and WebGL. Whoever owns the display, the window or a headset, calls
// prepareFrame and then draw in each animation frame. A step is one run of the Go player.

import { errorMessage } from '../errors.js';
import { isSoftwareRenderer } from '../render/gl.js';
import { Renderer } from '../render/renderer.js';
import { Surfaces } from '../render/surfaces.js';
import { Core } from './core.js';
import { Decoders } from './decoders.js';
import { NO_SURFACE } from './memory-layout.js';
import { Sound } from './sound.js';
import { Status } from './status.js';

/** @import { View } from '../render/orientation.js' */
/** @import { UploadPath } from '../render/surfaces.js' */
/** @import { CoreOptions, Program } from './core.js' */
/** @import { Manifest } from './manifest.js' */
/** @import { State } from './status.js' */

/** When no animation frames come, as in a hidden tab, a timer of this period keeps the sound and the buffer going. */
const IDLE_TICK_MS = 250;
/** After more than this many ticks without an animation frame, nobody is watching, and video decoding stops. */
const HIDDEN_AFTER_TICKS = 6;

/**
 * @typedef {object} Stats The optional fields are missing while the Go player is not running.
 * @property {'webrtc' | 'websocket' | null} transport Null until the first connection.
 * @property {State} state
 * @property {number} time_s The position in the video.
 * @property {number} duration_s
 * @property {number} frames_drawn Frames of the video drawn, not counting redraws.
 * @property {number} sharp_fraction The share of the view that is drawn from tiles, or from a base that is as good.
 * @property {number} detail The mean over the view of the resolution drawn, over what the video and the screen allow.
 * @property {number} decoders Video decoders open.
 * @property {number} stalls Waits in mid-play.
 * @property {number} bytes Received so far.
 * @property {string} upload How frames reach WebGL: "planes" or "direct".
 * @property {string} sound The state of the sound.
 * @property {string} trouble Why the video has failed or is held up, or "".
 * @property {boolean} [connected] Whether there is a session.
 * @property {number} [connect_attempts] Failed attempts since the last session.
 * @property {number} [buffer_s] How long the buffered base would last.
 * @property {number} [throughput_bit_s]
 * @property {number} [quality] The quality last chosen.
 * @property {string} [rendition] "compact" or "standard".
 * @property {string} [decoding] "shared", "separate" or "base".
 * @property {(ShownTile | null)[]} [tiles] By tile number; null where the base shows.
 * @property {number} [tiles_hit]
 * @property {number} [tiles_fetched]
 * @property {number} [tiles_reconstructed]
 */

/** @typedef {{quality: number, source: string}} ShownTile The source is "hit", "fetched" or "reconstructed". */

/** @typedef {(program: Program) => void} Control A call to the Go player, such as play or seek. */

/**
 * Plays one video. It fires three events:
 * - "load" when the manifest is known;
 * - "state" when status.state changes;
 * - "restore" when the WebGL context is back after being lost.
 */
export class Engine extends EventTarget {
  status = new Status();
  /** @type {Manifest | undefined} */
  manifest;
  /** Frames of the video drawn, not counting redraws of the same frame. */
  framesDrawn = 0;

  /** Why the page gave up, or "" if it has not. */
  #failure = '';
  /** @type {Core | undefined} Undefined until the Go program has loaded, and after a failure. */
  #core;
  /** @type {Control[]} Calls made before the Go program has loaded. */
  #queuedControls = [];
  /** @type {Renderer | undefined} Undefined without a manifest, and while the WebGL context is lost. */
  #renderer;
  #surfaces;
  /** Seconds by which the sound led the player's clock after the last step. */
  #soundAhead = 0;
  /** Ticks of the idle timer since the last animation frame. */
  #idleTicks = 0;
  #lastDrawnFrame = -1;
  /** The widths that setResolution was last given. */
  #resolution = { screenWidth: 0, drawnWidth: 0 };
  /** Whether a step has been requested, and no step has run since. */
  #stepRequested = false;
  /** Runs a requested step in a task of its own. Unlike a timer, a message is not delayed or throttled. */
  #stepChannel = new MessageChannel();

  /**
   * @param {WebGL2RenderingContext} gl
   * @param {UploadPath | undefined} uploadPath By default, the faster one for this device.
   */
  constructor(gl, uploadPath) {
    super();
    this.gl = gl;
    this.#surfaces = new Surfaces(gl, uploadPath ?? (isSoftwareRenderer(gl) ? 'planes' : 'direct'));
    this.decoders = new Decoders(this.#surfaces, () => {
      if (this.status.wantsStep) this.#requestStep();
    });
    this.sound = new Sound(() => this.#core?.program.requeueSound());

    this.#stepChannel.port1.onmessage = () => {
      if (this.#stepRequested) this.#step(null);
    };
    gl.canvas.addEventListener('webglcontextlost', (event) => {
      event.preventDefault(); // without this, the browser never restores the context
      this.#renderer = undefined;
      this.#step(null);
    });
    gl.canvas.addEventListener('webglcontextrestored', () => {
      this.#resetRenderer();
      this.dispatchEvent(new Event('restore'));
    });
  }

  /**
   * Loads the Go player, which then connects to the edge. The controls, such as play, may be called before it is done.
   * @param {CoreOptions} options
   */
  async start(options) {
    const onExit = () => this.fail('The player stopped unexpectedly.');
    this.#core = await Core.start(options, () => this.#requestStep(), onExit);

    for (const control of this.#queuedControls) control(this.#core.program);
    this.#queuedControls = [];

    setInterval(() => this.#idleTick(), IDLE_TICK_MS);
  }

  /**
   * Stops the video for good. Only the first reason is kept.
   * @param {string} reason
   */
  fail(reason) {
    this.#failure ||= reason;
    this.status.state = 'failed';
    this.#core = undefined;
    this.sound.clear();
  }

  play() {
    this.status.paused = false;
    this.#control((program) => program.play());
  }

  pause() {
    this.status.paused = true;
    this.#control((program) => program.pause());
  }

  togglePlay() {
    if (this.status.paused) {
      this.play();
    } else {
      this.pause();
    }
  }

  /** @param {number} seconds From the start of the video. */
  seek(seconds) {
    this.#control((program) => program.seek(seconds));
  }

  /** @param {number} seconds From the current position; negative to go back. */
  skip(seconds) {
    this.seek(this.status.position + seconds);
  }

  /** @param {boolean} on */
  setLoop(on) {
    this.#control((program) => program.setLoop(on));
  }

  /** @param {number} quality From 0, the lowest; or AUTO_QUALITY to follow the network. */
  setQuality(quality) {
    this.#control((program) => program.setQuality(quality));
  }

  /**
   * Says how many pixels there are across the view, for one eye. It costs nothing unless they have changed.
   * @param {number} screenWidth The display's own pixels. The player fetches no detail that they cannot show.
   * @param {number} drawnWidth The pixels that are drawn, which are fewer while the device cannot keep up.
   */
  setResolution(screenWidth, drawnWidth) {
    const previous = this.#resolution;
    if (screenWidth === previous.screenWidth && drawnWidth === previous.drawnWidth) return;

    this.#resolution = { screenWidth, drawnWidth };
    this.#control((program) => {
      program.setScreenWidth(screenWidth);
      program.setDrawnWidth(drawnWidth);
    });
  }

  /** @returns {Stats} */
  stats() {
    const defaults = {
      transport: null,
      time_s: 0,
      sharp_fraction: 0,
      detail: 0,
      decoders: 0,
      stalls: 0,
      bytes: 0,
      trouble: this.#failure,
    };
    const playerStats = JSON.parse(this.#core?.program.stats() ?? '{}');
    return {
      ...defaults,
      ...playerStats,
      state: this.status.state,
      duration_s: this.manifest?.duration_s ?? 0,
      frames_drawn: this.framesDrawn,
      upload: this.#surfaces.uploadPath,
      sound: this.sound.state,
    };
  }

  /**
   * Prepares for a video. The Go player commands this during a step.
   * @param {Manifest} manifest
   */
  load(manifest) {
    this.manifest = manifest;
    this.decoders.manifest = manifest;
    this.status.tileSurfaces = new Int32Array(manifest.grid.rows * manifest.grid.cols);
    this.sound.load(manifest.audio);
    this.#resetRenderer();

    // Listeners may call the Go player, so they must wait until this step's commands have all been executed.
    queueMicrotask(() => this.dispatchEvent(new Event('load')));
  }

  /**
   * Brings the picture up to date for a view.
   * @param {View} view
   * @returns {boolean} Whether there is a picture to draw.
   */
  prepareFrame(view) {
    this.#idleTicks = 0;
    this.#step(view);
    return this.status.baseSurface !== NO_SURFACE && this.#renderer !== undefined;
  }

  /**
   * Draws one eye's picture into the current WebGL viewport.
   * @param {View} view Bounds what the transform shows.
   * @param {Float32Array} transform From directions in the video to clip space.
   * @param {boolean} isRightEye
   */
  draw(view, transform, isRightEye) {
    try {
      this.#renderer?.draw(this.status, view, transform, isRightEye);
    } catch (error) {
      this.#renderer = undefined;
      this.fail(errorMessage(error));
    }

    if (this.#lastDrawnFrame !== this.status.frame) this.framesDrawn++;
    this.#lastDrawnFrame = this.status.frame;
  }

  /**
   * Calls the Go player, and runs a step so that status shows the effect at once. If the player is still loading, the
   * call is queued.
   * @param {Control} control
   */
  #control(control) {
    if (this.#core) {
      control(this.#core.program);
      this.#step(null);
    } else if (!this.#failure) {
      this.#queuedControls.push(control);
    }
  }

  /** Drops all textures, and makes a renderer for the current manifest and WebGL context. */
  #resetRenderer() {
    this.#surfaces.clear();
    this.#renderer = this.manifest ? new Renderer(this.gl, this.#surfaces, this.manifest) : undefined;
  }

  /** Runs a step if there has been no animation frame since the previous tick. */
  #idleTick() {
    const wasIdle = this.#idleTicks > 0;
    this.#idleTicks++;
    if (wasIdle) this.#step(null);
  }

  /** Has a step run soon, without waiting for an animation frame. Several requests share one step. */
  #requestStep() {
    if (this.#stepRequested) return;
    this.#stepRequested = true;
    this.#stepChannel.port2.postMessage(null);
  }

  /**
   * Runs the Go player once, and keeps the sound in time with it.
   * @param {View | null} view What is about to be drawn, if anything.
   */
  #step(view) {
    const hidden = this.#idleTicks > HIDDEN_AFTER_TICKS || this.gl.isContextLost();
    const previousState = this.status.state;

    this.#stepRequested = false;
    this.#core?.step(view, hidden, this.#soundAhead, this, this.status);
    this.#soundAhead = this.sound.syncToClock(this.status.state === 'playing', this.status.time);

    if (this.status.state !== previousState) this.dispatchEvent(new Event('state'));
  }
}
