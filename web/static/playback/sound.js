// Decodes the sound with WebCodecs and plays it through Web Audio. While it is
// heard the player's clock follows it. While it cannot be, as before the first
// tap, the clock runs on its own.

/** Further apart than this, in seconds, the sound jumps to the clock. */
const RESYNC = 0.08;
/** How soon a sound can be started and still begin on its sample. */
const NOTICE = 0.02;
/** An audio device that has not started by now is being held back by the browser. */
const STARTING_MS = 700;
const MAX_FAILURES = 3;

/**
 * @typedef {object} Piece One segment's sound.
 * @property {number} start On the player's clock.
 * @property {number} length
 * @property {AudioBuffer} buffer
 * @property {number} filled Samples decoded so far.
 * @property {AudioBufferSourceNode | null} source
 */

export class Sound {
  /** @type {import('./core.js').AudioFormat | undefined} */
  #format;
  /** @type {AudioDecoder | undefined} */
  #decoder;
  /** @type {{context: AudioContext, gain: GainNode, since: number} | undefined} */
  #output;
  /** @type {Piece[]} */
  #pieces = [];
  /** @type {number | null} The context's time less the clock's, while playing. */
  #offset = null;
  #samplesSent = 0;
  #failures = 0;
  #volume = 1;
  #muted = false;

  /** @param {() => void} refill Asks for the sound again, from the segment now playing. */
  constructor(refill) {
    this.refill = refill;
  }

  /** @param {import('./core.js').AudioFormat | undefined} format */
  load(format) {
    this.clear();
    this.#output?.context.close();
    this.#output = undefined;
    this.#format = format;
    this.#failures = 'AudioDecoder' in window ? 0 : MAX_FAILURES;
  }

  /** @returns {'none' | 'unsupported' | 'blocked' | 'ready'} */
  get state() {
    if (!this.#format) return 'none';
    if (this.#failures >= MAX_FAILURES) return 'unsupported';
    const { context, since = Infinity } = this.#output ?? {};
    return context?.state !== 'running' && performance.now() - since > STARTING_MS ? 'blocked' : 'ready';
  }

  get volume() { return this.#volume; }
  set volume(volume) { this.#volume = volume; this.#applyVolume(); }
  get muted() { return this.#muted; }
  set muted(muted) { this.#muted = muted; this.#applyVolume(); }

  #applyVolume() {
    this.#output?.gain.gain.setTargetAtTime(this.#muted ? 0 : this.#volume ** 2, this.#output.context.currentTime, 0.01);
  }

  /** Opens the audio device. A browser may refuse unless this follows a tap or a key. */
  unlock() {
    if (!this.#output && this.#format && this.state === 'ready') {
      // At the file's own rate, pieces join on exact samples.
      const context = new AudioContext({ sampleRate: this.#format.sample_rate, latencyHint: 'balanced' });
      this.#output = { context, gain: new GainNode(context, { gain: 0 }), since: performance.now() };
      this.#output.gain.connect(context.destination);
      this.#applyVolume();
    } else if (this.#output && this.#output.context.state !== 'running') {
      this.#output.context.resume().catch(() => {});
    }
  }

  clear() {
    this.#silence();
    this.#pieces = [];
    if (this.#decoder?.state === 'configured') this.#decoder.close();
    this.#decoder = undefined;
  }

  /**
   * Announces a piece, whose frames follow.
   * @param {number} start
   * @param {number} length
   * @param {number} samples
   */
  begin(start, length, samples) {
    const format = this.#format;
    if (!format || this.state === 'unsupported') return;
    const shape = { sampleRate: format.sample_rate, numberOfChannels: format.channels };
    try {
      this.#pieces.push({ start, length, buffer: new AudioBuffer({ length: samples, ...shape }), filled: 0, source: null });
      if (this.#decoder) return;
      this.#decoder = new AudioDecoder({ output: (data) => this.#decoded(data), error: (error) => this.#fail(error) });
      this.#decoder.configure({ codec: format.codec, description: Uint8Array.from(atob(format.config), (c) => c.charCodeAt(0)), ...shape });
    } catch (error) {
      this.#fail(error);
    }
  }

  /**
   * @param {Uint8Array} data
   * @param {number} samples
   */
  decode(data, samples) {
    if (this.#decoder?.state !== 'configured' || !this.#format) return;
    const timestamp = Math.round(this.#samplesSent / this.#format.sample_rate * 1e6);
    this.#samplesSent += samples;
    this.#decoder.decode(new EncodedAudioChunk({ type: 'key', timestamp, data }));
  }

  /** @param {unknown} error */
  #fail(error) {
    console.warn('panotile: the audio decoder failed:', error);
    this.clear();
    if (++this.#failures < MAX_FAILURES) setTimeout(this.refill);
  }

  /** @param {AudioData} data */
  #decoded(data) {
    this.#failures = 0;
    for (let taken = 0; taken < data.numberOfFrames;) {
      const piece = this.#pieces.find(({ filled, buffer }) => filled < buffer.length);
      if (!piece) break;
      const frameCount = Math.min(data.numberOfFrames - taken, piece.buffer.length - piece.filled);
      for (let planeIndex = 0; planeIndex < Math.min(data.numberOfChannels, piece.buffer.numberOfChannels); planeIndex++) {
        const into = piece.buffer.getChannelData(planeIndex).subarray(piece.filled);
        data.copyTo(into, { planeIndex, frameOffset: taken, frameCount, format: 'f32-planar' });
      }
      piece.filled += frameCount;
      taken += frameCount;
    }
    data.close();
  }

  #silence() {
    for (const piece of this.#pieces) {
      piece.source?.stop();
      piece.source = null;
    }
    this.#offset = null;
  }

  /**
   * Plays what is due, and returns how many seconds the sound is ahead of the clock.
   * @param {boolean} playing
   * @param {number} time The player's clock at this moment.
   */
  follow(playing, time) {
    const whole = (/** @type {Piece} */ piece) => piece.filled === piece.buffer.length;
    while (this.#pieces.length > 0 && whole(this.#pieces[0]) && this.#pieces[0].start + this.#pieces[0].buffer.duration < time - 1) {
      this.#pieces.shift();
    }
    if (playing && !this.#output) this.unlock();
    const { contextTime = 0, performanceTime = 0 } = this.#output?.context.getOutputTimestamp() ?? {};
    if (!playing || this.#output?.context.state !== 'running' || performanceTime === 0) {
      this.#silence();
      return 0;
    }
    const { context, gain } = this.#output;
    const heard = Math.min(contextTime + (performance.now() - performanceTime) / 1000, context.currentTime);
    if (this.#offset === null || Math.abs(heard - this.#offset - time) > RESYNC) {
      this.#silence();
      this.#offset = heard - time;
    }
    const onSample = (/** @type {number} */ seconds) => Math.round(seconds * context.sampleRate) / context.sampleRate;
    for (const piece of this.#pieces) {
      if (piece.source || !whole(piece)) continue;
      const at = onSample(this.#offset) + onSample(piece.start);
      const late = Math.max(onSample(context.currentTime + NOTICE - at), 0);
      const left = Math.min(piece.length, piece.buffer.duration) - late;
      if (left <= 0) continue;
      piece.source = new AudioBufferSourceNode(context, { buffer: piece.buffer });
      piece.source.connect(gain);
      piece.source.start(at + late, late, left);
    }
    return heard - this.#offset - time;
  }
}
