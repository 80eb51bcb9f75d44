// What the headset's panel shows, and what a press on each part of it does.

import { clamp } from '../render/orientation.js';
import { clockText, describe } from '../ui/words.js';

/** @typedef {{recentre: () => void, exit: () => void}} Actions */

const [WIDTH, HEIGHT, MARGIN] = [1024, 340, 48];
const [BAR_Y, BUTTONS_TOP] = [128, 172];
const BUTTON_WIDTH = (WIDTH - 2 * MARGIN) / 6;

/**
 * Returns the outline of one of the page's own icons, which are 24 units square.
 * @param {string} name
 */
const icon = (name) => new Path2D(document.querySelector(`#icon-${name} path`)?.getAttribute('d') ?? '');

export class PanelFace {
  canvas = Object.assign(document.createElement('canvas'), { width: WIDTH, height: HEIGHT });
  /** Whether the last painting showed that the video has ended. */
  showsEnd = false;
  #painted = '';

  /**
   * @param {import('../playback/engine.js').Engine} engine
   * @param {Actions} actions
   */
  constructor(engine, actions) {
    this.engine = engine;
    this.actions = actions;
  }

  /** @returns {[label: string, icon: string, press: () => void][]} */
  #buttons() {
    const { engine, actions } = this;
    const { sound } = engine;
    const silent = sound.muted || sound.state !== 'ready';
    return [
      ['Recentre', 'recentre', actions.recentre],
      ['Back 10 s', 'back', () => engine.skip(-10)],
      engine.status.paused ? ['Play', 'play', () => engine.play()] : ['Pause', 'pause', () => engine.pause()],
      ['On 10 s', 'forward', () => engine.skip(10)],
      [silent ? 'Sound on' : 'Mute', silent ? 'muted' : 'sound', () => { sound.unlock(); sound.muted = !silent; }],
      ['Leave VR', 'close', actions.exit],
    ];
  }

  /**
   * @param {number} x From 0 to 1 across the panel.
   * @param {number} y
   * @returns {number | 'timeline' | undefined} A button's number, or another part.
   */
  #partAt(x, y) {
    if (y * HEIGHT >= BUTTONS_TOP) return Math.floor((x * WIDTH - MARGIN) / BUTTON_WIDTH);
    return y * HEIGHT > 2 * BAR_Y - BUTTONS_TOP ? 'timeline' : undefined;
  }

  /**
   * @param {number} x
   * @param {number} y
   */
  press(x, y) {
    const part = this.#partAt(x, y);
    if (part === 'timeline') this.engine.seek(clamp((x * WIDTH - MARGIN) / (WIDTH - 2 * MARGIN), 0, 1) * (this.engine.manifest?.duration_s ?? 0));
    else if (part !== undefined) this.#buttons()[part]?.[2]();
  }

  /**
   * Repaints the canvas if it is out of date, and reports whether it was.
   * @param {{x: number, y: number} | undefined} pointed
   */
  paint(pointed) {
    const { status, manifest } = this.engine;
    const duration = manifest?.duration_s ?? 0;
    const [part, buttons] = [pointed && this.#partAt(pointed.x, pointed.y), this.#buttons()];
    const key = [status.state, Math.floor(4 * status.position), part, ...buttons.map(([label]) => label)].join();
    const pen = key !== this.#painted && this.canvas.getContext('2d', { willReadFrequently: true });
    if (!pen) return false;
    this.#painted = key;
    this.showsEnd = status.state === 'ended';

    const box = (/** @type {string} */ colour, /** @type {number[]} */ ...[x, y, width, height, radius]) => {
      pen.fillStyle = colour;
      pen.beginPath();
      pen.roundRect(x, y, width, height, radius);
      pen.fill();
    };
    const text = (/** @type {string} */ words, /** @type {CanvasTextAlign} */ align, /** @type {number[]} */ ...[x, y, size]) => {
      Object.assign(pen, { fillStyle: '#f4f6fb', font: `500 ${size}px system-ui, sans-serif`, textAlign: align });
      pen.fillText(words, x, y, WIDTH - 2 * MARGIN - 260);
    };
    pen.clearRect(0, 0, WIDTH, HEIGHT);
    box('rgb(13 16 24 / 88%)', 4, 4, WIDTH - 8, HEIGHT - 8, 40);
    const title = document.querySelector('h1')?.textContent ?? '';
    const heading = status.state === 'playing' ? title : describe(this.engine.stats()) || title;
    text(heading.length > 60 ? `${heading.slice(0, 59)}…` : heading, 'left', MARGIN, 78, 36);
    text(`${clockText(status.position)} / ${clockText(duration)}`, 'right', WIDTH - MARGIN, 78, 32);

    const thickness = part === 'timeline' ? 20 : 12;
    for (const [colour, seconds] of /** @type {const} */ ([['#3a4152', duration], ['#79829a', status.position + status.buffer], ['#ffb454', status.position]])) {
      box(colour, MARGIN, BAR_Y - thickness / 2, (WIDTH - 2 * MARGIN) * clamp(seconds / duration || 0, 0, 1), thickness, thickness / 2);
    }
    buttons.forEach(([label, name], i) => {
      const left = MARGIN + i * BUTTON_WIDTH;
      if (part === i) box('#343b4d', left + 4, BUTTONS_TOP, BUTTON_WIDTH - 8, 140, 24);
      text(label, 'center', left + BUTTON_WIDTH / 2, BUTTONS_TOP + 118, 25);
      pen.setTransform(2.75, 0, 0, 2.75, left + BUTTON_WIDTH / 2 - 33, BUTTONS_TOP + 16);
      Object.assign(pen, { strokeStyle: '#f4f6fb', lineWidth: 2, lineCap: 'round', lineJoin: 'round' });
      pen.stroke(icon(name));
      pen.resetTransform();
    });
    return true;
  }
}
