// Paints the two maps of "Inside the cache" that unroll the sphere, as equirectangular pictures: the cached tiles, and
// the heat map of where viewers look. Sizes are in CSS pixels.

import { AXIS_HEIGHT, drawLabel, fillBox, qualityColour, resetCanvas } from './map-canvas.js';
import { COLOURS } from './theme.js';

/** @import { Grid } from '../playback/manifest.js' */
/** @import { VideoMap } from './api.js' */

/** @type {{text: string, across: number, align: CanvasTextAlign}[]} The labels under a map, at shares of its width. */
const DIRECTION_LABELS = [
  { text: 'Behind', across: 0, align: 'left' },
  { text: 'Left', across: 0.25, align: 'center' },
  { text: 'Front', across: 0.5, align: 'center' },
  { text: 'Right', across: 0.75, align: 'center' },
  { text: 'Behind', across: 1, align: 'right' },
];

const MAX_TILE_GAP = 3;
/** Within a tile, each quality has a slot. Its bar is this share of the slot's width, with this margin on each side. */
const BAR_WIDTH = 0.84;
const BAR_MARGIN = 0.08;

/** The heat map's colours as red, green and blue, from no viewers to the most. */
const HEAT_RAMP = [
  [17, 21, 31],
  [74, 40, 110],
  [190, 66, 112],
  [255, 150, 84],
  [255, 240, 190],
];
/** The heat map is computed with this many pixels along each side of a cell, and then stretched to the canvas. */
const HEAT_PIXELS_PER_CELL = 12;
const TILE_GRID_COLOUR = 'rgb(255 255 255 / 10%)';

/**
 * Clears a canvas, and names the directions along its bottom. It returns the size of the area above those names.
 * @param {HTMLCanvasElement} canvas
 */
function resetSphereCanvas(canvas) {
  const { context, width, height } = resetCanvas(canvas);
  const labelY = height - AXIS_HEIGHT / 2 + 1;
  for (const { text, across, align } of DIRECTION_LABELS) drawLabel(context, text, width * across, labelY, align);
  return { context, width, height: height - AXIS_HEIGHT };
}

/**
 * Paints the grid of tiles. Each tile has a bar for each quality, as tall as the share of its segments that are cached.
 * @param {HTMLCanvasElement} canvas
 * @param {VideoMap} map
 */
export function paintTiles(canvas, { grid, tiles: countsByQuality, span }) {
  const { context, width, height } = resetSphereCanvas(canvas);
  const qualityCount = countsByQuality.length;

  const cellWidth = width / grid.cols;
  const cellHeight = height / grid.rows;
  const gap = Math.min(MAX_TILE_GAP, cellWidth / 10); // between tiles
  const padding = cellWidth / 9; // between a tile's edge and its bars
  const slotWidth = (cellWidth - gap - 2 * padding) / qualityCount;
  const fullBarHeight = cellHeight - gap - 2 * padding;

  for (let tile = 0; tile < grid.rows * grid.cols; tile++) {
    const x = (tile % grid.cols) * cellWidth + gap / 2;
    const y = Math.floor(tile / grid.cols) * cellHeight + gap / 2;
    fillBox(context, COLOURS.well, { x, y, width: cellWidth - gap, height: cellHeight - gap });

    const barsBottom = y + cellHeight - gap - padding;
    for (const [quality, counts] of countsByQuality.entries()) {
      const exactHeight = Math.min(1, counts[tile] / span.segments) * fullBarHeight;
      if (exactHeight > 0) {
        const barHeight = Math.max(1, exactHeight); // even one cached segment shows
        fillBox(context, qualityColour(quality, qualityCount), {
          x: x + padding + (quality + BAR_MARGIN) * slotWidth,
          y: barsBottom - barHeight,
          width: BAR_WIDTH * slotWidth,
          height: barHeight,
        });
      }
    }
  }
}

/**
 * Interpolates linearly.
 * @param {number} from
 * @param {number} to
 * @param {number} fraction From 0 to 1.
 */
function lerp(from, to, fraction) {
  return from + (to - from) * fraction;
}

/**
 * Interpolates bilinearly between the centres of a grid's cells. It wraps round from the right edge to the left, and
 * stops at the top and the bottom.
 * @param {number[]} values For each cell, row by row.
 * @param {Grid} grid
 * @param {number} x In cells, with 0 at the centre of the first column.
 * @param {number} y In cells, with 0 at the centre of the first row.
 */
function sampleGrid(values, { rows, cols }, x, y) {
  const col = Math.floor(x);
  const row = Math.floor(y);
  const leftCol = (col + cols) % cols;
  const rightCol = (col + 1) % cols;
  const upperRowStart = Math.max(0, row) * cols;
  const lowerRowStart = Math.min(rows - 1, row + 1) * cols;

  const upper = lerp(values[upperRowStart + leftCol], values[upperRowStart + rightCol], x - col);
  const lower = lerp(values[lowerRowStart + leftCol], values[lowerRowStart + rightCol], x - col);
  return lerp(upper, lower, y - row);
}

/**
 * Gives a pixel its colour from HEAT_RAMP.
 * @param {ImageData} image
 * @param {number} pixel Counted row by row.
 * @param {number} heat From 0 to 1.
 */
function setHeatPixel(image, pixel, heat) {
  const position = (HEAT_RAMP.length - 1) * heat;
  const stop = Math.min(HEAT_RAMP.length - 2, Math.floor(position));

  const offset = 4 * pixel; // red, green, blue and alpha
  for (let channel = 0; channel < 3; channel++) {
    image.data[offset + channel] = lerp(HEAT_RAMP[stop][channel], HEAT_RAMP[stop + 1][channel], position - stop);
  }
  image.data[offset + 3] = 255;
}

/**
 * Returns a canvas with a smooth heat map of counts.
 * @param {number[]} counts For each cell, row by row.
 * @param {Grid} grid
 */
function renderHeatMap(counts, grid) {
  // The square root keeps rarely seen directions visible beside the peak.
  const maxCount = Math.max(1, ...counts);
  const heats = counts.map((count) => Math.sqrt(count / maxCount));

  const image = new ImageData(grid.cols * HEAT_PIXELS_PER_CELL, grid.rows * HEAT_PIXELS_PER_CELL);
  for (let y = 0; y < image.height; y++) {
    for (let x = 0; x < image.width; x++) {
      // The pixel's centre, in cells from the centre of the first cell.
      const gridX = (x + 0.5) / HEAT_PIXELS_PER_CELL - 0.5;
      const gridY = (y + 0.5) / HEAT_PIXELS_PER_CELL - 0.5;
      setHeatPixel(image, y * image.width + x, sampleGrid(heats, grid, gridX, gridY));
    }
  }

  const canvas = document.createElement('canvas');
  canvas.width = image.width;
  canvas.height = image.height;
  canvas.getContext('2d')?.putImageData(image, 0, 0);
  return canvas;
}

/**
 * Paints the heat map of where viewers look, with the tiles' borders over it.
 * @param {HTMLCanvasElement} canvas
 * @param {VideoMap} map
 */
export function paintGaze(canvas, { gaze, gaze_grid: gazeGrid, grid }) {
  const { context, width, height } = resetSphereCanvas(canvas);
  context.drawImage(renderHeatMap(gaze, gazeGrid), 0, 0, width, height);

  context.fillStyle = TILE_GRID_COLOUR;
  for (let col = 1; col < grid.cols; col++) context.fillRect(Math.round(col * width / grid.cols), 0, 1, height);
  for (let row = 1; row < grid.rows; row++) context.fillRect(0, Math.round(row * height / grid.rows), width, 1);
}
