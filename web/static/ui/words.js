// The player's state in plain words.

/**
 * Writes seconds as 1:05 or 1:02:03.
 * @param {number} seconds
 */
export function clockText(seconds) {
  const whole = Math.floor(seconds + 0.01);
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  const two = (/** @type {number} */ n) => String(n).padStart(2, '0');
  return `${hours > 0 ? `${hours}:${two(minutes)}` : minutes}:${two(whole % 60)}`;
}

/** @param {number} bitsPerSecond */
export const rateText = (bitsPerSecond) => `${(bitsPerSecond / 1e6).toFixed(bitsPerSecond < 1e7 ? 1 : 0)} Mbit/s`;

/** @param {string} text */
const sentence = (text) => `${text.charAt(0).toUpperCase()}${text.slice(1)}${/[.?!]$/.test(text) ? '' : '.'}`;

/**
 * Says why there is no moving picture, or nothing if the viewer knows.
 * @param {import('../playback/engine.js').Stats} stats
 */
export function describe({ state, trouble, connected, connect_attempts: attempts, frames_drawn: frames }) {
  if (state === 'failed') return sentence(trouble);
  if (state !== 'loading' && state !== 'stalled') return '';
  if (trouble) return `${sentence(trouble)} Trying again…`;
  if (!connected && attempts) return frames > 0 ? 'The connection was lost. Reconnecting…' : 'The server does not answer. Trying again…';
  return state === 'stalled' ? 'Waiting for the network…' : 'Loading…';
}

/** Says what this browser lacks for the player, or nothing. */
export function missingSupport() {
  if (!window.isSecureContext) {
    return 'Browsers allow video decoding and VR only over HTTPS or on localhost, and this address is neither. '
      + 'Start the server with --lan, and open the https:// address that it prints.';
  }
  if (!('VideoDecoder' in window)) return 'This browser cannot decode video for a web page (it has no WebCodecs). Try a current Chrome, Edge, Firefox or Safari.';
  if (!('WebAssembly' in window)) return 'WebAssembly is turned off in this browser, and the player needs it.';
  return '';
}
