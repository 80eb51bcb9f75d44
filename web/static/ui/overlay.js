// The statistics overlay: figures, and a map of the tiles on show with the outline of the view.

import { element, setText } from '../dom.js';
import { createMatrix, poseFromAxes, setViewMatrix, tanHalfAngle } from '../render/orientation.js';
import { formatMegabits } from './messages.js';

/** @import { Camera } from '../input/camera.js' */
/** @import { Engine, Stats } from '../playback/engine.js' */
/** @import { Grid } from '../playback/manifest.js' */
/** @import { View } from '../render/orientation.js' */

/** The frame rate is measured over at least this long. */
const FRAME_RATE_WINDOW_MS = 1000;

const TRANSPORT_NAMES = { webrtc: 'WebRTC', websocket: 'WebSocket' };

// The map's sizes are in the canvas's pixels.
/** Each tile is drawn smaller by this on every side, which leaves a grid of lines. */
const TILE_INSET = 1;
/** A tile with a shorter side than this has no room for its label. */
const MIN_LABELLED_TILE = 24;
/** A label's font size, as a share of the tile's shorter side. */
const LABEL_SCALE = 0.42;
const LABEL_COLOUR = '#0d1018';
const OUTLINE_COLOUR = '#fff';
const OUTLINE_DOT_SIZE = 3;
const OUTLINE_DOTS_PER_EDGE = 64;

/**
 * Draws the grid of tiles. Each has the colour of how the edge obtained it, and its quality, counted from 1.
 * @param {CanvasRenderingContext2D} context
 * @param {Grid} grid
 * @param {NonNullable<Stats['tiles']>} tiles
 */
function drawTiles(context, { rows, cols }, tiles) {
  const { canvas } = context;
  const width = canvas.width / cols;
  const height = canvas.height / rows;
  const shorterSide = Math.min(width, height);
  const style = getComputedStyle(canvas); // watch.css has a custom property with the colour of each source

  context.font = `600 ${shorterSide * LABEL_SCALE}px system-ui, sans-serif`;
  context.textAlign = 'center';
  context.textBaseline = 'middle';

  for (const [index, tile] of tiles.entries()) {
    const x = (index % cols) * width;
    const y = Math.floor(index / cols) * height;
    context.fillStyle = style.getPropertyValue(`--${tile?.source ?? 'base'}`);
    context.fillRect(x + TILE_INSET, y + TILE_INSET, width - 2 * TILE_INSET, height - 2 * TILE_INSET);

    if (tile && shorterSide >= MIN_LABELLED_TILE) {
      context.fillStyle = LABEL_COLOUR;
      context.fillText(String(tile.quality + 1), x + width / 2, y + height / 2);
    }
  }
}

/**
 * Draws the edge of the view on the equirectangular map. It uses dots, because a line would need splitting where it
 * crosses the map's own edge.
 * @param {CanvasRenderingContext2D} context
 * @param {View} view
 */
function drawViewOutline(context, view) {
  const { canvas } = context;
  const rotation = createMatrix();
  setViewMatrix(rotation, view);

  /**
   * @param {number} across From -1 at the view's left edge to 1 at its right.
   * @param {number} up From -1 at the view's bottom edge to 1 at its top.
   */
  const drawDot = (across, up) => {
    // The point is (x, y, -1) in the head's space. The transposed rotation takes it back into the world.
    const x = across * tanHalfAngle(view.width);
    const y = up * tanHalfAngle(view.height);
    const ray = [0, 4, 8].map((column) => rotation[column] * x + rotation[column + 1] * y - rotation[column + 2]);
    const anyRight = [1, 0, 0]; // it affects only the roll
    const { yaw, pitch } = poseFromAxes(anyRight, ray);

    const left = (yaw + 180) / 360 * canvas.width - OUTLINE_DOT_SIZE / 2;
    const top = (90 - pitch) / 180 * canvas.height - OUTLINE_DOT_SIZE / 2;
    context.fillRect(left, top, OUTLINE_DOT_SIZE, OUTLINE_DOT_SIZE);
  };

  context.fillStyle = OUTLINE_COLOUR;
  for (let along = -1; along < 1; along += 2 / OUTLINE_DOTS_PER_EDGE) {
    drawDot(along, 1); // top
    drawDot(1, -along); // right
    drawDot(-along, -1); // bottom
    drawDot(-1, along); // left
  }
}

export class StatsOverlay {
  #engine;
  #camera;
  /** The time and the count of frames when the current measurement of the frame rate began. */
  #windowStart = { time: 0, frames: 0 };
  #frameRate = 0;

  /**
   * @param {Engine} engine
   * @param {Camera} camera
   */
  constructor(engine, camera) {
    this.#engine = engine;
    this.#camera = camera;
  }

  /**
   * Shows the overlay with the current statistics, or hides it.
   * @param {boolean} visible
   */
  refresh(visible) {
    element('overlay').hidden = !visible;
    if (!visible) return;

    const stats = this.#engine.stats();
    this.#measureFrameRate(stats.frames_drawn);
    this.#showFigures(stats);
    this.#drawMap(stats);
  }

  /** @param {number} framesDrawn */
  #measureFrameRate(framesDrawn) {
    const now = performance.now();
    const elapsedMs = now - this.#windowStart.time;
    if (elapsedMs <= FRAME_RATE_WINDOW_MS) return;
    this.#frameRate = (framesDrawn - this.#windowStart.frames) * 1000 / elapsedMs;
    this.#windowStart = { time: now, frames: framesDrawn };
  }

  /** @param {Stats} stats */
  #showFigures(stats) {
    const { width, height } = this.#engine.gl.canvas;
    const transport = stats.transport ? TRANSPORT_NAMES[stats.transport] : 'none';
    const stalls = `${stats.stalls} ${stats.stalls === 1 ? 'stall' : 'stalls'}`;

    const textsByID = {
      'stat-transport': `${transport}, ${formatMegabits(stats.throughput_bit_s ?? 0)}`,
      'stat-buffer': `${(stats.buffer_s ?? 0).toFixed(1)} s, ${stalls}`,
      'stat-sharp': `${Math.round(100 * stats.sharp_fraction)}% of the view`,
      'stat-frames': `${this.#frameRate.toFixed(0)} a second, ${width}×${height}`,
      'stat-decoders': `${stats.decoders}, ${stats.decoding ?? 'none'}`,
      'stat-received': `${(stats.bytes / 1e6).toFixed(1)} MB`,
      'stat-hit': String(stats.tiles_hit ?? 0),
      'stat-fetched': String(stats.tiles_fetched ?? 0),
      'stat-reconstructed': String(stats.tiles_reconstructed ?? 0),
    };
    for (const [id, text] of Object.entries(textsByID)) setText(element(id), text);
  }

  /** @param {Stats} stats */
  #drawMap(stats) {
    const canvas = element('tile-map', HTMLCanvasElement);
    const context = canvas.getContext('2d', { willReadFrequently: true });
    const { manifest } = this.#engine;
    if (!context || !manifest) return;

    context.clearRect(0, 0, canvas.width, canvas.height);
    drawTiles(context, manifest.grid, stats.tiles ?? []);
    drawViewOutline(context, this.#camera.view);
  }
}
