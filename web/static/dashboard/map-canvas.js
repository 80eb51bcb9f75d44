// The drawing helpers that the maps of "Inside the cache" share. Sizes are in CSS pixels.

import { COLOURS, FONT_FAMILY } from './theme.js';

/** @typedef {{x: number, y: number, width: number, height: number}} Box */

/** The height of the strip of labels under a map. */
export const AXIS_HEIGHT = 22;
const MAX_CORNER_RADIUS = 3;

/** The qualities' hues in the OKLCH colour space run from blue, for the lowest, to yellow. */
const LOWEST_QUALITY_HUE = 260;
const QUALITY_HUE_RANGE = 175;

/** The names of the qualities of a ladder of three. Other ladders have numbered qualities. */
const QUALITY_NAMES = ['Low', 'Medium', 'High'];

/**
 * @param {number} quality From 0, the lowest.
 * @param {number} qualityCount
 * @param {number} [alpha]
 */
export function qualityColour(quality, qualityCount, alpha = 1) {
  const rank = qualityCount > 1 ? quality / (qualityCount - 1) : 1;
  const hue = LOWEST_QUALITY_HUE - QUALITY_HUE_RANGE * rank;
  return `oklch(78% 0.13 ${hue} / ${alpha})`;
}

/**
 * @param {number} quality From 0, the lowest.
 * @param {number} qualityCount
 */
export function qualityName(quality, qualityCount) {
  return qualityCount === QUALITY_NAMES.length ? QUALITY_NAMES[quality] : `Quality ${quality}`;
}

/**
 * Clears a canvas, gives it the display's resolution, and sets it up for drawing in CSS pixels.
 * @param {HTMLCanvasElement} canvas
 */
export function resetCanvas(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);

  const context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext('2d'));
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = `12px ${FONT_FAMILY}`;
  context.textBaseline = 'middle';
  return { context, width, height };
}

/**
 * Fills a box with rounded corners. A small box gets smaller corners.
 * @param {CanvasRenderingContext2D} context
 * @param {string} colour
 * @param {Box} box
 */
export function fillBox(context, colour, { x, y, width, height }) {
  const radius = Math.min(MAX_CORNER_RADIUS, width / 4, height / 2);
  context.fillStyle = colour;
  context.beginPath();
  context.roundRect(x, y, width, height, radius);
  context.fill();
}

/**
 * @param {CanvasRenderingContext2D} context
 * @param {string} text
 * @param {number} x
 * @param {number} y The middle of the text.
 * @param {CanvasTextAlign} align
 * @param {string} [colour]
 */
export function drawLabel(context, text, x, y, align, colour = COLOURS.dim) {
  context.textAlign = align;
  context.fillStyle = colour;
  context.fillText(text, x, y);
}
