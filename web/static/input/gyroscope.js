// Lets a phone's orientation steer the camera.

import { RADIANS_PER_DEGREE, poseFromAxes } from '../render/orientation.js';

/** @import { Camera } from './camera.js' */

/** A device that has reported no orientation after this long has no sensor. */
const SENSOR_TIMEOUT_MS = 1500;

/** @param {number} degrees */
function sinCos(degrees) {
  const radians = degrees * RADIANS_PER_DEGREE;
  return [Math.sin(radians), Math.cos(radians)];
}

/**
 * Returns the pose of a viewer who looks through the back of a phone. The first three angles are those of a
 * deviceorientation event. All are in degrees.
 * @param {number} alpha The turn about the device's z axis, which points out of the screen.
 * @param {number} beta The turn about its x axis, which points to the right of the screen.
 * @param {number} gamma The turn about its y axis, which points to the top of the screen.
 * @param {number} screenAngle How far the page is rotated on the screen.
 */
function devicePose(alpha, beta, gamma, screenAngle) {
  const [sinA, cosA] = sinCos(alpha);
  const [sinB, cosB] = sinCos(beta);
  const [sinG, cosG] = sinCos(gamma);
  const [sinScreen, cosScreen] = sinCos(screenAngle);

  // The device's axes in the world, each as east, up and south. They are the columns of the Z-X'-Y'' rotation matrix.
  const xAxis = [cosA * cosG - sinA * sinB * sinG, -cosB * sinG, -(sinA * cosG + cosA * sinB * sinG)];
  const yAxis = [-sinA * cosB, sinB, -cosA * cosB];
  const zAxis = [cosA * sinG + sinA * sinB * cosG, cosB * cosG, -(sinA * sinG - cosA * sinB * cosG)];

  const right = xAxis.map((_, i) => xAxis[i] * cosScreen - yAxis[i] * sinScreen);
  const forward = zAxis.map((component) => -component);
  return poseFromAxes(right, forward);
}

export class Gyroscope {
  /** Whether the device may have a sensor. Desktop browsers have the event too, so a touch screen is also required. */
  static available = 'DeviceOrientationEvent' in window && navigator.maxTouchPoints > 0;

  #camera;
  /** @type {AbortController | undefined} Removes the event listener. Undefined while the gyroscope is off. */
  #subscription;

  /** @param {Camera} camera */
  constructor(camera) {
    this.#camera = camera;
  }

  get active() {
    return this.#subscription !== undefined;
  }

  /** Starts to steer the camera. Call it from within a tap. If it cannot start, it throws a message for the viewer. */
  async start() {
    // Only some browsers, such as Safari, ask for permission.
    const eventClass = /** @type {{requestPermission?: () => Promise<string>}} */ (DeviceOrientationEvent);
    const request = eventClass.requestPermission?.();
    if (request) {
      const permission = await request.catch(() => 'denied');
      if (permission !== 'granted') throw new Error('Motion access was refused. Drag to look around.');
    }

    this.stop();
    this.#subscription = new AbortController();
    const { signal } = this.#subscription;
    const hasSensor = await this.#follow(signal);
    if (!hasSensor && !signal.aborted) {
      this.stop();
      throw new Error('This device reports no motion. Drag to look around.');
    }
  }

  /**
   * Passes the device's orientation to the camera until the signal aborts.
   * @param {AbortSignal} signal
   * @returns {Promise<boolean>} True at the first reading, or false if none comes in time.
   */
  #follow(signal) {
    return new Promise((resolve) => {
      setTimeout(() => resolve(false), SENSOR_TIMEOUT_MS);

      /** @param {DeviceOrientationEvent} event */
      const onOrientation = ({ alpha, beta, gamma }) => {
        if (alpha === null || beta === null || gamma === null) return;
        const screenAngle = screen.orientation?.angle ?? 0;
        this.#camera.followDevice(devicePose(alpha, beta, gamma, screenAngle));
        resolve(true);
      };
      addEventListener('deviceorientation', onOrientation, { signal });
    });
  }

  stop() {
    this.#subscription?.abort();
    this.#subscription = undefined;
    this.#camera.followDevice(null);
  }
}
