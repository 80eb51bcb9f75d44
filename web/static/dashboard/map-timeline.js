// Paints the timeline of "Inside the cache". Time runs from left to right, in columns. From the top, a column has a bar
// for its viewers, a cell for each quality of tiles, and a cell for the base. A brighter cell has more of its files
// cached. Sizes are in CSS pixels.

import { formatDuration } from './format.js';
import { AXIS_HEIGHT, drawLabel, fillBox, qualityColour, qualityName, resetCanvas } from './map-canvas.js';
import { COLOURS } from './theme.js';

/** @import { Column, VideoMap } from './api.js' */

/**
 * @typedef {object} Layout
 * @property {CanvasRenderingContext2D} context
 * @property {number} qualityCount
 * @property {number} columnStep From one column's left edge to the next one's.
 * @property {number} gap The part of a step that is left empty.
 */

/** The room on the left for the rows' labels. dashboard.css lines the slider up with it. */
const LABELS_WIDTH = 116;
const ROW_HEIGHT = 26;
/** The space above and below a cell, within its row. */
const CELL_MARGIN = 1.5;
/** The base's row is laid out as a quality below the lowest. */
const BASE_ROW = -1;

const VIEWERS_ROW_HEIGHT = 44;
const VIEWER_BAR_BOTTOM = VIEWERS_ROW_HEIGHT - 4;
const MAX_VIEWER_BAR_HEIGHT = VIEWERS_ROW_HEIGHT - 20;
/** The middle of the row's label, and of the number above a bar of no height. */
const VIEWERS_LABEL_Y = VIEWERS_ROW_HEIGHT - 12;
/** A bar's width, and the space on its left, as shares of the column's step. */
const VIEWER_BAR_WIDTH = 0.4;
const VIEWER_BAR_INDENT = 0.3;
/** The tallest bar stands for at least this many viewers, so that a single viewer does not look like a crowd. */
const MIN_VIEWER_SCALE = 3;

/** Columns need a larger step than these to have room for a count of viewers, and for a percentage. */
const MIN_STEP_FOR_COUNT = 16;
const MIN_STEP_FOR_PERCENTAGE = 44;
/** The labels of the time axis are at least this far apart, and need this much room before the right edge. */
const TIME_LABEL_SPACING = 64;
const TIME_LABEL_WIDTH = 44;

/** A cell with anything cached is at least this opaque, so that it differs from an empty one. */
const MIN_CELL_ALPHA = 0.12;
/** On a cell that is more opaque than this, the text is dark. */
const DARK_TEXT_ALPHA = 0.62;

/**
 * Returns the column at a distance from the timeline's left edge. It is negative over the rows' labels.
 * @param {HTMLCanvasElement} canvas
 * @param {number} x
 * @param {number} columnCount
 */
export function columnAt(canvas, x, columnCount) {
  const share = (x - LABELS_WIDTH) / (canvas.clientWidth - LABELS_WIDTH);
  return Math.floor(share * columnCount);
}

/**
 * Returns the gap between columns. Narrow columns get a smaller one, or none.
 * @param {number} columnStep
 */
function gapFor(columnStep) {
  if (columnStep > 12) return 3;
  if (columnStep > 4) return 1;
  return 0;
}

/**
 * Returns the top of a row. The best quality is uppermost.
 * @param {Layout} layout
 * @param {number} quality Or BASE_ROW.
 */
function rowTop({ qualityCount }, quality) {
  return VIEWERS_ROW_HEIGHT + (qualityCount - 1 - quality) * ROW_HEIGHT;
}

/** @param {Layout} layout */
function paintRowLabels(layout) {
  const { context, qualityCount } = layout;
  drawLabel(context, 'Viewers', 0, VIEWERS_LABEL_Y, 'left');
  drawLabel(context, 'Base layer', 0, rowTop(layout, BASE_ROW) + ROW_HEIGHT / 2, 'left');
  for (let quality = 0; quality < qualityCount; quality++) {
    const label = `${qualityName(quality, qualityCount)} tiles`;
    drawLabel(context, label, 0, rowTop(layout, quality) + ROW_HEIGHT / 2, 'left');
  }
}

/**
 * @param {Layout} layout
 * @param {number} left The column's left edge.
 * @param {number} viewers
 * @param {number} viewerScale How many viewers the tallest bar stands for.
 */
function paintViewerBar({ context, columnStep, gap }, left, viewers, viewerScale) {
  const height = MAX_VIEWER_BAR_HEIGHT * viewers / viewerScale;
  fillBox(context, COLOURS.text, {
    x: left + columnStep * VIEWER_BAR_INDENT - gap / 2,
    y: VIEWER_BAR_BOTTOM - height,
    width: Math.max(1, columnStep * VIEWER_BAR_WIDTH),
    height,
  });

  if (viewers > 0 && columnStep > MIN_STEP_FOR_COUNT) {
    drawLabel(context, String(viewers), left + (columnStep - gap) / 2, VIEWERS_LABEL_Y - height, 'center');
  }
}

/**
 * Returns the share of a column's files in one row that are cached.
 * @param {Column} column
 * @param {number} quality Or BASE_ROW.
 * @param {number} tilesPerSegment
 */
function cachedShare(column, quality, tilesPerSegment) {
  if (quality === BASE_ROW) return Math.min(1, column.base / column.segments);
  return Math.min(1, column.tiles[quality] / column.segments / tilesPerSegment);
}

/**
 * @param {Layout} layout
 * @param {number} left The column's left edge.
 * @param {number} quality Or BASE_ROW.
 * @param {number} share How much is cached, from 0 to 1.
 */
function paintCell(layout, left, quality, share) {
  const { context, qualityCount, columnStep, gap } = layout;
  const top = rowTop(layout, quality);
  const box = { x: left, y: top + CELL_MARGIN, width: columnStep - gap, height: ROW_HEIGHT - 2 * CELL_MARGIN };

  const alpha = share > 0 ? MIN_CELL_ALPHA + (1 - MIN_CELL_ALPHA) * share : 0;
  const grey = `rgb(169 178 199 / ${alpha})`;
  fillBox(context, COLOURS.well, box);
  fillBox(context, quality === BASE_ROW ? grey : qualityColour(quality, qualityCount, alpha), box);

  if (share > 0 && columnStep > MIN_STEP_FOR_PERCENTAGE) {
    const percentage = Math.max(1, Math.round(100 * share));
    const textColour = alpha > DARK_TEXT_ALPHA ? COLOURS.well : COLOURS.text;
    drawLabel(context, `${percentage}%`, left + box.width / 2, top + ROW_HEIGHT / 2, 'center', textColour);
  }
}

/**
 * Draws a frame just outside a column's cells.
 * @param {Layout} layout
 * @param {number} index
 * @param {number} rowsBottom
 */
function outlineColumn({ context, columnStep, gap }, index, rowsBottom) {
  const left = LABELS_WIDTH + index * columnStep;
  context.strokeStyle = COLOURS.accent;
  context.lineWidth = 2;
  context.strokeRect(left - 1, VIEWERS_ROW_HEIGHT - 1, columnStep - gap + 2, rowsBottom - VIEWERS_ROW_HEIGHT + 2);
}

/**
 * Paints the timeline, and sets the canvas's height to suit the number of qualities.
 * @param {HTMLCanvasElement} canvas
 * @param {VideoMap} map
 * @param {number | null} chosenColumn The column to outline, if any.
 */
export function paintTimeline(canvas, { columns, bitrates, grid }, chosenColumn) {
  const qualityCount = bitrates.length;
  const rowsBottom = VIEWERS_ROW_HEIGHT + (qualityCount + 1) * ROW_HEIGHT;
  canvas.style.height = `${rowsBottom + AXIS_HEIGHT}px`;

  const { context, width } = resetCanvas(canvas);
  const columnStep = (width - LABELS_WIDTH) / columns.length;
  const layout = { context, qualityCount, columnStep, gap: gapFor(columnStep) };
  paintRowLabels(layout);

  const viewerScale = Math.max(MIN_VIEWER_SCALE, ...columns.map((column) => column.viewers));
  const columnsPerTimeLabel = Math.ceil(TIME_LABEL_SPACING / columnStep);
  const timeLabelY = rowsBottom + AXIS_HEIGHT / 2 + 2;

  for (const [index, column] of columns.entries()) {
    const left = LABELS_WIDTH + index * columnStep;
    paintViewerBar(layout, left, column.viewers, viewerScale);
    for (let quality = BASE_ROW; quality < qualityCount; quality++) {
      paintCell(layout, left, quality, cachedShare(column, quality, grid.rows * grid.cols));
    }

    const hasTimeLabel = index % columnsPerTimeLabel === 0 && left < width - TIME_LABEL_WIDTH;
    if (hasTimeLabel) drawLabel(context, formatDuration(column.start_s), left, timeLabelY, 'left');
  }

  if (chosenColumn !== null) outlineColumn(layout, chosenColumn, rowsBottom);
}
