// Puts times, bit rates and the player's state into words for the viewer.

/** @import { Stats } from '../playback/engine.js' */

/** A time this little short of a whole second is written as that second. */
const ROUNDING_TOLERANCE_S = 0.01;

/** @param {number} value */
function twoDigits(value) {
  return String(value).padStart(2, '0');
}

/**
 * Writes a time as 1:05 or 1:02:03, rounded down.
 * @param {number} time In seconds.
 */
export function formatTime(time) {
  const wholeSeconds = Math.floor(time + ROUNDING_TOLERANCE_S);
  const hours = Math.floor(wholeSeconds / 3600);
  const minutes = Math.floor(wholeSeconds / 60) % 60;
  const seconds = wholeSeconds % 60;
  if (hours > 0) return `${hours}:${twoDigits(minutes)}:${twoDigits(seconds)}`;
  return `${minutes}:${twoDigits(seconds)}`;
}

/**
 * Writes a bit rate as 2.5 Mbit/s or 25 Mbit/s.
 * @param {number} bitsPerSecond
 */
export function formatMegabits(bitsPerSecond) {
  const megabits = bitsPerSecond / 1e6;
  const decimals = megabits < 10 ? 1 : 0;
  return `${megabits.toFixed(decimals)} Mbit/s`;
}

/**
 * Gives a text, such as a Go error's, a capital letter and a full stop.
 * @param {string} text
 */
function asSentence(text) {
  const capitalised = text.charAt(0).toUpperCase() + text.slice(1);
  return /[.?!]$/.test(text) ? capitalised : `${capitalised}.`;
}

/**
 * Says why the video is waiting or has failed. It returns "" while the video plays, is paused or has ended.
 * @param {Stats} stats
 */
export function statusMessage(stats) {
  if (stats.state === 'failed') return asSentence(stats.trouble);
  if (stats.state !== 'loading' && stats.state !== 'stalled') return '';
  if (stats.trouble) return `${asSentence(stats.trouble)} Trying again…`;

  const isReconnecting = !stats.connected && Boolean(stats.connect_attempts);
  if (isReconnecting && stats.frames_drawn > 0) return 'The connection was lost. Reconnecting…';
  if (isReconnecting) return 'The server does not answer. Trying again…';
  return stats.state === 'stalled' ? 'Waiting for the network…' : 'Loading…';
}
