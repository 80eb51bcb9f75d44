// Runs the WebCodecs video decoders that the Go player asks for. Every frame is copied to a surface (a numbered
// texture) and closed at once, because a decoder stops while its frames are held.

import { EVENT_FAILED, EVENT_RECLAIMED, NO_SURFACE } from './memory-layout.js';

/** @import { Surfaces } from '../render/surfaces.js' */
/** @import { Manifest } from './manifest.js' */

/** Timestamps serve only to number a decoder's pictures. They are this many microseconds apart. */
const TIMESTAMP_STEP_US = 10000;

/**
 * A decoder reports progress when the length of its queue is a multiple of this, zero included. A smaller value would
 * refill the queue sooner, and run the Go player more often.
 */
const PROGRESS_INTERVAL = 8;

/**
 * @typedef {object} OpenDecoder
 * @property {VideoDecoder} decoder
 * @property {number[]} pendingSurfaces For each picture that has yet to come out, its surface or NO_SURFACE.
 * @property {number} submitted The number of pictures given to the decoder.
 */

/**
 * Returns the RFC 6381 codec string of an H.264 stream, such as avc1.64001f.
 * @param {Uint8Array} record An AVC decoder configuration record. Bytes 1 to 3 are the profile, flags and level.
 */
function codecString(record) {
  const hexBytes = Array.from(record.subarray(1, 4), (byte) => byte.toString(16).padStart(2, '0'));
  return `avc1.${hexBytes.join('')}`;
}

export class Decoders {
  /**
   * The events that Go has yet to collect, as pairs: a decoder's ID, and then the surface that a picture went to,
   * NO_SURFACE, EVENT_FAILED or EVENT_RECLAIMED.
   * @type {number[]}
   */
  events = [];
  /** @type {Manifest | undefined} The video that is being decoded. */
  manifest;

  /** @type {Map<number, OpenDecoder>} By ID. Go never uses an ID twice. */
  #open = new Map();
  #surfaces;
  #onProgress;

  /**
   * @param {Surfaces} surfaces
   * @param {() => void} onProgress Called as a decoder works through its queue.
   */
  constructor(surfaces, onProgress) {
    this.#surfaces = surfaces;
    this.#onProgress = onProgress;
  }

  /**
   * Starts a decoder. A failure is reported as an event.
   * @param {number} id
   * @param {boolean} isBase Whether it decodes the base, and not tiles.
   * @param {Uint8Array} record The AVC decoder configuration record: the content of the avcC box.
   */
  open(id, isBase, record) {
    const frameLayout = isBase ? this.manifest?.base : this.manifest?.tile;
    try {
      const decoder = new VideoDecoder({
        output: (frame) => this.#handleFrame(id, frame),
        error: (error) => this.#handleFailure(id, error),
      });
      this.#open.set(id, { decoder, pendingSurfaces: [], submitted: 0 });
      decoder.configure({
        codec: codecString(record),
        description: record,
        codedWidth: frameLayout?.coded_width,
        codedHeight: frameLayout?.coded_height,
        optimizeForLatency: true,
      });
    } catch (error) {
      this.#handleFailure(id, error);
    }
  }

  /**
   * Submits a picture to a decoder, unless that decoder has failed.
   * @param {number} id
   * @param {boolean} isKeyFrame
   * @param {number} surface Where the frame goes, or NO_SURFACE to discard it.
   * @param {Uint8Array} data
   */
  decode(id, isKeyFrame, surface, data) {
    const entry = this.#open.get(id);
    if (!entry) return;

    const timestamp = TIMESTAMP_STEP_US * entry.submitted;
    entry.submitted++;
    entry.pendingSurfaces.push(surface);
    try {
      const chunk = new EncodedVideoChunk({ type: isKeyFrame ? 'key' : 'delta', timestamp, data });
      entry.decoder.decode(chunk);
    } catch (error) {
      this.#handleFailure(id, error);
    }
  }

  /**
   * Closes a decoder. None of its frames reaches a surface afterwards.
   * @param {number} id
   */
  close(id) {
    const decoder = this.#open.get(id)?.decoder;
    this.#open.delete(id);
    if (decoder && decoder.state !== 'closed') decoder.close();
  }

  /**
   * @param {number} id
   * @param {unknown} error
   */
  #handleFailure(id, error) {
    console.warn('panotile: a video decoder failed:', error);
    this.close(id);

    // WebCodecs reports this error when the browser takes back an idle decoder.
    const reclaimed = error instanceof Error && error.name === 'QuotaExceededError';
    this.events.push(id, reclaimed ? EVENT_RECLAIMED : EVENT_FAILED);
  }

  /**
   * Stores a decoded frame in its surface, reports that, and closes the frame.
   * @param {number} id
   * @param {VideoFrame} frame
   */
  async #handleFrame(id, frame) {
    const entry = this.#open.get(id);
    try {
      if (!entry) return;

      // Frames are matched to surfaces by their order, so one skipped picture would put every later one on the wrong
      // tile.
      const pictureNumber = Math.round(frame.timestamp / TIMESTAMP_STEP_US);
      const expectedNumber = entry.submitted - entry.pendingSurfaces.length;
      if (pictureNumber !== expectedNumber) throw new Error('it skipped a picture');

      const surface = entry.pendingSurfaces.shift() ?? NO_SURFACE;
      if (surface !== NO_SURFACE) {
        let planes = null;
        if (this.#surfaces.usesPlanes(frame)) planes = await this.#surfaces.copyPlanes(surface, frame);
        if (!this.#open.has(id)) return; // the decoder was closed during the copy
        this.#surfaces.store(surface, frame, planes);
      }

      this.events.push(id, surface);
      if (entry.pendingSurfaces.length % PROGRESS_INTERVAL === 0) this.#onProgress();
    } catch (error) {
      if (this.#open.has(id)) this.#handleFailure(id, error);
    } finally {
      frame.close();
    }
  }
}
