// Reads the page's address. docs/reference/player.md lists the parameters.

import { DEFAULT_FOV } from './input/look.js';

/** Videos up to this many seconds loop unless the address says otherwise. */
export const LOOP_UP_TO = 120;
/** The most decoders that the fallback to one a tile opens. */
const MAX_DECODERS = 33;

/**
 * It throws on a value that it cannot use.
 * @param {string} video
 */
export function readOptions(video) {
  const params = new URLSearchParams(location.search);
  const refuse = (/** @type {string} */ name, /** @type {string} */ wanted) => {
    throw new Error(`The address has ${name}=${params.get(name)?.slice(0, 40)}, where ${wanted} belongs.`);
  };
  const number = (/** @type {string} */ name, least = -Infinity) => {
    const text = params.get(name);
    if (text && !(Number.isFinite(Number(text)) && Number(text) >= least)) refuse(name, least > -Infinity ? `a number of ${least} or more` : 'a number');
    return text ? Number(text) : undefined;
  };
  /** @type {<T extends string>(name: string, ...values: T[]) => T | undefined} */
  const choice = (name, ...values) => {
    const value = values.find((v) => v === params.get(name));
    if (params.has(name) && value === undefined) refuse(name, values.join(' or '));
    return value;
  };
  const flag = (/** @type {string} */ name) => {
    const text = params.get(name);
    if (text !== null && !['', '0', '1', 'true', 'false'].includes(text)) refuse(name, '0 or 1');
    return text === null ? undefined : text !== '0' && text !== 'false';
  };

  // Headsets and phones have few decoders. Some call themselves desktops, but none has a mouse.
  const headset = /OculusBrowser|Quest|Pico|Wolvic|\bVR\b/.test(navigator.userAgent);
  const portable = headset || /Android|iPhone|iPad|Mobile/.test(navigator.userAgent)
    || navigator.maxTouchPoints > 0 && !matchMedia('(any-pointer: fine)').matches;
  // Firefox never pairs with a loopback candidate, so waiting for WebRTC would only delay the start.
  const hopeless = navigator.userAgent.includes('Firefox/') && /^(localhost|127\.[\d.]+|\[::1\])$/.test(location.hostname);
  const decoders = number('decoders', 1);
  const cap = Math.min(Math.floor(decoders ?? MAX_DECODERS), MAX_DECODERS);
  return {
    headset,
    time: number('t', 0) ?? 0,
    yaw: number('yaw') ?? 0,
    pitch: number('pitch') ?? 0,
    fov: number('fov', 1) ?? DEFAULT_FOV,
    quality: Math.min(Math.floor(number('quality', 0) ?? -1), 255),
    autoplay: flag('autoplay') ?? true,
    loop: flag('loop'),
    muted: flag('muted') ?? false,
    controls: flag('controls') ?? true,
    stats: flag('stats') ?? false,
    upload: choice('upload', 'planes', 'direct'),
    /** @type {import('./playback/core.js').CoreOptions} */
    core: {
      video,
      socket: new URL('..', location.href).href.replace(/^http/, 'ws').slice(0, -1), // with a signed link's pass
      webrtc: choice('transport', 'webrtc', 'websocket') !== 'websocket' && 'RTCPeerConnection' in window && !hopeless,
      predictor: choice('predictor', 'lsr', 'linear', 'crowd') ?? 'lsr',
      sharpen: flag('sharpen') ?? true,
      sharing: flag('sharing') ?? true,
      decoders: Math.min(portable ? 2 : 1 + Math.min(navigator.hardwareConcurrency || 2, 4), cap),
      maxDecoders: cap,
    },
  };
}

/** @typedef {ReturnType<typeof readOptions>} Options */
