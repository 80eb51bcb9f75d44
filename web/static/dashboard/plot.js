/** A chart of the recent past, with the switches of policy marked. */

import { clock } from './format.js';
import { fontFamily, ink } from './view.js';

/** @import { Summary } from './history.js' */
/** @typedef {{colour: string, value: (point: Summary) => number | null, style?: 'area' | 'dashed', name?: string}} Line A level line may have a name. */

/**
 * @typedef {object} Options
 * @property {(value: number) => string} label for the vertical axis
 * @property {(min: number, max: number) => [number, number]} range of that axis, given the data's
 * @property {number[]} [steps] that its ticks may take
 * @property {(point: Summary | null) => void} [pointed] told of the point under the pointer
 */

/**
 * @param {import('uplot')} chart
 * @param {Line[]} lines
 */
function nameLevels(chart, lines) {
  const { ctx, bbox } = chart;
  ctx.save();
  Object.assign(ctx, { font: `${11 * uPlot.pxRatio}px ${fontFamily}`, textAlign: 'right', textBaseline: 'bottom', fillStyle: ink.dim });
  lines.forEach(({ name }, i) => {
    const level = chart.data[i + 1]?.at(-1);
    if (name && level) ctx.fillText(name, bbox.left + bbox.width, chart.valToPos(level, 'y', true) - 3 * uPlot.pxRatio);
  });
  ctx.restore();
}

export class Plot {
  #box;
  #options;
  /** @type {import('uplot') | undefined} */
  #chart;
  #colours = '';
  /** @type {Summary[]} */
  #points = [];
  #seconds = 0;

  /** @param {HTMLElement} box @param {Options} options */
  constructor(box, options) {
    this.#box = box;
    this.#options = options;
    new ResizeObserver(() => this.#chart?.setSize(this.#size())).observe(box);
  }

  #size() {
    return { width: Math.max(this.#box.clientWidth, 100), height: Math.max(this.#box.clientHeight, 100) };
  }

  /**
   * @param {Summary[]} points
   * @param {number} seconds how far back to show
   * @param {Line[]} lines
   */
  show(points, seconds, lines) {
    const now = points.at(-1)?.time ?? 0;
    this.#points = points.filter((p) => p.time >= now - seconds - 1);
    this.#seconds = seconds;
    const colours = lines.map((line) => line.colour).join();
    if (!this.#chart || colours !== this.#colours) {
      this.#chart?.destroy();
      this.#chart = this.#create(lines);
      this.#colours = colours;
    }
    this.#chart.setData([this.#points.map((p) => p.time - now), ...lines.map((line) => this.#points.map(line.value))]);
  }

  /** The point under the pointer, if any. */
  get pointed() {
    return this.#points[this.#chart?.cursor.idx ?? -1] ?? null;
  }

  /** @param {Line[]} lines */
  #create(lines) {
    const { label, range, steps, pointed } = this.#options;
    const axis = { stroke: ink.dim, font: `12px ${fontFamily}`, ticks: { show: false }, gap: 4 };
    return new uPlot({
      ...this.#size(),
      padding: [20, 16, 0, 0],
      legend: { show: false },
      cursor: { y: false, drag: { x: false, y: false }, sync: { key: 'dashboard' } },
      scales: { x: { time: false, range: () => [-this.#seconds, 0] }, y: { range: (_, min, max) => range(min ?? 0, max ?? 0) } },
      axes: [
        { ...axis, size: 28, gap: 9, space: 70, grid: { show: false }, incrs: [10, 15, 30, 60, 180, 300], values: (_, ticks) => ticks.map((t) => (t < 0 ? `−${clock(-t)}` : 'now')) },
        { ...axis, size: 44, space: 28, grid: { stroke: ink.line, width: 1 }, incrs: steps, values: (_, ticks) => ticks.map(label) },
      ],
      series: [{}, ...lines.map(({ colour, style }) => ({
        stroke: colour, width: style === 'dashed' ? 1.25 : 2, points: { show: false },
        dash: style === 'dashed' ? [5 * uPlot.pxRatio, 4 * uPlot.pxRatio] : undefined, fill: style === 'area' ? `${colour}1f` : undefined,
      }))],
      hooks: { draw: [(chart) => this.#mark(chart), (chart) => nameLevels(chart, lines)], setCursor: [() => pointed?.(this.pointed)] },
    }, undefined, this.#box);
  }

  /**
   * Draws a line at each switch, and above each stretch its policy's name.
   * @param {import('uplot')} chart
   */
  #mark(chart) {
    const { ctx, bbox } = chart;
    const px = uPlot.pxRatio;
    const now = this.#points.at(-1)?.time ?? 0;
    const starts = this.#points.filter((p, i) => i === 0 || p.switched);
    ctx.save();
    Object.assign(ctx, { font: `600 ${12 * px}px ${fontFamily}`, textAlign: 'left', textBaseline: 'top', lineWidth: px, strokeStyle: `${ink.accent}b0`, fillStyle: ink.accent });
    ctx.setLineDash([3 * px, 3 * px]);
    let free = ctx.canvas.width;
    for (const start of starts.reverse()) {
      const x = Math.max(bbox.left, Math.round(chart.valToPos(start.time - now, 'x', true)));
      if (start.switched) {
        ctx.beginPath();
        ctx.moveTo(x, bbox.top - 4 * px);
        ctx.lineTo(x, bbox.top + bbox.height);
        ctx.stroke();
      }
      // The latest name moves left to fit, and the others are cut short.
      const left = free < ctx.canvas.width ? x : Math.max(0, Math.min(x, free - ctx.measureText(start.policy).width - 1));
      let name = start.policy;
      for (let n = name.length - 1; n >= 0 && left + ctx.measureText(name).width > free; n--) name = n > 1 ? `${name.slice(0, n)}…` : '';
      ctx.fillText(name, left, 2 * px);
      free = Math.min(free, left - 6 * px);
    }
    ctx.restore();
  }
}
