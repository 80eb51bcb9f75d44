// Loads the Go player, and trades a frame's worth of state with it in one call.
// wasm/exchange.go is the other side.

/**
 * @typedef {object} Layout How a stream's frames hold the picture.
 * @property {number} width
 * @property {number} height
 * @property {number} guard
 * @property {number} coded_width
 * @property {number} coded_height
 *
 * @typedef {{codec: string, sample_rate: number, channels: number, config: string}} AudioFormat
 *
 * @typedef {object} Manifest
 * @property {string} stereo
 * @property {number} fps
 * @property {number} duration_s
 * @property {{rows: number, cols: number}} grid
 * @property {Layout} base
 * @property {Layout} tile
 * @property {{bitrate: number}[]} qualities
 * @property {AudioFormat} [audio]
 *
 * @typedef {object} CoreOptions
 * @property {string} video
 * @property {string} socket
 * @property {boolean} webrtc
 * @property {string} predictor
 * @property {boolean} sharpen
 * @property {boolean} sharing
 * @property {number} decoders
 * @property {number} maxDecoders
 *
 * @typedef {object} Program What the Go program exports.
 * @property {number} board An address in its memory, as is inbox.
 * @property {number} inbox
 * @property {() => void} step
 * @property {() => void} play
 * @property {() => void} pause
 * @property {(seconds: number) => void} seek
 * @property {(on: boolean) => void} loop
 * @property {(quality: number) => void} quality
 * @property {() => void} resound
 * @property {() => string} stats
 *
 * @typedef {object} Host Carries out Go's commands. Bytes last only for the call.
 * @property {(manifest: Manifest) => void} load
 * @property {import('./decoders.js').Decoders} decoders
 * @property {import('./sound.js').Sound} sound
 *
 * @typedef {{messages: {link: number, data: ArrayBuffer}[], wake: () => void}} Inbox
 * @typedef {'loading' | 'playing' | 'paused' | 'stalled' | 'ended' | 'failed'} State
 */

const [
  IN_DRAWING, IN_UNSEEN, IN_YAW, IN_PITCH, IN_ROLL, IN_WIDTH, IN_HEIGHT, IN_SOUND_AHEAD, IN_EVENT_COUNT, IN_INBOX_BYTES,
  OUT_STATE, OUT_PAUSED, OUT_POSITION, OUT_TIME, OUT_BUFFER, OUT_FRAME, OUT_CHANGES, OUT_BASE, OUT_HUNGRY,
  OUT_COMMANDS, OUT_COMMAND_BYTES, OUT_TILES,
] = Array(22).keys();
const MAX_TILES = 2048;
const MAX_EVENTS = 1024;
const IN_EVENTS = OUT_TILES + MAX_TILES;
const [OP_VIDEO, OP_OPEN, OP_DECODE, OP_CLOSE, OP_SOUND_START, OP_SOUND_FRAME, OP_SOUND_CLEAR] = Array(7).keys();
const COMMAND_BYTES = 20;
const INBOX_BYTES = 256 << 10;
const MAX_MESSAGE_BYTES = 16 << 10;

/** @type {State[]} */
const STATES = ['loading', 'playing', 'paused', 'stalled', 'ended', 'failed'];

/** The player's state after the last step. */
export class Status {
  /** @type {State} */
  state = 'loading';
  paused = true;
  /** Seconds into the video. */
  position = 0;
  /** Seconds on the clock, which counts on through every loop. */
  time = 0;
  buffer = 0;
  frame = -1;
  changes = 0;
  /** The surface that holds the base, or -1. */
  base = -1;
  /** Whether a step would put room in a decoder to use. */
  hungry = false;
  /** For each tile, its surface or -1. */
  tiles = new Int32Array(0);
}

export class Core {
  /**
   * @param {CoreOptions} options
   * @param {() => void} wake Called when messages are waiting for a step.
   * @param {() => void} crashed
   */
  static async start(options, wake, crashed) {
    const go = new Go();
    const response = await fetch(new URL('../player.wasm', import.meta.url));
    if (!response.ok) throw new Error(`The player could not be loaded: ${(await response.text()).slice(0, 300)}`);
    const { instance } = await WebAssembly.instantiateStreaming(response, go.importObject);
    /** @type {Inbox} */
    const inbox = { messages: [], wake };
    /** Go calls this with each socket and data channel, and a number to know its messages by. */
    const listen = (/** @type {EventTarget} */ channel, /** @type {number} */ link, /** @type {(text: string) => void} */ signal) => {
      channel.addEventListener('message', (event) => {
        const { data } = /** @type {MessageEvent<string | ArrayBuffer>} */ (event);
        if (typeof data === 'string') return signal?.(data);
        inbox.messages.push({ link, data });
        wake();
      });
    };
    /** @type {(options: string, listener: typeof listen) => Program | string} */
    const begin = await new Promise((resolve) => {
      window.panotileLoaded = resolve;
      go.run(instance).finally(crashed);
    });
    delete window.panotileLoaded;
    const program = begin(JSON.stringify(options), listen);
    if (typeof program === 'string') throw new Error(program);
    return new Core(program, /** @type {WebAssembly.Memory} */ (instance.exports.mem), inbox);
  }

  /**
   * @param {Program} program
   * @param {WebAssembly.Memory} memory
   * @param {Inbox} inbox
   */
  constructor(program, memory, inbox) {
    this.inbox = inbox;
    this.program = program;
    this.memory = memory;
    /** @type {Float64Array} */
    this.cells = new Float64Array(0);
    /** @type {DataView} */
    this.words = new DataView(memory.buffer);
  }

  /** Returns the board. Growing the memory empties every view of it. */
  board() {
    if (this.cells.length === 0) {
      this.cells = new Float64Array(this.memory.buffer, this.program.board, IN_EVENTS + 2 * MAX_EVENTS);
      this.words = new DataView(this.memory.buffer);
    }
    return this.cells;
  }

  /**
   * Runs the player once, carries out its commands and updates status.
   * @param {import('../render/orientation.js').View | null} view What is about to be drawn, if anything.
   * @param {boolean} unseen
   * @param {number} soundAhead Seconds by which the sound leads the clock.
   * @param {Host} host
   * @param {Status} status
   */
  step(view, unseen, soundAhead, host, status) {
    let board = this.board();
    board[IN_DRAWING] = view ? 1 : 0;
    board[IN_UNSEEN] = unseen ? 1 : 0;
    board[IN_SOUND_AHEAD] = soundAhead;
    if (view) {
      board[IN_YAW] = view.yaw;
      board[IN_PITCH] = view.pitch;
      board[IN_ROLL] = view.roll;
      board[IN_WIDTH] = view.width;
      board[IN_HEIGHT] = view.height;
    }
    const events = host.decoders.events.splice(0, 2 * MAX_EVENTS);
    board.set(events, IN_EVENTS);
    board[IN_EVENT_COUNT] = events.length / 2;
    board[IN_INBOX_BYTES] = this.#deliver();

    this.program.step();

    board = this.board();
    this.#carryOut(board[OUT_COMMANDS], board[OUT_COMMAND_BYTES], host);
    status.state = STATES[board[OUT_STATE]];
    status.paused = board[OUT_PAUSED] === 1;
    status.position = board[OUT_POSITION];
    status.time = board[OUT_TIME];
    status.buffer = board[OUT_BUFFER];
    status.frame = board[OUT_FRAME];
    status.changes = board[OUT_CHANGES];
    status.base = board[OUT_BASE];
    status.hungry = board[OUT_HUNGRY] === 1;
    for (let i = 0; i < status.tiles.length; i++) status.tiles[i] = board[OUT_TILES + i];
  }

  /** Copies as many messages as fit into Go's inbox, and returns their size. */
  #deliver() {
    const { messages, wake } = this.inbox;
    const start = this.program.inbox;
    let at = 0;
    while (messages.length > 0 && at + 8 + MAX_MESSAGE_BYTES < INBOX_BYTES) {
      const { link, data } = messages[0];
      // One byte too many is enough for Go to refuse it.
      const length = Math.min(data.byteLength, MAX_MESSAGE_BYTES + 1);
      this.words.setUint32(start + at, link, true);
      this.words.setUint32(start + at + 4, length, true);
      new Uint8Array(this.memory.buffer, start + at + 8, length).set(new Uint8Array(data, 0, length));
      at += 8 + length;
      messages.shift();
    }
    if (messages.length > 0) wake();
    return at;
  }

  /**
   * @param {number} start
   * @param {number} length
   * @param {Host} host
   */
  #carryOut(start, length, host) {
    const { words } = this;
    for (let at = start; at < start + length;) {
      const op = words.getInt32(at, true);
      const a = words.getInt32(at + 4, true);
      const b = words.getInt32(at + 8, true);
      const c = words.getInt32(at + 12, true);
      const data = new Uint8Array(this.memory.buffer, at + COMMAND_BYTES, words.getInt32(at + 16, true));
      at += COMMAND_BYTES;
      switch (op) {
        case OP_VIDEO: host.load(JSON.parse(new TextDecoder().decode(data))); break;
        case OP_OPEN: host.decoders.open(a, b === 1, data.slice()); break;
        case OP_DECODE: host.decoders.decode(a, b === 1, c, data); break;
        case OP_CLOSE: host.decoders.close(a); break;
        case OP_SOUND_START: host.sound.begin(words.getFloat64(at, true), words.getFloat64(at + 8, true), a); break;
        case OP_SOUND_FRAME: host.sound.decode(data, a); break;
        case OP_SOUND_CLEAR: host.sound.clear(); break;
      }
      at += data.length;
    }
  }
}
