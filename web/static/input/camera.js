// The viewer's camera in a window. It turns drags, pinches, the wheel, held arrow keys and the gyroscope into a view.
// Angles are in degrees.

import { RADIANS_PER_DEGREE, clamp, tanHalfAngle, wrapYaw } from '../render/orientation.js';

/** @import { Pose, View } from '../render/orientation.js' */

/** The field of view across the window's longer side: at the start, and at the limits of the zoom. */
export const DEFAULT_FOV = 100;
const MIN_FOV = 30;
const MAX_FOV = 120;

/** The wheel multiplies the field of view by e to the power of its delta times one of these, by the delta's unit. */
const WHEEL_ZOOM_PER_PIXEL = 0.001;
const WHEEL_ZOOM_PER_LINE = 0.03;

/** A pointer that moves no further than this between press and release has tapped. */
const MAX_TAP_PIXELS = 6;
/** A drag's speed is measured over at least this long, so that two events close together do not give a wild one. */
const MIN_MOVE_INTERVAL_MS = 8;
/** A pointer that rests for longer than this before its release leaves no momentum. */
const MAX_FLICK_REST_MS = 80;
/** The time constant of momentum: a flick slows to about a third in this long. */
const MOMENTUM_DECAY_S = 0.2;
/** Momentum ends at this speed, in degrees a second. */
const MIN_MOMENTUM = 1;
/** The most time that one frame moves the camera by, so that it does not jump after a gap between frames. */
const MAX_FRAME_S = 0.1;

/** @type {Record<string, {yaw: number, pitch: number} | undefined>} A held key turns one field of view a second. */
const KEY_DIRECTIONS = {
  ArrowLeft: { yaw: -1, pitch: 0 },
  ArrowRight: { yaw: 1, pitch: 0 },
  ArrowUp: { yaw: 0, pitch: 1 },
  ArrowDown: { yaw: 0, pitch: -1 },
};
/** A key press turns at once by the field of view over this, so that even a press between two frames counts. */
const KEY_PRESSES_PER_FOV = 50;

/** @typedef {{x: number, y: number, time: number}} PointerSample In CSS pixels and milliseconds. */

/**
 * @param {PointerEvent} event
 * @returns {PointerSample}
 */
function sampleOf(event) {
  return { x: event.clientX, y: event.clientY, time: event.timeStamp };
}

/**
 * @param {PointerSample} a
 * @param {PointerSample} b
 */
function distance(a, b) {
  return Math.hypot(a.x - b.x, a.y - b.y);
}

/** Fires "tap" when the picture is clicked or tapped without a drag. The event's detail is the pointerType. */
export class Camera extends EventTarget {
  /** @type {View} Changed in place. */
  view = { yaw: 0, pitch: 0, roll: 0, width: DEFAULT_FOV, height: DEFAULT_FOV };
  /** The field of view across the window's longer side. */
  fov = DEFAULT_FOV;

  #canvas;
  /** @type {Pose | null} The device's last pose, while the gyroscope steers. */
  #devicePose = null;
  /** The speed of the drag, which goes on as momentum after the release. In degrees a second. */
  #velocity = { yaw: 0, pitch: 0 };
  /** @type {Map<number, PointerSample>} The last position of each pointer that is down, by its ID. */
  #pointers = new Map();
  /** How far this gesture has moved, in pixels. It is infinite for a pinch, which is never a tap. */
  #dragDistance = 0;
  /** @type {Set<string>} */
  #heldKeys = new Set();
  #lastFrameAt = 0;

  /** @param {HTMLElement} canvas The element that shows the picture. */
  constructor(canvas) {
    super();
    this.#canvas = canvas;
    canvas.addEventListener('pointerdown', (event) => this.#onPointerDown(event));
    canvas.addEventListener('pointermove', (event) => this.#onPointerMove(event));
    canvas.addEventListener('pointerup', (event) => this.#onPointerUp(event));
    canvas.addEventListener('pointercancel', (event) => this.#pointers.delete(event.pointerId));
    canvas.addEventListener('wheel', (event) => this.#onWheel(event), { passive: false });
    addEventListener('keydown', (event) => this.#onKeyDown(event));
    addEventListener('keyup', (event) => this.#heldKeys.delete(event.key));
    addEventListener('blur', () => this.#heldKeys.clear());
  }

  /**
   * Points the camera, and ends any momentum.
   * @param {number} yaw
   * @param {number} pitch
   */
  lookAt(yaw, pitch) {
    this.#stopMomentum();
    this.#turnBy(yaw - this.view.yaw, pitch - this.view.pitch);
  }

  /** @param {number} factor Multiplies the field of view, so a factor below 1 zooms in. */
  zoom(factor) {
    this.fov = clamp(this.fov * factor, MIN_FOV, MAX_FOV);
  }

  /**
   * Follows the device's orientation. Pitch and roll are the device's own. Yaw changes as the device's does, so the
   * view starts from its present direction, and dragging still turns it.
   * @param {Pose | null} pose Null to stop following.
   */
  followDevice(pose) {
    const previous = this.#devicePose;
    this.#devicePose = pose;
    if (!pose) {
      this.view.roll = 0;
      return;
    }
    if (previous) this.view.yaw = wrapYaw(this.view.yaw + pose.yaw - previous.yaw);
    this.view.pitch = pose.pitch;
    this.view.roll = pose.roll;
  }

  /**
   * Moves the camera on by held keys and momentum, and returns the view for a frame.
   * @param {number} now Milliseconds.
   * @param {number} aspect The window's width over its height.
   */
  advance(now, aspect) {
    const elapsed = clamp((now - this.#lastFrameAt) / 1000, 0, MAX_FRAME_S);
    this.#lastFrameAt = now;

    for (const key of this.#heldKeys) {
      const turn = KEY_DIRECTIONS[key];
      if (turn) this.#turnBy(turn.yaw * this.fov * elapsed, turn.pitch * this.fov * elapsed);
    }
    if (this.#pointers.size === 0) this.#applyMomentum(elapsed);

    const halfLongerSide = tanHalfAngle(this.fov);
    const halfWidth = halfLongerSide * Math.min(aspect, 1);
    const halfHeight = halfLongerSide / Math.max(aspect, 1);
    this.view.width = 2 * Math.atan(halfWidth) / RADIANS_PER_DEGREE;
    this.view.height = 2 * Math.atan(halfHeight) / RADIANS_PER_DEGREE;
    return this.view;
  }

  /** @param {number} elapsed Seconds. */
  #applyMomentum(elapsed) {
    const velocity = this.#velocity;
    const isMoving = Math.hypot(velocity.yaw, velocity.pitch) > MIN_MOMENTUM;
    if (!isMoving) return;

    this.#turnBy(velocity.yaw * elapsed, velocity.pitch * elapsed);
    const decay = Math.exp(-elapsed / MOMENTUM_DECAY_S);
    velocity.yaw *= decay;
    velocity.pitch *= decay;
  }

  #stopMomentum() {
    this.#velocity = { yaw: 0, pitch: 0 };
  }

  /**
   * Turns the view. While the gyroscope steers, it alone sets the pitch.
   * @param {number} yaw
   * @param {number} pitch
   */
  #turnBy(yaw, pitch) {
    this.view.yaw = wrapYaw(this.view.yaw + yaw);
    if (!this.#devicePose) this.view.pitch = clamp(this.view.pitch + pitch, -90, 90);
  }

  /** @param {WheelEvent} event */
  #onWheel(event) {
    // In another site's page the wheel scrolls that page, until the player is clicked.
    const isEmbedded = window.parent !== window;
    if (isEmbedded && !document.hasFocus()) return;

    event.preventDefault();
    const rate = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? WHEEL_ZOOM_PER_PIXEL : WHEEL_ZOOM_PER_LINE;
    this.zoom(Math.exp(event.deltaY * rate));
  }

  /** @param {KeyboardEvent} event */
  #onKeyDown(event) {
    const turn = KEY_DIRECTIONS[event.key];
    const inControl = event.target instanceof Element && event.target.closest('input, select, textarea, dialog');
    const hasModifier = event.altKey || event.ctrlKey || event.metaKey;
    if (!turn || inControl || hasModifier) return;

    event.preventDefault();
    if (this.#heldKeys.has(event.key)) return; // the keyboard's auto-repeat
    this.#turnBy(turn.yaw * this.fov / KEY_PRESSES_PER_FOV, turn.pitch * this.fov / KEY_PRESSES_PER_FOV);
    this.#heldKeys.add(event.key);
  }

  /** @param {PointerEvent} event */
  #onPointerDown(event) {
    const isMainButton = event.button === 0;
    if (!isMainButton) return;

    this.#canvas.setPointerCapture(event.pointerId);
    this.#dragDistance = this.#pointers.size === 0 ? 0 : Infinity;
    this.#pointers.set(event.pointerId, sampleOf(event));
    this.#stopMomentum();
  }

  /** @param {PointerEvent} event */
  #onPointerMove(event) {
    const from = this.#pointers.get(event.pointerId);
    if (!from) return;
    const to = sampleOf(event);
    const otherPointer = [...this.#pointers.values()].find((pointer) => pointer !== from);
    this.#pointers.set(event.pointerId, to);

    if (otherPointer) {
      const spanBefore = Math.max(distance(from, otherPointer), 1);
      const spanAfter = Math.max(distance(to, otherPointer), 1);
      this.zoom(spanBefore / spanAfter);
    } else {
      this.#drag(from, to);
    }
  }

  /**
   * Turns the view so that the part of the picture under the pointer stays under it.
   * @param {PointerSample} from
   * @param {PointerSample} to
   */
  #drag(from, to) {
    const { left, top, width, height } = this.#canvas.getBoundingClientRect();
    const focalLength = Math.max(width, height) / 2 / tanHalfAngle(this.fov); // in pixels
    /** @param {number} offset Pixels from the canvas's centre. */
    const angleAt = (offset) => Math.atan(offset / focalLength) / RADIANS_PER_DEGREE;

    const yaw = angleAt(from.x - left - width / 2) - angleAt(to.x - left - width / 2);
    const pitch = angleAt(to.y - top - height / 2) - angleAt(from.y - top - height / 2);
    this.#turnBy(yaw, pitch);

    // The velocity is smoothed by averaging each move's speed with the value so far.
    const elapsed = Math.max(to.time - from.time, MIN_MOVE_INTERVAL_MS) / 1000;
    this.#velocity = {
      yaw: (this.#velocity.yaw + yaw / elapsed) / 2,
      pitch: (this.#velocity.pitch + pitch / elapsed) / 2,
    };
    this.#dragDistance += distance(to, from);
  }

  /** @param {PointerEvent} event */
  #onPointerUp(event) {
    const lastSample = this.#pointers.get(event.pointerId);
    if (!lastSample) return;
    this.#pointers.delete(event.pointerId);

    const tapped = this.#dragDistance <= MAX_TAP_PIXELS;
    const rested = event.timeStamp - lastSample.time > MAX_FLICK_REST_MS;
    const reducedMotion = matchMedia('(prefers-reduced-motion: reduce)').matches;
    if (tapped || rested || reducedMotion) this.#stopMomentum();
    if (tapped) this.dispatchEvent(new CustomEvent('tap', { detail: event.pointerType }));
  }
}
