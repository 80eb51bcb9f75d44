// Reads the watch page's options from its address, and chooses defaults that suit the device.
// docs/reference/player.md lists the parameters.

import { DEFAULT_FOV } from './input/camera.js';
import { AUTO_QUALITY } from './playback/memory-layout.js';

/** @import { CoreOptions } from './playback/core.js' */
/** @import { UploadPath } from './render/surfaces.js' */

/**
 * @typedef {object} Options
 * @property {boolean} isHeadset Whether this is a headset's browser.
 * @property {number} startTime Seconds into the video.
 * @property {number} yaw Degrees to the right.
 * @property {number} pitch Degrees up.
 * @property {number} fov Degrees across the window's longer side.
 * @property {number} quality The quality to pin, from 0; or AUTO_QUALITY.
 * @property {boolean} autoplay
 * @property {boolean | undefined} loop Undefined leaves it to the video's length.
 * @property {boolean} muted
 * @property {boolean} controls Whether to show the controls.
 * @property {boolean} stats Whether to show the statistics.
 * @property {UploadPath | undefined} upload How frames reach WebGL. Undefined leaves it to the device.
 * @property {CoreOptions} core The settings of the Go player.
 */

/** The most decoders that the fallback to one decoder a tile opens: 32 for tiles, and one for the base. */
const MAX_DECODERS = 33;
/** Headsets and phones have few decoders, so they use one for the base and one for all tiles. */
const PORTABLE_DECODERS = 2;
/** A desktop uses one decoder a core for tiles, up to this many. */
const MAX_DESKTOP_TILE_DECODERS = 4;
/** The number of cores to assume where the browser does not say. */
const DEFAULT_CORES = 2;
/** A quality is one byte in the protocol. */
const MAX_QUALITY = 255;
/** How many characters of a bad value an error quotes. */
const MAX_QUOTED_LENGTH = 40;

/** The address's query. Each method returns undefined for a missing parameter, and throws on a bad value. */
class Query {
  #params = new URLSearchParams(location.search);

  /**
   * Reads a finite number. An empty value counts as missing.
   * @param {string} name
   * @param {number} [min]
   */
  number(name, min = -Infinity) {
    const text = this.#params.get(name);
    if (!text) return undefined;

    const value = Number(text);
    if (Number.isFinite(value) && value >= min) return value;
    throw this.#badValue(name, min > -Infinity ? `a number of ${min} or more` : 'a number');
  }

  /**
   * Reads one of a list of words.
   * @template {string} T
   * @param {string} name
   * @param {T[]} allowed
   * @returns {T | undefined}
   */
  choice(name, allowed) {
    const text = this.#params.get(name);
    if (text === null) return undefined;

    const value = allowed.find((candidate) => candidate === text);
    if (value === undefined) throw this.#badValue(name, allowed.join(' or '));
    return value;
  }

  /**
   * Reads a boolean. A name without a value means true.
   * @param {string} name
   */
  flag(name) {
    const text = this.#params.get(name);
    if (text === null) return undefined;
    if (['', '1', 'true'].includes(text)) return true;
    if (['0', 'false'].includes(text)) return false;
    throw this.#badValue(name, '0 or 1');
  }

  /**
   * @param {string} name
   * @param {string} expected
   */
  #badValue(name, expected) {
    const quoted = this.#params.get(name)?.slice(0, MAX_QUOTED_LENGTH);
    return new Error(`The address has ${name}=${quoted}, where ${expected} belongs.`);
  }
}

function isHeadset() {
  return /OculusBrowser|Quest|Pico|Wolvic|\bVR\b/.test(navigator.userAgent);
}

/** Reports whether this is a headset, a phone or a tablet. Some of those claim to be desktops, but none has a mouse. */
function isPortable() {
  const claimsMobile = /Android|iPhone|iPad|Mobile/.test(navigator.userAgent);
  const isTouchOnly = navigator.maxTouchPoints > 0 && !matchMedia('(any-pointer: fine)').matches;
  return isHeadset() || claimsMobile || isTouchOnly;
}

/** Returns how many video decoders to use when tiles share them, the base's included. */
function sharedDecoderCount() {
  if (isPortable()) return PORTABLE_DECODERS;
  const cores = navigator.hardwareConcurrency || DEFAULT_CORES;
  return 1 + Math.min(cores, MAX_DESKTOP_TILE_DECODERS);
}

/** Reports whether WebRTC has a chance of connecting. If it has none, waiting for it would only delay the start. */
function canUseWebRTC() {
  // Firefox never pairs with a loopback candidate.
  const isFirefox = navigator.userAgent.includes('Firefox/');
  const isLoopback = /^(localhost|127\.[\d.]+|\[::1\])$/.test(location.hostname);
  return 'RTCPeerConnection' in window && !(isFirefox && isLoopback);
}

/** Returns the edge's address as ws:// or wss://. It is all before /watch/, so it keeps a signed link's pass. */
function edgeAddress() {
  const withSlash = new URL('..', location.href).href;
  return withSlash.replace(/^http/, 'ws').slice(0, -1);
}

/**
 * Reads the settings of the Go player.
 * @param {Query} query
 * @param {string} video The video's ID.
 * @returns {CoreOptions}
 */
function readCoreOptions(query, video) {
  const requestedDecoders = query.number('decoders', 1) ?? MAX_DECODERS;
  const maxDecoders = Math.min(Math.floor(requestedDecoders), MAX_DECODERS);

  // Without sharing, the page is on its safe path: decoders get ordinary H.264, just as the encoder wrote it.
  const sharing = query.flag('sharing') ?? true;
  const rendition = query.choice('rendition', ['compact', 'standard']) ?? (sharing ? 'compact' : 'standard');

  return {
    video,
    socket: edgeAddress(),
    webrtc: query.choice('transport', ['webrtc', 'websocket']) !== 'websocket' && canUseWebRTC(),
    predictor: query.choice('predictor', ['lsr', 'linear', 'crowd']) ?? 'lsr',
    sharpen: query.flag('sharpen') ?? true,
    compact: rendition === 'compact',
    sharing,
    decoders: Math.min(sharedDecoderCount(), maxDecoders),
    maxDecoders,
  };
}

/**
 * Reads the options. It throws a message for the viewer on a value that it cannot use.
 * @param {string} video The video's ID.
 * @returns {Options}
 */
export function readOptions(video) {
  const query = new Query();
  return {
    isHeadset: isHeadset(),
    startTime: query.number('t', 0) ?? 0,
    yaw: query.number('yaw') ?? 0,
    pitch: query.number('pitch') ?? 0,
    fov: query.number('fov', 1) ?? DEFAULT_FOV,
    quality: Math.min(Math.floor(query.number('quality', 0) ?? AUTO_QUALITY), MAX_QUALITY),
    autoplay: query.flag('autoplay') ?? true,
    loop: query.flag('loop'),
    muted: query.flag('muted') ?? false,
    controls: query.flag('controls') ?? true,
    stats: query.flag('stats') ?? false,
    upload: query.choice('upload', ['planes', 'direct']),
    core: readCoreOptions(query, video),
  };
}
