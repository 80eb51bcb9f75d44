// The player's public API: window.panotile, and the same calls by postMessage for a page that embeds the player.

/** @import { Camera } from './input/camera.js' */
/** @import { Engine } from './playback/engine.js' */

/**
 * Throws unless an argument is a finite number.
 * @param {string} name
 * @param {unknown} value
 */
function requireNumber(name, value) {
  if (!Number.isFinite(value)) throw new TypeError(`panotile: ${name} must be a number`);
}

/**
 * Returns the object that becomes window.panotile.
 * @param {Engine} engine
 * @param {Camera} camera
 */
export function createAPI(engine, camera) {
  return {
    play() {
      engine.play();
    },

    pause() {
      engine.pause();
    },

    /** @param {number} seconds From the start of the video. */
    seek(seconds) {
      requireNumber('seconds', seconds);
      engine.seek(seconds);
    },

    /**
     * @param {number} yaw Degrees to the right.
     * @param {number} [pitch] Degrees up.
     */
    look(yaw, pitch = 0) {
      requireNumber('yaw', yaw);
      requireNumber('pitch', pitch);
      camera.lookAt(yaw, pitch);
    },

    stats() {
      return { ...engine.stats(), yaw: camera.view.yaw, pitch: camera.view.pitch, fov: camera.fov };
    },
  };
}

/**
 * If the player is in a frame, lets the parent page call the API by message. The messages are:
 * - to the parent, once: {panotile: 'ready'}
 * - from the parent, a call: {panotile: 'seek', args: [12], id}
 * - to the parent, the reply: {panotile: 'reply', id, result} or {panotile: 'reply', id, error}
 * @param {Record<string, Function>} api
 */
export function exposeToParent(api) {
  if (window.parent === window) return;

  addEventListener('message', (event) => {
    const isCall = event.source === window.parent && typeof event.data?.panotile === 'string';
    if (isCall) answerCall(api, event);
  });
  window.parent.postMessage({ panotile: 'ready' }, '*');
}

/**
 * Makes the call that a message asks for, and posts the reply.
 * @param {Record<string, Function>} api
 * @param {MessageEvent} event
 */
function answerCall(api, { origin, data }) {
  const { panotile: method, args, id } = data;
  // A sandboxed or local page has the opaque origin "null", which postMessage cannot address.
  const targetOrigin = origin === 'null' ? '*' : origin;

  try {
    if (!Object.hasOwn(api, method)) throw new TypeError(`panotile: there is no call ${method}`);
    const result = api[method](...(args ?? []));
    window.parent.postMessage({ panotile: 'reply', id, result }, targetOrigin);
  } catch (error) {
    window.parent.postMessage({ panotile: 'reply', id, error: String(error) }, targetOrigin);
  }
}
