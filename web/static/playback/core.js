// Loads the Go player, and exchanges a frame's worth of state with it in one call, a step. The state goes through the
// Go program's own memory, because every call between JavaScript and Go is slow and leaves garbage. wasm/step.go is
// the other side.

import { executeCommands } from './commands.js';
import { Inbox } from './inbox.js';
import * as layout from './memory-layout.js';

/** @import { View } from '../render/orientation.js' */
/** @import { Host } from './commands.js' */
/** @import { Status } from './status.js' */

/**
 * @typedef {object} CoreOptions The settings of the Go player.
 * @property {string} video The video's ID.
 * @property {string} socket The edge's address, as ws:// or wss://, with any signed link's pass.
 * @property {boolean} webrtc Whether to try WebRTC, or to use only the WebSocket.
 * @property {string} predictor The name of the viewport predictor.
 * @property {boolean} sharpen Whether a turn fetches tiles of the segment that is already playing.
 * @property {boolean} compact Whether to ask for the video's compact rendition.
 * @property {boolean} sharing Whether several tiles may share a decoder.
 * @property {number} decoders How many video decoders to use when they are shared, the base's included.
 * @property {number} maxDecoders The most video decoders when each tile has its own.
 */

/**
 * @typedef {object} Program What the Go program exports, in wasm/exports.go.
 * @property {number} cellsAddress Where the shared array of float64 cells is in its memory.
 * @property {number} inboxAddress Where the edge's messages go in its memory.
 * @property {() => void} step
 * @property {() => void} play
 * @property {() => void} pause
 * @property {(seconds: number) => void} seek
 * @property {(on: boolean) => void} setLoop
 * @property {(quality: number) => void} setQuality
 * @property {(pixels: number) => void} setScreenWidth
 * @property {(pixels: number) => void} setDrawnWidth
 * @property {() => void} requeueSound Queues the sound again, from the segment that is playing.
 * @property {() => string} stats Returns JSON.
 */

/**
 * @callback EntryPoint Starts the Go player.
 * @param {string} options CoreOptions as JSON.
 * @param {Inbox['listen']} listen
 * @returns {Program | string} A string is an error's text.
 */

/** How many characters of the server's error page are quoted when the program cannot be fetched. */
const MAX_ERROR_LENGTH = 300;

/** The running Go player. */
export class Core {
  #memory;
  #inbox;
  /** @type {Float64Array} A view of the shared cells. #refreshViews keeps it valid. */
  #cells = new Float64Array(0);
  /** @type {DataView} A view of the whole memory. #refreshViews keeps it valid. */
  #memoryView;

  /**
   * Fetches and starts the Go program.
   * @param {CoreOptions} options
   * @param {() => void} requestStep Called when messages from the edge are waiting for a step.
   * @param {() => void} onExit Called if the program stops, which it does only by crashing.
   */
  static async start(options, requestStep, onExit) {
    const go = new Go();
    const response = await fetch(new URL('../player.wasm', import.meta.url));
    if (!response.ok) {
      const reason = await response.text();
      throw new Error(`The player could not be loaded: ${reason.slice(0, MAX_ERROR_LENGTH)}`);
    }
    const { instance } = await WebAssembly.instantiateStreaming(response, go.importObject);

    // Go's main function passes its entry point to window.panotileLoaded.
    /** @type {EntryPoint} */
    const startPlayer = await new Promise((resolve) => {
      window.panotileLoaded = resolve;
      go.run(instance).finally(onExit);
    });
    delete window.panotileLoaded;

    const inbox = new Inbox(requestStep);
    const program = startPlayer(JSON.stringify(options), inbox.listen.bind(inbox));
    if (typeof program === 'string') throw new Error(program);

    const memory = /** @type {WebAssembly.Memory} */ (instance.exports.mem);
    return new Core(program, memory, inbox);
  }

  /**
   * @param {Program} program
   * @param {WebAssembly.Memory} memory
   * @param {Inbox} inbox
   */
  constructor(program, memory, inbox) {
    this.program = program;
    this.#memory = memory;
    this.#inbox = inbox;
    this.#memoryView = new DataView(memory.buffer);
  }

  /**
   * Runs the player once, executes its commands on the host, and updates status in place.
   * @param {View | null} view What is about to be drawn, if anything.
   * @param {boolean} hidden Whether nobody can see the picture.
   * @param {number} soundAhead Seconds by which the sound leads the player's clock.
   * @param {Host} host
   * @param {Status} status
   */
  step(view, hidden, soundAhead, host, status) {
    this.#refreshViews();
    this.#writeView(view);
    this.#writeDecoderEvents(host.decoders.events);
    this.#cells[layout.IN_HIDDEN] = hidden ? 1 : 0;
    this.#cells[layout.IN_SOUND_AHEAD] = soundAhead;
    this.#cells[layout.IN_INBOX_BYTES] = this.#inbox.moveTo(this.#memoryView, this.program.inboxAddress);

    this.program.step();

    this.#refreshViews();
    const commandsAddress = this.#cells[layout.OUT_COMMANDS];
    const commandBytes = this.#cells[layout.OUT_COMMAND_BYTES];
    executeCommands(this.#memoryView, commandsAddress, commandBytes, host);
    this.#readStatus(status);
  }

  /** Makes new views of Go's memory if it has grown, which detaches the old views and leaves them empty. */
  #refreshViews() {
    if (this.#cells.length > 0) return;
    const { buffer } = this.#memory;
    this.#cells = new Float64Array(buffer, this.program.cellsAddress, layout.CELL_COUNT);
    this.#memoryView = new DataView(buffer);
  }

  /** @param {View | null} view */
  #writeView(view) {
    const cells = this.#cells;
    cells[layout.IN_DRAWING] = view ? 1 : 0;
    if (!view) return;
    cells[layout.IN_YAW] = view.yaw;
    cells[layout.IN_PITCH] = view.pitch;
    cells[layout.IN_ROLL] = view.roll;
    cells[layout.IN_WIDTH] = view.width;
    cells[layout.IN_HEIGHT] = view.height;
  }

  /**
   * Moves as many events as fit from the front of a queue into the cells.
   * @param {number[]} queue Pairs of a decoder's ID and a result.
   */
  #writeDecoderEvents(queue) {
    const values = queue.splice(0, layout.EVENT_CELLS * layout.MAX_EVENTS);
    this.#cells.set(values, layout.IN_EVENTS);
    this.#cells[layout.IN_EVENT_COUNT] = values.length / layout.EVENT_CELLS;
  }

  /** @param {Status} status */
  #readStatus(status) {
    const cells = this.#cells;
    status.state = layout.STATE_NAMES[cells[layout.OUT_STATE]];
    status.paused = cells[layout.OUT_PAUSED] === 1;
    status.position = cells[layout.OUT_POSITION];
    status.time = cells[layout.OUT_TIME];
    status.buffer = cells[layout.OUT_BUFFER];
    status.frame = cells[layout.OUT_FRAME];
    status.changes = cells[layout.OUT_CHANGES];
    status.baseSurface = cells[layout.OUT_BASE];
    status.wantsStep = cells[layout.OUT_WANTS_STEP] === 1;
    for (let tile = 0; tile < status.tileSurfaces.length; tile++) {
      status.tileSurfaces[tile] = cells[layout.OUT_TILES + tile];
    }
  }
}
