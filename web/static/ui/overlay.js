// The statistics overlay: figures, and a map of the tiles on show.

import { element, setText } from '../dom.js';
import { RADIANS, poseOf, viewMatrix } from '../render/orientation.js';
import { rateText } from './words.js';

export class Overlay {
  #since = { time: 0, frames: 0 };
  #rate = 0;

  /**
   * @param {import('../playback/engine.js').Engine} engine
   * @param {import('../input/look.js').Look} look
   */
  constructor(engine, look) {
    this.engine = engine;
    this.look = look;
  }

  /** @param {boolean} shown */
  refresh(shown) {
    element('overlay').hidden = !shown;
    if (!shown) return;
    const stats = this.engine.stats();
    const now = performance.now();
    if (now - this.#since.time > 1000) {
      this.#rate = (stats.frames_drawn - this.#since.frames) * 1000 / (now - this.#since.time);
      this.#since = { time: now, frames: stats.frames_drawn };
    }
    const { width, height } = this.engine.gl.canvas;
    const figures = {
      transport: `${stats.transport === 'websocket' ? 'WebSocket' : stats.transport ? 'WebRTC' : 'none'}, ${rateText(stats.throughput_bit_s ?? 0)}`,
      buffer: `${(stats.buffer_s ?? 0).toFixed(1)} s, ${stats.stalls} ${stats.stalls === 1 ? 'stall' : 'stalls'}`,
      sharp: `${Math.round(100 * stats.sharp_fraction)}% of the view`,
      frames: `${this.#rate.toFixed(0)} a second, ${width}×${height}`,
      decoders: `${stats.decoders}, ${stats.decoding ?? 'none'}`,
      received: `${(stats.bytes / 1e6).toFixed(1)} MB`,
      hit: String(stats.tiles_hit ?? 0),
      fetched: String(stats.tiles_fetched ?? 0),
      reconstructed: String(stats.tiles_reconstructed ?? 0),
    };
    for (const [name, text] of Object.entries(figures)) setText(element(`stat-${name}`), text);
    this.#drawMap(stats.tiles ?? []);
  }

  /** @param {NonNullable<import('../playback/engine.js').Stats['tiles']>} tiles */
  #drawMap(tiles) {
    const canvas = element('tile-map', HTMLCanvasElement);
    const pen = canvas.getContext('2d', { willReadFrequently: true });
    const { manifest } = this.engine;
    if (!pen || !manifest) return;
    const { rows, cols } = manifest.grid;
    const [width, height] = [canvas.width / cols, canvas.height / rows];
    const colours = getComputedStyle(canvas);
    pen.clearRect(0, 0, canvas.width, canvas.height);
    Object.assign(pen, { font: `600 ${Math.min(width, height) * 0.42}px system-ui, sans-serif`, textAlign: 'center', textBaseline: 'middle' });
    tiles.forEach((tile, i) => {
      const [x, y] = [i % cols * width, Math.floor(i / cols) * height];
      pen.fillStyle = colours.getPropertyValue(`--${tile?.source ?? 'base'}`);
      pen.fillRect(x + 1, y + 1, width - 2, height - 2);
      pen.fillStyle = '#0d1018';
      if (tile && Math.min(width, height) >= 24) pen.fillText(String(tile.quality + 1), x + width / 2, y + height / 2);
    });

    // The edge of the view, as dots, which need no care where it crosses the picture's own edge.
    const { view } = this.look;
    const m = viewMatrix(new Float32Array(16), view);
    pen.fillStyle = '#fff';
    for (let t = -1; t < 1; t += 1 / 32) {
      for (const [across, up] of [[t, 1], [1, -t], [-t, -1], [-1, t]]) {
        const [x, y] = [across * Math.tan(view.width / 2 * RADIANS), up * Math.tan(view.height / 2 * RADIANS)];
        const { yaw, pitch } = poseOf(m, [0, 4, 8].map((i) => m[i] * x + m[i + 1] * y - m[i + 2]));
        pen.fillRect((yaw + 180) / 360 * canvas.width - 1.5, (90 - pitch) / 180 * canvas.height - 1.5, 3, 3);
      }
    }
  }
}
