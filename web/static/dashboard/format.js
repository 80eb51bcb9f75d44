/** Figures in words. A figure that is not known is null, and shows as a dash. */

/** @typedef {number | null} Figure */

/**
 * @param {(value: number) => string} write
 * @returns {(value: Figure) => string}
 */
const known = (write) => (value) => (value === null ? '–' : write(value));

/**
 * @param {number} value
 * @param {string[]} units each a thousand of the one before
 */
function scaled(value, units) {
  let unit = 0;
  for (; value >= 999.5 && unit < units.length - 1; unit++) value /= 1000;
  return `${value.toFixed(unit > 0 && value < 99.95 ? 1 : 0)}\u00a0${units[unit]}`;
}

export const percent = known((share) => `${(100 * share).toFixed(1)}%`);
export const score = known((value) => value.toFixed(2));
export const bitrate = known((value) => scaled(value, ['bit/s', 'kbit/s', 'Mbit/s', 'Gbit/s']));
export const bytes = known((value) => scaled(value, ['B', 'kB', 'MB', 'GB', 'TB']));
export const points = known((share) => `${share < 0 ? '−' : '+'}${Math.abs(100 * share).toFixed(1)}`);

/** @param {number} n @param {string} noun */
export const count = (n, noun) => `${n.toLocaleString('en')} ${noun}${n === 1 ? '' : 's'}`;

/**
 * Writes a length like 1:05 or 2:01:05.
 * @param {number} seconds
 */
export function clock(seconds) {
  const s = Math.round(seconds);
  const two = (/** @type {number} */ n) => String(Math.floor(n) % 60).padStart(2, '0');
  return s >= 3600 ? `${Math.floor(s / 3600)}:${two(s / 60)}:${two(s)}` : `${Math.floor(s / 60)}:${two(s)}`;
}
