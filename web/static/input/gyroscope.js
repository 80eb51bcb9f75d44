// Lets a phone's orientation steer the view.

import { RADIANS, poseOf } from '../render/orientation.js';

/** A device that has reported nothing by now has no sensor. */
const PATIENCE_MS = 1500;

/**
 * Returns where the back of a phone points. The angles are a deviceorientation
 * event's, which turn it about its z, x and y axes, and the screen's own angle.
 * @param {number} alpha
 * @param {number} beta
 * @param {number} gamma
 * @param {number} screenAngle
 */
function devicePose(alpha, beta, gamma, screenAngle) {
  const angles = [alpha, beta, gamma, screenAngle].map((degrees) => degrees * RADIANS);
  const [[sa, sb, sg, ss], [ca, cb, cg, cs]] = [angles.map(Math.sin), angles.map(Math.cos)];
  // The device's axes, as east, up and south.
  const x = [ca * cg - sa * sb * sg, -cb * sg, -(sa * cg + ca * sb * sg)];
  const y = [-sa * cb, sb, -ca * cb];
  const z = [ca * sg + sa * sb * cg, cb * cg, -(sa * sg - ca * sb * cg)];
  return poseOf(x.map((_, i) => x[i] * cs - y[i] * ss), z.map((part) => -part));
}

export class Gyroscope {
  static available = 'DeviceOrientationEvent' in window && navigator.maxTouchPoints > 0;
  /** @type {AbortController | undefined} */
  #listening;

  /** @param {import('./look.js').Look} look */
  constructor(look) {
    this.look = look;
  }

  get on() { return this.#listening !== undefined; }

  /** Starts following, from within a tap. It throws the reason if it cannot. */
  async start() {
    const asking = /** @type {{requestPermission?: () => Promise<string>}} */ (DeviceOrientationEvent).requestPermission?.();
    if (asking && await asking.catch(() => 'denied') !== 'granted') throw new Error('Motion access was refused. Drag to look around.');
    this.stop();
    const { signal } = this.#listening = new AbortController();
    const heard = await new Promise((resolve) => {
      setTimeout(() => resolve(false), PATIENCE_MS);
      addEventListener('deviceorientation', ({ alpha, beta, gamma }) => {
        if (alpha === null || beta === null || gamma === null) return;
        this.look.follow(devicePose(alpha, beta, gamma, screen.orientation?.angle ?? 0));
        resolve(true);
      }, { signal });
    });
    if (!heard && !signal.aborted) {
      this.stop();
      throw new Error('This device reports no motion. Drag to look around.');
    }
  }

  stop() {
    this.#listening?.abort();
    this.#listening = undefined;
    this.look.follow(null);
  }
}
