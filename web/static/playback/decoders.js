// Runs the WebCodecs video decoders that Go asks for. Every frame is copied to
// a surface and closed at once, since a decoder stops while its frames are held.

const FAILED = -2;
const RECLAIMED = -3;
/** Timestamps only number a decoder's pictures. They are this many microseconds apart. */
const TICK = 10000;

/**
 * @typedef {object} Running
 * @property {VideoDecoder} decoder
 * @property {number[]} targets The surface, or -1, for each picture not yet returned.
 * @property {number} sent
 */

export class Decoders {
  /** @type {number[]} For Go, in pairs: a decoder, then the surface that it filled, or how it ended. */
  events = [];
  /** @type {Map<number, Running>} */
  #running = new Map();
  /** @type {import('./core.js').Manifest | undefined} */
  manifest;

  /**
   * @param {import('../render/surfaces.js').Surfaces} surfaces
   * @param {() => void} wake Called as a decoder works through its queue.
   */
  constructor(surfaces, wake) {
    this.surfaces = surfaces;
    this.wake = wake;
  }

  /**
   * @param {number} id
   * @param {boolean} forBase
   * @param {Uint8Array} record The avcC box's content.
   */
  open(id, forBase, record) {
    const layout = forBase ? this.manifest?.base : this.manifest?.tile;
    try {
      const decoder = new VideoDecoder({ output: (frame) => this.#output(id, frame), error: (e) => this.#fail(id, e) });
      this.#running.set(id, { decoder, targets: [], sent: 0 });
      decoder.configure({
        codec: `avc1.${Array.from(record.subarray(1, 4), (b) => b.toString(16).padStart(2, '0')).join('')}`,
        description: record,
        codedWidth: layout?.coded_width,
        codedHeight: layout?.coded_height,
        optimizeForLatency: true,
      });
    } catch (error) {
      this.#fail(id, error);
    }
  }

  /**
   * @param {number} id
   * @param {boolean} key
   * @param {number} surface
   * @param {Uint8Array} data
   */
  decode(id, key, surface, data) {
    const running = this.#running.get(id);
    if (!running) return;
    try {
      running.targets.push(surface);
      running.decoder.decode(new EncodedVideoChunk({ type: key ? 'key' : 'delta', timestamp: TICK * running.sent++, data }));
    } catch (error) {
      this.#fail(id, error);
    }
  }

  /** @param {number} id */
  close(id) {
    const decoder = this.#running.get(id)?.decoder;
    this.#running.delete(id);
    if (decoder && decoder.state !== 'closed') decoder.close();
  }

  /**
   * @param {number} id
   * @param {unknown} error
   */
  #fail(id, error) {
    console.warn('panotile: a video decoder failed:', error);
    this.close(id);
    this.events.push(id, error instanceof Error && error.name === 'QuotaExceededError' ? RECLAIMED : FAILED);
  }

  /**
   * @param {number} id
   * @param {VideoFrame} frame
   */
  async #output(id, frame) {
    const running = this.#running.get(id);
    try {
      if (!running) return;
      // One skipped picture would put every later one on the wrong tile.
      if (Math.round(frame.timestamp / TICK) !== running.sent - running.targets.length) throw new Error('it skipped a picture');
      const surface = running.targets.shift() ?? -1;
      if (surface >= 0) {
        const copy = this.surfaces.wantsCopy(frame) ? await this.surfaces.copy(surface, frame) : null;
        if (!this.#running.has(id)) return;
        this.surfaces.fill(surface, frame, copy);
      }
      this.events.push(id, surface);
      if (running.targets.length % 8 === 0) this.wake();
    } catch (error) {
      if (this.#running.has(id)) this.#fail(id, error);
    } finally {
      frame.close();
    }
  }
}
