// Turns drags, pinches, the wheel, held keys and the gyroscope into a view.

import { RADIANS, clamp, wrapYaw } from '../render/orientation.js';

export const DEFAULT_FOV = 100;
const MIN_FOV = 30;
const MAX_FOV = 120;
/** How long, in seconds, a flick takes to slow to about a third. */
const GLIDE = 0.2;
/** A pointer that moves fewer pixels than this has tapped. */
const TAP_PIXELS = 6;

/** @type {Record<string, [number, number] | undefined>} Which way each key turns. */
const TURNS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

/** Fires "tap", a PointerEvent's pointerType in its detail, and "turn" when the viewer drags or presses an arrow. */
export class Look extends EventTarget {
  /** @type {import('../render/orientation.js').View} */
  view = { yaw: 0, pitch: 0, roll: 0, width: DEFAULT_FOV, height: DEFAULT_FOV };
  /** Degrees across the window's longer side. */
  fov = DEFAULT_FOV;
  /** @type {import('../render/orientation.js').Pose | null} */
  #device = null;
  #speed = { yaw: 0, pitch: 0 };
  /** @type {Map<number, {x: number, y: number, time: number}>} */
  #pointers = new Map();
  #travelled = 0;
  /** @type {Set<string>} */
  #held = new Set();
  #last = 0;

  /** @param {HTMLElement} surface */
  constructor(surface) {
    super();
    this.surface = surface;
    surface.addEventListener('pointerdown', (e) => this.#press(e));
    surface.addEventListener('pointermove', (e) => this.#move(e));
    surface.addEventListener('pointerup', (e) => this.#release(e));
    surface.addEventListener('pointercancel', (e) => this.#pointers.delete(e.pointerId));
    surface.addEventListener('wheel', (e) => {
      // In another site's page the wheel scrolls that page, until the player is clicked.
      if (window.parent !== window && !document.hasFocus()) return;
      e.preventDefault();
      this.zoom(Math.exp(e.deltaY * (e.deltaMode === 0 ? 0.001 : 0.03)));
    }, { passive: false });
    addEventListener('keydown', (e) => {
      const inControl = e.target instanceof Element && e.target.closest('input, select, textarea, dialog');
      const turn = TURNS[e.key];
      if (!turn || inControl || e.altKey || e.ctrlKey || e.metaKey) return;
      e.preventDefault();
      if (!this.#held.has(e.key)) this.#turn(turn[0] * this.fov / 50, turn[1] * this.fov / 50); // the briefest press counts
      this.#held.add(e.key);
      this.dispatchEvent(new Event('turn'));
    });
    addEventListener('keyup', (e) => this.#held.delete(e.key));
    addEventListener('blur', () => this.#held.clear());
  }

  /**
   * @param {number} yaw
   * @param {number} pitch
   */
  at(yaw, pitch) {
    this.#speed = { yaw: 0, pitch: 0 };
    this.#turn(yaw - this.view.yaw, pitch - this.view.pitch);
  }

  /** @param {number} factor Below 1 to come closer. */
  zoom(factor) {
    this.fov = clamp(this.fov * factor, MIN_FOV, MAX_FOV);
  }

  /**
   * Follows the device from the present direction on, or with null stops. Dragging still turns.
   * @param {import('../render/orientation.js').Pose | null} pose
   */
  follow(pose) {
    if (pose && this.#device) this.view.yaw = wrapYaw(this.view.yaw + pose.yaw - this.#device.yaw);
    this.view.pitch = pose?.pitch ?? this.view.pitch;
    this.view.roll = pose?.roll ?? 0;
    this.#device = pose;
  }

  /**
   * Returns the view for a frame.
   * @param {number} now Milliseconds.
   * @param {number} aspect The window's width over its height.
   */
  advance(now, aspect) {
    const elapsed = clamp((now - this.#last) / 1000, 0, 0.1);
    this.#last = now;
    for (const key of this.#held) {
      const [yaw, pitch] = TURNS[key] ?? [0, 0];
      this.#turn(yaw * this.fov * elapsed, pitch * this.fov * elapsed);
    }
    const speed = this.#speed;
    if (this.#pointers.size === 0 && Math.hypot(speed.yaw, speed.pitch) > 1) {
      this.#turn(speed.yaw * elapsed, speed.pitch * elapsed);
      speed.yaw *= Math.exp(-elapsed / GLIDE);
      speed.pitch *= Math.exp(-elapsed / GLIDE);
    }
    const half = Math.tan(this.fov / 2 * RADIANS);
    this.view.width = 2 * Math.atan(half * Math.min(aspect, 1)) / RADIANS;
    this.view.height = 2 * Math.atan(half / Math.max(aspect, 1)) / RADIANS;
    return this.view;
  }

  /**
   * @param {number} yaw
   * @param {number} pitch
   */
  #turn(yaw, pitch) {
    this.view.yaw = wrapYaw(this.view.yaw + yaw);
    if (!this.#device) this.view.pitch = clamp(this.view.pitch + pitch, -90, 90);
  }

  /** @param {PointerEvent} e */
  #press(e) {
    if (e.button !== 0) return;
    this.surface.setPointerCapture(e.pointerId);
    this.#travelled = this.#pointers.size === 0 ? 0 : Infinity;
    this.#pointers.set(e.pointerId, { x: e.clientX, y: e.clientY, time: e.timeStamp });
    this.#speed = { yaw: 0, pitch: 0 };
  }

  /** @param {PointerEvent} e */
  #move(e) {
    const from = this.#pointers.get(e.pointerId);
    if (!from) return;
    const to = { x: e.clientX, y: e.clientY, time: e.timeStamp };
    const other = [...this.#pointers.values()].find((pointer) => pointer !== from);
    this.#pointers.set(e.pointerId, to);
    if (other) {
      this.zoom(Math.max(Math.hypot(from.x - other.x, from.y - other.y), 1) / Math.max(Math.hypot(to.x - other.x, to.y - other.y), 1));
      return;
    }
    // The part of the picture under the pointer stays under it.
    const { left, top, width, height } = this.surface.getBoundingClientRect();
    const focal = Math.max(width, height) / 2 / Math.tan(this.fov / 2 * RADIANS);
    const angle = (/** @type {number} */ pixels) => Math.atan(pixels / focal) / RADIANS;
    const yaw = angle(from.x - left - width / 2) - angle(to.x - left - width / 2);
    const pitch = angle(to.y - top - height / 2) - angle(from.y - top - height / 2);
    this.#turn(yaw, pitch);
    const elapsed = Math.max(to.time - from.time, 8) / 1000;
    this.#speed = { yaw: (this.#speed.yaw + yaw / elapsed) / 2, pitch: (this.#speed.pitch + pitch / elapsed) / 2 };
    this.#travelled += Math.hypot(to.x - from.x, to.y - from.y);
    if (this.#travelled > TAP_PIXELS) this.dispatchEvent(new Event('turn'));
  }

  /** @param {PointerEvent} e */
  #release(e) {
    const last = this.#pointers.get(e.pointerId);
    if (!last) return;
    this.#pointers.delete(e.pointerId);
    const tapped = this.#travelled <= TAP_PIXELS;
    if (tapped || e.timeStamp - last.time > 80 || matchMedia('(prefers-reduced-motion: reduce)').matches) this.#speed = { yaw: 0, pitch: 0 };
    if (tapped) this.dispatchEvent(new CustomEvent('tap', { detail: e.pointerType }));
  }
}
