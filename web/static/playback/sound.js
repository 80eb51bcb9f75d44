// Decodes the sound with WebCodecs, and plays it through Web Audio. While the sound is audible, the player's clock
// follows it. While it cannot play, as before the first tap, the clock runs on its own.

/** @import { AudioFormat } from './manifest.js' */

/** When the sound and the clock are further apart than this, the sound jumps to the clock. */
const MAX_DRIFT_S = 0.08;
/** How far ahead a buffer must be scheduled in order to begin on its exact sample. */
const SCHEDULING_LEAD_S = 0.02;
/** How long after its end a segment is dropped. Until then it can still play if the sound jumps back to the clock. */
const KEEP_PLAYED_S = 1;
/** An audio device that has not started after this long is being held back by the browser's autoplay policy. */
const BLOCKED_AFTER_MS = 700;
/** The time constant of a change of volume. An instant change would click. */
const VOLUME_RAMP_S = 0.01;
/** After this many decoder failures in a row, the sound counts as unsupported. */
const MAX_FAILURES = 3;

/**
 * @typedef {object} Segment One segment's sound.
 * @property {number} start Seconds on the player's clock.
 * @property {number} length The most seconds that it may play for.
 * @property {AudioBuffer} buffer
 * @property {number} decodedSamples How much of the buffer is filled.
 * @property {AudioBufferSourceNode | null} source Null until the segment is scheduled.
 */

/**
 * @typedef {object} Output The audio device.
 * @property {AudioContext} context
 * @property {GainNode} gainNode
 * @property {number} openedAt By performance.now().
 */

/** @param {Segment} segment */
function isDecoded(segment) {
  return segment.decodedSamples === segment.buffer.length;
}

/**
 * Rounds a time to a whole number of samples.
 * @param {number} seconds
 * @param {AudioContext} context
 */
function roundToSample(seconds, context) {
  return Math.round(seconds * context.sampleRate) / context.sampleRate;
}

/**
 * Returns the context's time of the sample that is leaving the speakers now, or null if no sound is leaving them yet.
 * @param {AudioContext} context
 */
function audibleTime(context) {
  const { contextTime = 0, performanceTime = 0 } = context.getOutputTimestamp();
  if (context.state !== 'running' || performanceTime === 0) return null;

  const sinceTimestamp = (performance.now() - performanceTime) / 1000;
  return Math.min(contextTime + sinceTimestamp, context.currentTime);
}

export class Sound {
  /** @type {AudioFormat | undefined} Undefined if the video is silent. */
  #format;
  /** @type {AudioDecoder | undefined} */
  #decoder;
  /** @type {Output | undefined} */
  #output;
  /** @type {Segment[]} In the order of play. */
  #segments = [];
  /** @type {number | null} The context's time minus the player's clock, in seconds; null while nothing is playing. */
  #clockOffset = null;
  /** Samples given to decoders so far, from which the chunks' timestamps are made. */
  #submittedSamples = 0;
  #consecutiveFailures = 0;
  #volume = 1;
  #muted = false;
  #requeue;

  /** @param {() => void} requeue Asks the player for the sound again, from the segment that is playing. */
  constructor(requeue) {
    this.#requeue = requeue;
  }

  /**
   * Prepares for a video.
   * @param {AudioFormat | undefined} format Undefined if the video is silent.
   */
  load(format) {
    this.clear();
    this.#output?.context.close();
    this.#output = undefined;
    this.#format = format;
    this.#consecutiveFailures = 'AudioDecoder' in window ? 0 : MAX_FAILURES;
  }

  /**
   * "none" for a silent video, "unsupported" if the browser cannot decode the sound, "blocked" if the browser waits
   * for a tap, and otherwise "ready".
   * @returns {'none' | 'unsupported' | 'blocked' | 'ready'}
   */
  get state() {
    if (!this.#format) return 'none';
    if (this.#consecutiveFailures >= MAX_FAILURES) return 'unsupported';
    if (!this.#output || this.#output.context.state === 'running') return 'ready';

    const waitedMs = performance.now() - this.#output.openedAt;
    return waitedMs > BLOCKED_AFTER_MS ? 'blocked' : 'ready';
  }

  /** Whether the sound is muted, or cannot play for any other reason. */
  get silent() {
    return this.#muted || this.state !== 'ready';
  }

  /** From 0 to 1. */
  get volume() {
    return this.#volume;
  }

  set volume(volume) {
    this.#volume = volume;
    this.#applyVolume();
  }

  get muted() {
    return this.#muted;
  }

  set muted(muted) {
    this.#muted = muted;
    this.#applyVolume();
  }

  #applyVolume() {
    if (!this.#output) return;
    const { context, gainNode } = this.#output;
    const gain = this.#muted ? 0 : this.#volume ** 2; // squared, so that the slider is closer to perceived loudness
    gainNode.gain.setTargetAtTime(gain, context.currentTime, VOLUME_RAMP_S);
  }

  /** Opens or resumes the audio device. A browser may refuse unless this follows a tap or a key. */
  unlock() {
    if (this.#output) {
      const { context } = this.#output;
      if (context.state !== 'running') context.resume().catch(() => {}); // a refusal shows as the state "blocked"
      return;
    }
    if (!this.#format || this.state !== 'ready') return;

    // At the file's own sample rate, segments join on exact samples.
    const context = new AudioContext({ sampleRate: this.#format.sample_rate, latencyHint: 'balanced' });
    const gainNode = new GainNode(context, { gain: 0 });
    this.#output = { context, gainNode, openedAt: performance.now() };
    gainNode.connect(context.destination);
    this.#applyVolume();
  }

  /** Stops the sound, and drops all that is queued. */
  clear() {
    this.#stopSources();
    this.#segments = [];
    if (this.#decoder?.state === 'configured') this.#decoder.close();
    this.#decoder = undefined;
  }

  /**
   * Queues a segment, whose frames follow in calls to decode.
   * @param {number} start Seconds on the player's clock.
   * @param {number} length The most seconds that it may play for.
   * @param {number} sampleCount The total of its frames.
   */
  beginSegment(start, length, sampleCount) {
    const format = this.#format;
    if (!format || this.state === 'unsupported') return;

    try {
      const buffer = new AudioBuffer({
        length: sampleCount,
        sampleRate: format.sample_rate,
        numberOfChannels: format.channels,
      });
      this.#segments.push({ start, length, buffer, decodedSamples: 0, source: null });
      if (!this.#decoder) this.#openDecoder(format);
    } catch (error) {
      this.#handleFailure(error);
    }
  }

  /** @param {AudioFormat} format */
  #openDecoder(format) {
    this.#decoder = new AudioDecoder({
      output: (data) => this.#storeSamples(data),
      error: (error) => this.#handleFailure(error),
    });
    this.#decoder.configure({
      codec: format.codec,
      description: Uint8Array.from(atob(format.config), (char) => char.charCodeAt(0)),
      sampleRate: format.sample_rate,
      numberOfChannels: format.channels,
    });
  }

  /**
   * Submits a coded frame to the decoder.
   * @param {Uint8Array} data
   * @param {number} sampleCount
   */
  decode(data, sampleCount) {
    if (this.#decoder?.state !== 'configured' || !this.#format) return;

    const timestamp = Math.round(this.#submittedSamples / this.#format.sample_rate * 1e6); // in microseconds
    this.#submittedSamples += sampleCount;
    this.#decoder.decode(new EncodedAudioChunk({ type: 'key', timestamp, data }));
  }

  /**
   * Drops the queued sound and, unless the decoder keeps failing, asks for it again.
   * @param {unknown} error
   */
  #handleFailure(error) {
    console.warn('panotile: the audio decoder failed:', error);
    this.clear();
    this.#consecutiveFailures++;

    // The request waits for a task of its own, because this may be in the middle of the player's commands.
    if (this.#consecutiveFailures < MAX_FAILURES) setTimeout(this.#requeue);
  }

  /**
   * Appends the decoder's output to the first segments that are not yet full.
   * @param {AudioData} data
   */
  #storeSamples(data) {
    this.#consecutiveFailures = 0;

    // In WebCodecs, a frame is one sample of each channel, and a plane is a channel.
    let frameOffset = 0;
    while (frameOffset < data.numberOfFrames) {
      const segment = this.#segments.find((candidate) => !isDecoded(candidate));
      if (!segment) break;

      const { buffer } = segment;
      const frameCount = Math.min(data.numberOfFrames - frameOffset, buffer.length - segment.decodedSamples);
      const channelCount = Math.min(data.numberOfChannels, buffer.numberOfChannels);
      for (let planeIndex = 0; planeIndex < channelCount; planeIndex++) {
        const destination = buffer.getChannelData(planeIndex).subarray(segment.decodedSamples);
        data.copyTo(destination, { planeIndex, frameOffset, frameCount, format: 'f32-planar' });
      }
      segment.decodedSamples += frameCount;
      frameOffset += frameCount;
    }
    data.close();
  }

  /**
   * Schedules the decoded segments to play in time with the player's clock.
   * @param {boolean} playing Whether the clock is running.
   * @param {number} clockTime The player's clock at this moment, in seconds.
   * @returns {number} Seconds by which the sound is ahead of the clock, or 0 if it is not playing.
   */
  syncToClock(playing, clockTime) {
    this.#dropPlayedSegments(clockTime);
    if (playing && !this.#output) this.unlock();

    const output = this.#output;
    const outputTime = playing && output ? audibleTime(output.context) : null;
    if (!output || outputTime === null) {
      this.#stopSources();
      return 0;
    }

    if (this.#clockOffset === null || Math.abs(outputTime - this.#clockOffset - clockTime) > MAX_DRIFT_S) {
      this.#stopSources();
      this.#clockOffset = outputTime - clockTime;
    }
    for (const segment of this.#segments) {
      if (!segment.source && isDecoded(segment)) this.#schedule(segment, output, this.#clockOffset);
    }
    return outputTime - this.#clockOffset - clockTime;
  }

  /** @param {number} clockTime */
  #dropPlayedSegments(clockTime) {
    while (this.#segments.length > 0) {
      const oldest = this.#segments[0];
      const endedLongAgo = oldest.start + oldest.buffer.duration < clockTime - KEEP_PLAYED_S;
      if (!isDecoded(oldest) || !endedLongAgo) return;
      this.#segments.shift();
    }
  }

  /**
   * Starts a segment at its time. If that time has passed, it skips the part that is overdue.
   * @param {Segment} segment
   * @param {Output} output
   * @param {number} clockOffset The context's time minus the player's clock.
   */
  #schedule(segment, { context, gainNode }, clockOffset) {
    const dueAt = roundToSample(clockOffset, context) + roundToSample(segment.start, context);
    const earliestStart = context.currentTime + SCHEDULING_LEAD_S;
    const overdue = Math.max(roundToSample(earliestStart - dueAt, context), 0);
    const remaining = Math.min(segment.length, segment.buffer.duration) - overdue;
    if (remaining <= 0) return;

    segment.source = new AudioBufferSourceNode(context, { buffer: segment.buffer });
    segment.source.connect(gainNode);
    segment.source.start(dueAt + overdue, overdue, remaining);
  }

  /** Stops all that is playing or scheduled. The segments stay queued, and can be scheduled again. */
  #stopSources() {
    for (const segment of this.#segments) {
      segment.source?.stop();
      segment.source = null;
    }
    this.#clockOffset = null;
  }
}
