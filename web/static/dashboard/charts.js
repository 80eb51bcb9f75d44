// The four headline charts: hit ratio, backhaul, quality of experience and viewers. Each is a card with a large figure,
// a line of detail and a plot.

import { element, setText } from '../dom.js';
import { descendant } from './elements.js';
import { NO_BREAK_SPACE, formatBitrate, formatDuration, formatPercent, formatScore } from './format.js';
import { Plot, SHARE_AXIS } from './plot.js';
import { COLOURS } from './theme.js';

/** @import { Summary } from './history.js' */
/** @import { Axis, Series } from './plot.js' */

/**
 * @typedef {object} ChartSpec
 * @property {Axis} axis
 * @property {Series['value']} value What is plotted.
 * @property {(point: Summary) => string} figure The large figure.
 * @property {(point: Summary) => string} detail The line under it.
 */

const MEGABIT = 1e6;

/** An axis reaches this many times the data's extremes, so that the line stays clear of the plot's edges. */
const HEADROOM_ABOVE = 1.18;
const HEADROOM_BELOW = 1.1;

/**
 * Returns the range of an axis that always includes zero.
 * @param {number} minTop The axis reaches at least this high, so that tiny values look tiny.
 * @returns {Axis['range']}
 */
function rangeFromZero(minTop) {
  return (min, max) => [Math.min(0, HEADROOM_BELOW * min), Math.max(minTop, HEADROOM_ABOVE * max)];
}

/** @param {number} value */
function formatNumber(value) {
  return value.toLocaleString('en', { maximumFractionDigits: 2 });
}

/** @type {ChartSpec} */
const HIT_RATIO_CHART = {
  axis: { ...SHARE_AXIS, range: () => [0, 1] },
  value: (point) => point.hitRatio,
  figure: (point) => formatPercent(point.hitRatio),
  detail: (point) => (point.hitRatio === null ? 'no requests' : `${formatPercent(point.byteHitRatio)} of bytes`),
};

/** @type {ChartSpec} */
const BACKHAUL_CHART = {
  axis: { label: (rate) => formatNumber(rate / MEGABIT), range: rangeFromZero(MEGABIT) },
  value: (point) => point.backhaulRate,
  figure(point) {
    const megabits = (point.backhaulRate ?? 0) / MEGABIT; // always in Mbit/s, which is the axis's unit
    return `${megabits.toFixed(1)}${NO_BREAK_SPACE}Mbit/s`;
  },
  detail: (point) => `${formatBitrate(point.sendRate)} to viewers`,
};

/** @type {ChartSpec} */
const QOE_CHART = {
  axis: { label: formatNumber, range: rangeFromZero(1) },
  value: (point) => point.qoe,
  figure: (point) => formatScore(point.qoe),
  detail(point) {
    if (point.qoe === null) return 'nothing played';
    const stalls = point.stalledSeconds > 0 ? `${point.stalledSeconds.toFixed(1)} s stalled` : 'no stalls';
    return `${formatPercent(point.sharpShare)} sharp · ${stalls}`;
  },
};

/** @type {ChartSpec} */
const VIEWERS_CHART = {
  axis: {
    label: formatNumber,
    range: rangeFromZero(4),
    tickSteps: [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000], // whole viewers only
  },
  value: (point) => point.viewers,
  figure: (point) => formatNumber(point.viewers),
  detail(point) {
    if (point.viewers === 0) return '';
    const ratePerViewer = (point.sendRate ?? 0) / point.viewers;
    return `${formatBitrate(ratePerViewer)} each`;
  },
};

/** One card. Its texts describe the point under the pointer, or else the latest point. */
class ChartCard {
  #card;
  #spec;
  #plot;
  /** @type {Series} */
  #series;
  /** @type {Summary | undefined} */
  #latest;

  /**
   * @param {string} id The card's element, whose style gives the chart's colour.
   * @param {ChartSpec} spec
   */
  constructor(id, spec) {
    this.#card = element(id);
    this.#spec = spec;

    const colour = getComputedStyle(this.#card).getPropertyValue('--colour');
    this.#series = { value: spec.value, style: 'area', colour };
    this.#plot = new Plot(descendant(this.#card, '.plot'), spec.axis, (hovered) => this.#showTexts(hovered));
  }

  /**
   * @param {Summary[]} points
   * @param {number} rangeSeconds How far back to show.
   * @param {Series[]} [extraSeries] Drawn in addition to the card's own.
   */
  show(points, rangeSeconds, extraSeries = []) {
    this.#latest = points.at(-1);
    this.#plot.show(points, rangeSeconds, [this.#series, ...extraSeries]);
    this.#showTexts(this.#plot.hoveredPoint);
  }

  /** @param {Summary | null} hovered */
  #showTexts(hovered) {
    const latest = this.#latest;
    if (!latest) return;

    const detail = hovered
      ? `${formatDuration(latest.time - hovered.time)} ago, under ${hovered.policy}`
      : this.#spec.detail(latest);
    setText(descendant(this.#card, '.figure'), this.#spec.figure(hovered ?? latest));
    setText(descendant(this.#card, '.detail'), detail);
  }
}

export class HeadlineCharts {
  #hitRatio = new ChartCard('hits', HIT_RATIO_CHART);
  #backhaul = new ChartCard('backhaul', BACKHAUL_CHART);
  #qoe = new ChartCard('qoe', QOE_CHART);
  #viewers = new ChartCard('viewers', VIEWERS_CHART);

  /**
   * @param {Summary[]} points
   * @param {number} rangeSeconds How far back to show.
   * @param {number} backhaulLimit In bit/s, or 0 if there is none.
   */
  show(points, rangeSeconds, backhaulLimit) {
    /** @type {Series} */
    const limitLine = { colour: COLOURS.dim, style: 'dashed', label: 'limit of the link', value: () => backhaulLimit };

    this.#hitRatio.show(points, rangeSeconds);
    this.#backhaul.show(points, rangeSeconds, backhaulLimit > 0 ? [limitLine] : []);
    this.#qoe.show(points, rangeSeconds);
    this.#viewers.show(points, rangeSeconds);
  }
}
