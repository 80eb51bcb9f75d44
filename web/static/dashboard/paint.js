/** Draws the maps of one video. */

import { clock } from './format.js';
import { fontFamily, ink } from './view.js';

/** @import { Grid, VideoMap } from './api.js' */

/** The room for the timeline's labels, in CSS pixels. */
export const gutter = 116;
const rowHeight = 26;
const crowdHeight = 44;
const axisHeight = 22;

/**
 * Runs from blue, for the lowest quality, to yellow.
 * @param {number} quality
 * @param {number} qualities
 * @param {number} [alpha]
 */
export const qualityColour = (quality, qualities, alpha = 1) => `oklch(78% 0.13 ${260 - 175 * (qualities > 1 ? quality / (qualities - 1) : 1)} / ${alpha})`;

/** @param {number} quality @param {number} qualities */
export const qualityName = (quality, qualities) => (qualities === 3 ? ['Low', 'Medium', 'High'][quality] : `Quality ${quality}`);

/**
 * Clears a canvas, and sets it up for drawing in CSS pixels.
 * @param {HTMLCanvasElement} canvas
 */
function prepare(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const g = /** @type {CanvasRenderingContext2D} */ (canvas.getContext('2d'));
  g.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(g, { font: `12px ${fontFamily}`, textBaseline: 'middle' });
  return { g, width, height };
}

/**
 * @param {CanvasRenderingContext2D} g
 * @param {string} colour
 * @param {number[]} box left, top, width and height
 */
function block(g, colour, ...[x, y, width, height]) {
  g.fillStyle = colour;
  g.beginPath();
  g.roundRect(x, y, width, height, Math.min(3, width / 4, height / 2));
  g.fill();
}

/**
 * @param {CanvasRenderingContext2D} g
 * @param {string} text
 * @param {number} x
 * @param {number} y
 * @param {CanvasTextAlign} textAlign
 * @param {string} [fillStyle]
 */
function write(g, text, x, y, textAlign, fillStyle = ink.dim) {
  Object.assign(g, { textAlign, fillStyle });
  g.fillText(text, x, y);
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {VideoMap} map
 * @param {number | null} chosen the column to frame
 */
export function paintTimeline(canvas, { columns, bitrates, grid }, chosen) {
  const qualities = bitrates.length;
  const bottom = crowdHeight + (qualities + 1) * rowHeight;
  canvas.style.height = `${bottom + axisHeight}px`;
  const { g, width } = prepare(canvas);
  const step = (width - gutter) / columns.length;
  const gap = step > 12 ? 3 : step > 4 ? 1 : 0;
  const top = (/** @type {number} */ quality) => crowdHeight + (qualities - 1 - quality) * rowHeight; // the base is -1

  write(g, 'Viewers', 0, crowdHeight - 12, 'left');
  write(g, 'Base layer', 0, top(-1) + rowHeight / 2, 'left');
  bitrates.forEach((_, q) => write(g, `${qualityName(q, qualities)} tiles`, 0, top(q) + rowHeight / 2, 'left'));
  const most = Math.max(3, ...columns.map((c) => c.viewers));
  const labelEvery = Math.ceil(64 / step);
  columns.forEach((column, i) => {
    const x = gutter + i * step;
    const tall = (crowdHeight - 20) * column.viewers / most;
    block(g, ink.text, x + step * 0.3 - gap / 2, crowdHeight - 4 - tall, Math.max(1, step * 0.4), tall);
    if (column.viewers > 0 && step > 16) write(g, String(column.viewers), x + (step - gap) / 2, crowdHeight - 12 - tall, 'center');
    for (let q = -1; q < qualities; q++) {
      const share = Math.min(1, q < 0 ? column.base / column.segments : column.tiles[q] / column.segments / (grid.rows * grid.cols));
      const alpha = share > 0 ? 0.12 + 0.88 * share : 0;
      const box = [x, top(q) + 1.5, step - gap, rowHeight - 3];
      block(g, ink.well, ...box);
      block(g, q < 0 ? `rgb(169 178 199 / ${alpha})` : qualityColour(q, qualities, alpha), ...box);
      if (share > 0 && step > 44) write(g, `${Math.max(1, Math.round(100 * share))}%`, x + (step - gap) / 2, top(q) + rowHeight / 2, 'center', alpha > 0.62 ? ink.well : ink.text);
    }
    if (i % labelEvery === 0 && x < width - 44) write(g, clock(column.start_s), x, bottom + axisHeight / 2 + 2, 'left');
  });
  if (chosen !== null) {
    Object.assign(g, { strokeStyle: ink.accent, lineWidth: 2 });
    g.strokeRect(gutter + chosen * step - 1, crowdHeight - 1, step - gap + 2, bottom - crowdHeight + 2);
  }
}

/**
 * Sets up a canvas for the unrolled sphere, with the directions named under it.
 * @param {HTMLCanvasElement} canvas
 */
function panorama(canvas) {
  const { g, width, height } = prepare(canvas);
  ['Behind', 'Left', 'Front', 'Right', 'Behind'].forEach((name, i) => {
    write(g, name, width * i / 4, height - axisHeight / 2 + 1, i === 0 ? 'left' : i === 4 ? 'right' : 'center');
  });
  return { g, width, height: height - axisHeight };
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {VideoMap} map
 */
export function paintTiles(canvas, { grid, tiles, span }) {
  const { g, width, height } = panorama(canvas);
  const [w, h] = [width / grid.cols, height / grid.rows];
  const gap = Math.min(3, w / 10);
  const pad = w / 9;
  const bar = (w - gap - 2 * pad) / tiles.length;
  for (let tile = 0; tile < grid.rows * grid.cols; tile++) {
    const [x, y] = [tile % grid.cols * w + gap / 2, Math.floor(tile / grid.cols) * h + gap / 2];
    block(g, ink.well, x, y, w - gap, h - gap);
    tiles.forEach((counts, q) => {
      const tall = Math.min(1, counts[tile] / span.segments) * (h - gap - 2 * pad);
      if (tall > 0) block(g, qualityColour(q, tiles.length), x + pad + (q + 0.08) * bar, y + h - gap - pad - Math.max(1, tall), 0.84 * bar, Math.max(1, tall));
    });
  }
}

/** From no viewers to the most. */
const heat = [[17, 21, 31], [74, 40, 110], [190, 66, 112], [255, 150, 84], [255, 240, 190]];

/**
 * Returns counts as a picture, interpolated between the cells' centres and round the back.
 * @param {number[]} counts
 * @param {Grid} grid
 */
function heatPicture(counts, { rows, cols }) {
  const scale = 12;
  const most = Math.max(1, ...counts);
  const at = (/** @type {number} */ r, /** @type {number} */ c) => Math.sqrt(counts[Math.min(rows - 1, Math.max(0, r)) * cols + (c + cols) % cols] / most);
  const mix = (/** @type {number} */ a, /** @type {number} */ b, /** @type {number} */ t) => a + (b - a) * t;
  const image = new ImageData(cols * scale, rows * scale);
  for (let i = 0; i < image.width * image.height; i++) {
    const [x, y] = [(i % image.width + 0.5) / scale - 0.5, (Math.floor(i / image.width) + 0.5) / scale - 0.5];
    const [c, r] = [Math.floor(x), Math.floor(y)];
    const level = (heat.length - 1) * mix(mix(at(r, c), at(r, c + 1), x - c), mix(at(r + 1, c), at(r + 1, c + 1), x - c), y - r);
    const low = Math.min(heat.length - 2, Math.floor(level));
    for (let channel = 0; channel < 3; channel++) image.data[4 * i + channel] = mix(heat[low][channel], heat[low + 1][channel], level - low);
    image.data[4 * i + 3] = 255;
  }
  const picture = Object.assign(document.createElement('canvas'), { width: image.width, height: image.height });
  picture.getContext('2d')?.putImageData(image, 0, 0);
  return picture;
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {VideoMap} map
 */
export function paintGaze(canvas, { gaze, gaze_grid: cells, grid }) {
  const { g, width, height } = panorama(canvas);
  g.drawImage(heatPicture(gaze, cells), 0, 0, width, height);
  g.fillStyle = 'rgb(255 255 255 / 10%)';
  for (let c = 1; c < grid.cols; c++) g.fillRect(Math.round(c * width / grid.cols), 0, 1, height);
  for (let r = 1; r < grid.rows; r++) g.fillRect(0, Math.round(r * height / grid.rows), width, 1);
}
