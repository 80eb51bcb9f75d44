// What the headset's control panel shows, painted on a 2D canvas, and what a press on each part of it does. From the
// top, it has the title and the time, the seek bar, and a row of buttons.

import { clamp } from '../render/orientation.js';
import { formatTime, statusMessage } from '../ui/messages.js';

/** @import { Engine } from '../playback/engine.js' */

/** @typedef {{recentre: () => void, exit: () => void}} SessionActions What the panel can do to the XR session. */
/** @typedef {{x: number, y: number}} PanelPoint From 0 to 1, across and down the panel. */
/** @typedef {number | 'timeline' | undefined} Target A button's index, the seek bar, or nothing that can be pressed. */
/** @typedef {{label: string, icon: string, press: () => void}} Button The icon is a symbol's name in watch.html. */
/** @typedef {{x: number, y: number, width: number, height: number, radius: number}} RoundedBox */

// The layout, in the canvas's pixels.
const WIDTH = 1024;
const HEIGHT = 340;
const MARGIN = 48;
const CONTENT_WIDTH = WIDTH - 2 * MARGIN;
/** The background, and a button's highlight, are this much smaller than their area at the edges. */
const INSET = 4;
const BACKGROUND_RADIUS = 40;

const HEADING_BASELINE = 78;
const HEADING_FONT_SIZE = 36;
const TIME_FONT_SIZE = 32;
/** Wider text is squeezed, which keeps the heading clear of the time. */
const MAX_TEXT_WIDTH = CONTENT_WIDTH - 260;
/** A heading of more characters is cut short. */
const MAX_HEADING_LENGTH = 60;

const BAR_CENTRE_Y = 128;
const BAR_THICKNESS = 12;
const HOVERED_BAR_THICKNESS = 20;

const BUTTON_COUNT = 6;
const BUTTONS_TOP = 172;
const BUTTON_WIDTH = CONTENT_WIDTH / BUTTON_COUNT;
const BUTTON_HEIGHT = 140;
const BUTTON_RADIUS = 24;
const LABEL_BASELINE = BUTTONS_TOP + 118;
const LABEL_FONT_SIZE = 25;
const ICON_TOP = BUTTONS_TOP + 16;
const ICON_SIZE = 66;
/** The side of the viewBox of the page's icons. */
const ICON_UNITS = 24;

/** The area that presses the seek bar reaches down to the buttons, and as far up. */
const BAR_AREA_TOP = BAR_CENTRE_Y - (BUTTONS_TOP - BAR_CENTRE_Y);

const COLOURS = {
  background: 'rgb(13 16 24 / 88%)',
  text: '#f4f6fb',
  track: '#3a4152',
  buffered: '#79829a',
  played: '#ffb454',
  highlight: '#343b4d',
};

const SKIP_SECONDS = 10;
/** While the video plays, the panel is painted and uploaded again this often. */
const REPAINTS_PER_SECOND = 4;

/**
 * @param {PanelPoint} point
 * @returns {Target} In the margins beside the buttons, an index that no button has.
 */
function targetAt(point) {
  const x = point.x * WIDTH;
  const y = point.y * HEIGHT;
  if (y >= BUTTONS_TOP) return Math.floor((x - MARGIN) / BUTTON_WIDTH);
  if (y > BAR_AREA_TOP) return 'timeline';
  return undefined;
}

/**
 * @param {CanvasRenderingContext2D} context
 * @param {string} colour
 * @param {RoundedBox} box
 */
function fillBox(context, colour, { x, y, width, height, radius }) {
  context.fillStyle = colour;
  context.beginPath();
  context.roundRect(x, y, width, height, radius);
  context.fill();
}

/**
 * @param {CanvasRenderingContext2D} context
 * @param {string} text
 * @param {{x: number, y: number, size: number, align: CanvasTextAlign}} placement y is the baseline.
 */
function drawText(context, text, { x, y, size, align }) {
  context.fillStyle = COLOURS.text;
  context.font = `500 ${size}px system-ui, sans-serif`;
  context.textAlign = align;
  context.fillText(text, x, y, MAX_TEXT_WIDTH);
}

/**
 * Draws one of the page's own SVG icons.
 * @param {CanvasRenderingContext2D} context
 * @param {string} name
 * @param {number} centreX
 */
function drawIcon(context, name, centreX) {
  const pathData = document.querySelector(`#icon-${name} path`)?.getAttribute('d') ?? '';
  const scale = ICON_SIZE / ICON_UNITS;

  context.setTransform(scale, 0, 0, scale, centreX - ICON_SIZE / 2, ICON_TOP);
  context.strokeStyle = COLOURS.text;
  context.lineWidth = 2;
  context.lineCap = 'round';
  context.lineJoin = 'round';
  context.stroke(new Path2D(pathData));
  context.resetTransform();
}

/**
 * @param {CanvasRenderingContext2D} context
 * @param {Button[]} buttons
 * @param {Target} hovered
 */
function paintButtons(context, buttons, hovered) {
  for (const [index, { label, icon }] of buttons.entries()) {
    const left = MARGIN + index * BUTTON_WIDTH;
    const centreX = left + BUTTON_WIDTH / 2;
    if (hovered === index) {
      fillBox(context, COLOURS.highlight, {
        x: left + INSET,
        y: BUTTONS_TOP,
        width: BUTTON_WIDTH - 2 * INSET,
        height: BUTTON_HEIGHT,
        radius: BUTTON_RADIUS,
      });
    }
    drawText(context, label, { x: centreX, y: LABEL_BASELINE, size: LABEL_FONT_SIZE, align: 'center' });
    drawIcon(context, icon, centreX);
  }
}

export class PanelContent {
  canvas = document.createElement('canvas');
  /** Whether the video had ended when the canvas was last painted. */
  showsEnd = false;

  #engine;
  #actions;
  /** A summary of what the canvas shows. The canvas is painted again when the summary changes. */
  #paintedKey = '';

  /**
   * @param {Engine} engine
   * @param {SessionActions} actions
   */
  constructor(engine, actions) {
    this.#engine = engine;
    this.#actions = actions;
    this.canvas.width = WIDTH;
    this.canvas.height = HEIGHT;
  }

  /** The video's length in seconds, or 0 before it is known. */
  get #duration() {
    return this.#engine.manifest?.duration_s ?? 0;
  }

  /** @returns {Button[]} The buttons for the player's current state, from left to right. */
  #buttons() {
    const engine = this.#engine;
    const { sound } = engine;
    const { silent } = sound;

    const play = { label: 'Play', icon: 'play', press: () => engine.play() };
    const pause = { label: 'Pause', icon: 'pause', press: () => engine.pause() };
    const toggleSound = () => {
      sound.unlock();
      sound.muted = !silent;
    };
    const soundOn = { label: 'Sound on', icon: 'muted', press: toggleSound };
    const mute = { label: 'Mute', icon: 'sound', press: toggleSound };

    return [
      { label: 'Recentre', icon: 'recentre', press: this.#actions.recentre },
      { label: `Back ${SKIP_SECONDS} s`, icon: 'back', press: () => engine.skip(-SKIP_SECONDS) },
      engine.status.paused ? play : pause,
      { label: `On ${SKIP_SECONDS} s`, icon: 'forward', press: () => engine.skip(SKIP_SECONDS) },
      silent ? soundOn : mute,
      { label: 'Leave VR', icon: 'close', press: this.#actions.exit },
    ];
  }

  /**
   * Presses the button, or seeks to the time, at a point.
   * @param {PanelPoint} point
   */
  press(point) {
    const target = targetAt(point);
    if (target === undefined) return;

    if (target === 'timeline') {
      const share = clamp((point.x * WIDTH - MARGIN) / CONTENT_WIDTH, 0, 1);
      this.#engine.seek(share * this.#duration);
      return;
    }
    this.#buttons()[target]?.press();
  }

  /**
   * Paints the canvas if it is out of date.
   * @param {PanelPoint | undefined} pointer Where a controller points at the panel, if one does.
   * @returns {boolean} Whether the canvas has changed.
   */
  paint(pointer) {
    const { state, position } = this.#engine.status;
    const hovered = pointer ? targetAt(pointer) : undefined;
    const buttons = this.#buttons();

    const labels = buttons.map((button) => button.label);
    const key = [state, Math.floor(REPAINTS_PER_SECOND * position), hovered, ...labels].join();
    if (key === this.#paintedKey) return false;

    const context = this.canvas.getContext('2d', { willReadFrequently: true });
    if (!context) return false;
    this.#paintedKey = key;
    this.showsEnd = state === 'ended';

    context.clearRect(0, 0, WIDTH, HEIGHT);
    fillBox(context, COLOURS.background, {
      x: INSET,
      y: INSET,
      width: WIDTH - 2 * INSET,
      height: HEIGHT - 2 * INSET,
      radius: BACKGROUND_RADIUS,
    });
    this.#paintHeading(context);
    this.#paintSeekBar(context, hovered === 'timeline');
    paintButtons(context, buttons, hovered);
    return true;
  }

  /**
   * Paints the top line: the time, and the title or the reason why the video is not playing.
   * @param {CanvasRenderingContext2D} context
   */
  #paintHeading(context) {
    const { state, position } = this.#engine.status;

    const title = document.querySelector('h1')?.textContent ?? '';
    const message = state === 'playing' ? '' : statusMessage(this.#engine.stats());
    let heading = message || title;
    if (heading.length > MAX_HEADING_LENGTH) heading = `${heading.slice(0, MAX_HEADING_LENGTH - 1)}…`;
    drawText(context, heading, { x: MARGIN, y: HEADING_BASELINE, size: HEADING_FONT_SIZE, align: 'left' });

    const time = `${formatTime(position)} / ${formatTime(this.#duration)}`;
    drawText(context, time, { x: WIDTH - MARGIN, y: HEADING_BASELINE, size: TIME_FONT_SIZE, align: 'right' });
  }

  /**
   * @param {CanvasRenderingContext2D} context
   * @param {boolean} isHovered
   */
  #paintSeekBar(context, isHovered) {
    const { position, buffer } = this.#engine.status;
    const duration = this.#duration;
    const thickness = isHovered ? HOVERED_BAR_THICKNESS : BAR_THICKNESS;

    const layers = [
      { colour: COLOURS.track, end: duration },
      { colour: COLOURS.buffered, end: position + buffer },
      { colour: COLOURS.played, end: position },
    ];
    for (const { colour, end } of layers) {
      const share = clamp(end / duration || 0, 0, 1); // "|| 0" replaces the NaN of 0 / 0
      fillBox(context, colour, {
        x: MARGIN,
        y: BAR_CENTRE_Y - thickness / 2,
        width: CONTENT_WIDTH * share,
        height: thickness,
        radius: thickness / 2,
      });
    }
  }
}
