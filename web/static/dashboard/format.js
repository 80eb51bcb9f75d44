// Formats the dashboard's figures. A figure that is not known is null, and shows as a dash.

import { formatTime } from '../ui/messages.js';

const UNKNOWN = '–';
export const NO_BREAK_SPACE = '\u00a0';

/**
 * Writes a value in the largest unit that suits it, such as 12.3 MB or 456 MB.
 * @param {number} value In the first unit.
 * @param {string[]} units Each is a thousand of the one before.
 */
function withUnit(value, units) {
  // The two limits are the values that would round to 1000 and to 100.0.
  let scaled = value;
  let unit = 0;
  while (scaled >= 999.5 && unit < units.length - 1) {
    scaled /= 1000;
    unit++;
  }
  const decimals = unit > 0 && scaled < 99.95 ? 1 : 0;
  return scaled.toFixed(decimals) + NO_BREAK_SPACE + units[unit];
}

/** @param {number | null} share From 0 to 1. */
export function formatPercent(share) {
  return share === null ? UNKNOWN : `${(100 * share).toFixed(1)}%`;
}

/**
 * Writes a difference of two shares in percentage points, with its sign.
 * @param {number | null} difference
 */
export function formatPercentagePoints(difference) {
  if (difference === null) return UNKNOWN;
  const sign = difference < 0 ? '−' : '+';
  return sign + Math.abs(100 * difference).toFixed(1);
}

/** @param {number | null} score For quality of experience. */
export function formatScore(score) {
  return score === null ? UNKNOWN : score.toFixed(2);
}

/** @param {number | null} bitsPerSecond */
export function formatBitrate(bitsPerSecond) {
  return bitsPerSecond === null ? UNKNOWN : withUnit(bitsPerSecond, ['bit/s', 'kbit/s', 'Mbit/s', 'Gbit/s']);
}

/** @param {number | null} bytes */
export function formatBytes(bytes) {
  return bytes === null ? UNKNOWN : withUnit(bytes, ['B', 'kB', 'MB', 'GB', 'TB']);
}

/**
 * Writes a count with its noun, such as "1 viewer" or "1,200 viewers".
 * @param {number} count
 * @param {string} noun In the singular.
 */
export function formatCount(count, noun) {
  const suffix = count === 1 ? '' : 's';
  return `${count.toLocaleString('en')} ${noun}${suffix}`;
}

/**
 * Writes a length of time as 1:05 or 2:01:05, to the nearest second.
 * @param {number} seconds
 */
export function formatDuration(seconds) {
  return formatTime(Math.round(seconds));
}
