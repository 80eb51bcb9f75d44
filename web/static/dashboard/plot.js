// A uPlot chart of the recent past, with the switches of cache policy marked. Its x axis is in seconds from the latest
// point, so it runs from a negative number to 0.

import { formatDuration } from './format.js';
import { COLOURS, FONT_FAMILY } from './theme.js';

/** @import { Summary } from './history.js' */

/** @typedef {import('uplot')} Chart */

/**
 * @typedef {object} Series
 * @property {string} colour As #rrggbb.
 * @property {(point: Summary) => number | null} value Null leaves a gap.
 * @property {'area' | 'dashed'} [style] By default, a plain line.
 * @property {string} [label] Written above the right end. It is meant for a level line, such as a limit.
 */

/**
 * @typedef {object} Axis The vertical axis.
 * @property {(value: number) => string} label Formats a tick.
 * @property {(min: number, max: number) => [number, number]} range Returns the axis's range, given the data's.
 * @property {number[]} [tickSteps] The distances that the ticks may be apart.
 */

/** The distances that the time axis's ticks may be apart, in seconds. */
const TIME_TICK_STEPS = [10, 15, 30, 60, 180, 300];
/** The range of an axis of shares ends on multiples of one over this. */
const SHARE_DIVISIONS = 5;

// Sizes are in CSS pixels. Drawing on uPlot's canvas multiplies them by uPlot.pxRatio.
/** The least width and height of a chart. A hidden container has none. */
const MIN_SIZE = 100;
/** Top, right, bottom and left. The top has the policies' names. */
const PADDING = /** @type {import('uplot').Padding} */ ([20, 16, 0, 0]);
const SERIES_LABEL_GAP = 3;
const POLICY_NAME_TOP = 2;
const POLICY_NAME_GAP = 6;
/** How far the line at a switch reaches above the plot, towards the policy's name. */
const SWITCH_LINE_OVERHANG = 4;

// Opacities, as the two hexadecimal digits that follow #rrggbb.
const AREA_OPACITY = '1f';
const SWITCH_LINE_OPACITY = 'b0';

/**
 * An axis for shares from 0 to 1. It closes in on the data, in fifths.
 * @type {Axis}
 */
export const SHARE_AXIS = {
  label: (share) => `${Math.round(100 * share)}%`,
  range(min, max) {
    if (max <= 0) return [0, 1];
    const divisionBelow = Math.max(0, Math.ceil(SHARE_DIVISIONS * min) - 1);
    const divisionAbove = Math.min(SHARE_DIVISIONS, Math.floor(SHARE_DIVISIONS * max) + 1);
    return [divisionBelow / SHARE_DIVISIONS, divisionAbove / SHARE_DIVISIONS];
  },
  tickSteps: [0.05, 0.1, 0.2, 0.5],
};

/**
 * Returns uPlot's options for the time axis and the vertical axis.
 * @param {Axis} vertical
 * @returns {import('uplot').Axis[]}
 */
function axisOptions(vertical) {
  const common = { stroke: COLOURS.dim, font: `12px ${FONT_FAMILY}`, ticks: { show: false } };
  /** @param {number} seconds */
  const timeLabel = (seconds) => (seconds < 0 ? `−${formatDuration(-seconds)}` : 'now');

  // size is the axis's thickness, gap the distance to its labels, and space the least distance between its ticks.
  return [
    {
      ...common,
      size: 28,
      gap: 9,
      space: 70,
      grid: { show: false },
      incrs: TIME_TICK_STEPS,
      values: (_, ticks) => ticks.map(timeLabel),
    },
    {
      ...common,
      size: 44,
      gap: 4,
      space: 28,
      grid: { stroke: COLOURS.line, width: 1 },
      incrs: vertical.tickSteps,
      values: (_, ticks) => ticks.map(vertical.label),
    },
  ];
}

/**
 * Returns uPlot's options for a series.
 * @param {Series} series
 * @returns {import('uplot').Series}
 */
function seriesOptions({ colour, style }) {
  const isDashed = style === 'dashed';
  return {
    stroke: colour,
    width: isDashed ? 1.25 : 2,
    points: { show: false },
    dash: isDashed ? [5 * uPlot.pxRatio, 4 * uPlot.pxRatio] : undefined,
    fill: style === 'area' ? colour + AREA_OPACITY : undefined,
  };
}

/**
 * Writes the label of each series that has one, above the series's right end.
 * @param {Chart} chart
 * @param {Series[]} seriesList
 */
function drawSeriesLabels(chart, seriesList) {
  const { ctx, bbox } = chart;
  ctx.save();
  ctx.font = `${11 * uPlot.pxRatio}px ${FONT_FAMILY}`;
  ctx.textAlign = 'right';
  ctx.textBaseline = 'bottom';
  ctx.fillStyle = COLOURS.dim;

  for (const [index, { label }] of seriesList.entries()) {
    const lastValue = chart.data[index + 1]?.at(-1); // data[0] holds the times
    if (!label || !lastValue) continue;
    const y = chart.valToPos(lastValue, 'y', true) - SERIES_LABEL_GAP * uPlot.pxRatio;
    ctx.fillText(label, bbox.left + bbox.width, y);
  }
  ctx.restore();
}

/**
 * Shortens a text with an ellipsis until it ends by a limit. It returns "" if not even two characters fit.
 * @param {CanvasRenderingContext2D} ctx
 * @param {string} text
 * @param {number} left Where the text starts.
 * @param {number} limit
 */
function truncateToFit(ctx, text, left, limit) {
  /** @param {string} candidate */
  const fits = (candidate) => left + ctx.measureText(candidate).width <= limit;

  if (fits(text)) return text;
  for (let length = text.length - 1; length >= 2; length--) {
    const shortened = `${text.slice(0, length)}…`;
    if (fits(shortened)) return shortened;
  }
  return '';
}

/**
 * Draws a dashed line at each switch of policy, and above each stretch the name of its policy.
 * @param {Chart} chart
 * @param {Summary[]} points
 */
function drawPolicySwitches(chart, points) {
  const { ctx, bbox } = chart;
  const { pxRatio } = uPlot;
  const now = points.at(-1)?.time ?? 0;
  const stretchStarts = points.filter((point, index) => index === 0 || point.switched);

  ctx.save();
  ctx.font = `600 ${12 * pxRatio}px ${FONT_FAMILY}`;
  ctx.textAlign = 'left';
  ctx.textBaseline = 'top';
  ctx.fillStyle = COLOURS.accent;
  ctx.strokeStyle = COLOURS.accent + SWITCH_LINE_OPACITY;
  ctx.lineWidth = pxRatio;
  ctx.setLineDash([3 * pxRatio, 3 * pxRatio]);

  // The names are placed from right to left, and each must end before the one placed before it.
  let rightLimit = ctx.canvas.width;
  for (const start of stretchStarts.toReversed()) {
    const x = Math.max(bbox.left, Math.round(chart.valToPos(start.time - now, 'x', true)));
    if (start.switched) {
      ctx.beginPath();
      ctx.moveTo(x, bbox.top - SWITCH_LINE_OVERHANG * pxRatio);
      ctx.lineTo(x, bbox.top + bbox.height);
      ctx.stroke();
    }

    // The latest name moves left to fit. The others stay at their switch, and are cut short.
    let left = x;
    const isLatest = rightLimit === ctx.canvas.width;
    if (isLatest) {
      const rightmostStart = rightLimit - ctx.measureText(start.policy).width - 1;
      left = Math.max(0, Math.min(x, rightmostStart));
    }
    ctx.fillText(truncateToFit(ctx, start.policy, left, rightLimit), left, POLICY_NAME_TOP * pxRatio);
    rightLimit = Math.min(rightLimit, left - POLICY_NAME_GAP * pxRatio);
  }
  ctx.restore();
}

export class Plot {
  #container;
  #axis;
  #onHover;
  /** @type {Chart | undefined} Made by the first call to show. */
  #chart;
  /** The colours of the series that the chart was made for. Other series need a new chart. */
  #seriesKey = '';
  /** @type {Summary[]} The points on show. */
  #points = [];
  #rangeSeconds = 0;

  /**
   * @param {HTMLElement} container The chart takes its size.
   * @param {Axis} axis
   * @param {(point: Summary | null) => void} [onHover] Gets the point under the pointer, or null when there is none.
   */
  constructor(container, axis, onHover) {
    this.#container = container;
    this.#axis = axis;
    this.#onHover = onHover;

    const resizeObserver = new ResizeObserver(() => this.#chart?.setSize(this.#size()));
    resizeObserver.observe(container);
  }

  /** The point under the pointer, or null. All plots share one cursor, so the pointer may be over another plot. */
  get hoveredPoint() {
    const index = this.#chart?.cursor.idx ?? -1;
    return this.#points[index] ?? null;
  }

  /**
   * @param {Summary[]} points Oldest first.
   * @param {number} rangeSeconds How far back to show.
   * @param {Series[]} seriesList
   */
  show(points, rangeSeconds, seriesList) {
    // One more second is kept, so that the lines reach the left edge.
    const now = points.at(-1)?.time ?? 0;
    this.#points = points.filter((point) => point.time >= now - rangeSeconds - 1);
    this.#rangeSeconds = rangeSeconds;

    const seriesKey = seriesList.map((series) => series.colour).join();
    if (!this.#chart || seriesKey !== this.#seriesKey) {
      this.#chart?.destroy();
      this.#chart = this.#createChart(seriesList);
      this.#seriesKey = seriesKey;
    }

    const times = this.#points.map((point) => point.time - now);
    const values = seriesList.map((series) => this.#points.map(series.value));
    this.#chart.setData([times, ...values]);
  }

  #size() {
    return {
      width: Math.max(this.#container.clientWidth, MIN_SIZE),
      height: Math.max(this.#container.clientHeight, MIN_SIZE),
    };
  }

  /** @param {Series[]} seriesList */
  #createChart(seriesList) {
    const timeSeries = {}; // uPlot's first series is the x values

    /** @type {import('uplot').Options} */
    const options = {
      ...this.#size(),
      padding: PADDING,
      legend: { show: false },
      cursor: { y: false, drag: { x: false, y: false }, sync: { key: 'dashboard' } },
      scales: {
        x: { time: false, range: () => [-this.#rangeSeconds, 0] },
        y: { range: (_, min, max) => this.#axis.range(min ?? 0, max ?? 0) },
      },
      axes: axisOptions(this.#axis),
      series: [timeSeries, ...seriesList.map(seriesOptions)],
      hooks: {
        draw: [
          (chart) => drawPolicySwitches(chart, this.#points),
          (chart) => drawSeriesLabels(chart, seriesList),
        ],
        setCursor: [() => this.#onHover?.(this.hoveredPoint)],
      },
    };
    return new uPlot(options, undefined, this.#container);
  }
}
