/** The four headline charts. */

import { element, setText } from '../dom.js';
import { bitrate, clock, percent, score } from './format.js';
import { Plot } from './plot.js';
import { ink, part } from './view.js';

/** @import { Summary } from './history.js' */
/** @import { Line, Options } from './plot.js' */

/**
 * An axis for shares. It closes in on the data, in fifths.
 * @type {Options}
 */
export const shareAxis = {
  label: (share) => `${Math.round(100 * share)}%`,
  range: (min, max) => (max > 0 ? [Math.max(0, Math.ceil(5 * min) - 1) / 5, Math.min(5, Math.floor(5 * max) + 1) / 5] : [0, 1]),
  steps: [0.05, 0.1, 0.2, 0.5],
};

/** @param {number} least @returns {Options['range']} */
const fromZero = (least) => (min, max) => [Math.min(0, 1.1 * min), Math.max(least, 1.18 * max)];

/** @param {number} value */
const plain = (value) => value.toLocaleString('en', { maximumFractionDigits: 2 });

/** @type {Record<string, {axis: Options, value: Line['value'], words: (p: Summary) => [string, string]}>} */
const charts = {
  hits: {
    axis: { ...shareAxis, range: () => [0, 1] },
    value: (p) => p.hits,
    words: (p) => [percent(p.hits), p.hits === null ? 'no requests' : `${percent(p.byteHits)} of bytes`],
  },
  backhaul: {
    axis: { label: (value) => plain(value / 1e6), range: fromZero(1e6) },
    value: (p) => p.backhaul,
    words: (p) => [`${((p.backhaul ?? 0) / 1e6).toFixed(1)}\u00a0Mbit/s`, `${bitrate(p.sent)} to viewers`],
  },
  qoe: {
    axis: { label: plain, range: fromZero(1) },
    value: (p) => p.qoe,
    words: (p) => [score(p.qoe), p.qoe === null ? 'nothing played' : `${percent(p.sharp)} sharp · ${p.stalled > 0 ? `${p.stalled.toFixed(1)} s stalled` : 'no stalls'}`],
  },
  viewers: {
    axis: { label: plain, range: fromZero(4), steps: [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000] },
    value: (p) => p.viewers,
    words: (p) => [plain(p.viewers), p.viewers > 0 ? `${bitrate((p.sent ?? 0) / p.viewers)} each` : ''],
  },
};

/** Returns the function that shows new points. */
export function createCharts() {
  /** @type {Summary | undefined} */
  let latest;
  const cards = Object.entries(charts).map(([id, { axis, value, words }]) => {
    const card = element(id);
    /** @param {Summary | null} pointed */
    const describe = (pointed) => {
      if (!latest) return;
      const [figure, detail] = words(pointed ?? latest);
      setText(part(card, '.figure'), figure);
      setText(part(card, '.detail'), pointed ? `${clock(latest.time - pointed.time)} ago, under ${pointed.policy}` : detail);
    };
    /** @type {Line} */
    const line = { value, style: 'area', colour: getComputedStyle(card).getPropertyValue('--colour') };
    return { id, line, describe, plot: new Plot(part(card, '.plot'), { ...axis, pointed: describe }) };
  });

  /**
   * @param {Summary[]} points
   * @param {number} seconds
   * @param {number} limit of the backhaul in bit/s, or 0
   */
  return (points, seconds, limit) => {
    latest = points.at(-1);
    for (const { id, line, describe, plot } of cards) {
      plot.show(points, seconds, id === 'backhaul' && limit > 0 ? [line, { colour: ink.dim, style: 'dashed', name: 'limit of the link', value: () => limit }] : [line]);
      describe(plot.pointed);
    }
  };
}
