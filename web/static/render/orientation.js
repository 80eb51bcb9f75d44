// Angles, vectors and rotations, with the conventions of the Go package sphere:
// - Angles are in degrees. Yaw is positive to the right, pitch upwards, and roll to the right.
// - x points right and y up. A yaw of 0 looks along -z.
// - Matrices are 4×4 and column-major, as in WebGL: the element at a row and a column is [4 * column + row].

/** @typedef {{yaw: number, pitch: number, roll: number}} Pose */
/** @typedef {Pose & {width: number, height: number}} View A pose, with its horizontal and vertical field of view. */
/** @typedef {[number, number, number]} Vector */

export const RADIANS_PER_DEGREE = Math.PI / 180;

/** The distance of the projection's near plane. Its far plane is at infinity. */
const NEAR_PLANE = 0.05;

/**
 * @param {number} value
 * @param {number} low
 * @param {number} high
 */
export function clamp(value, low, high) {
  return Math.min(Math.max(value, low), high);
}

/**
 * Returns the same yaw within -180 to 180.
 * @param {number} yaw
 */
export function wrapYaw(yaw) {
  return yaw - 360 * Math.floor((yaw + 180) / 360);
}

/**
 * Returns half the size of the picture that a field of view takes in, at a distance of 1.
 * @param {number} fieldOfView
 */
export function tanHalfAngle(fieldOfView) {
  return Math.tan(fieldOfView / 2 * RADIANS_PER_DEGREE);
}

/**
 * Returns the dot product of the first three elements.
 * @param {ArrayLike<number>} a
 * @param {ArrayLike<number>} b
 */
export function dot(a, b) {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

/**
 * Returns a + factor * b, of the first three elements.
 * @param {ArrayLike<number>} a
 * @param {ArrayLike<number>} b
 * @param {number} factor
 * @returns {Vector}
 */
export function addScaled(a, b, factor) {
  return [a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]];
}

/**
 * Returns factor * vector, of the first three elements.
 * @param {ArrayLike<number>} vector
 * @param {number} factor
 */
export function scale(vector, factor) {
  return addScaled([0, 0, 0], vector, factor);
}

/**
 * Returns the unit vector that points at a yaw and a pitch.
 * @param {number} yaw
 * @param {number} pitch
 * @returns {Vector}
 */
export function direction(yaw, pitch) {
  const yawRadians = yaw * RADIANS_PER_DEGREE;
  const pitchRadians = pitch * RADIANS_PER_DEGREE;
  const horizontal = Math.cos(pitchRadians);
  return [Math.sin(yawRadians) * horizontal, Math.sin(pitchRadians), -Math.cos(yawRadians) * horizontal];
}

/**
 * Returns the pose of a head, given its own axes in the world.
 * @param {ArrayLike<number>} right
 * @param {ArrayLike<number>} forward
 * @returns {Pose}
 */
export function poseFromAxes(right, forward) {
  const yaw = Math.atan2(forward[0], -forward[2]) / RADIANS_PER_DEGREE;
  const pitch = Math.atan2(forward[1], Math.hypot(forward[0], forward[2])) / RADIANS_PER_DEGREE;

  const unrolledRight = direction(yaw + 90, 0);
  const unrolledUp = direction(yaw, pitch + 90);
  const roll = Math.atan2(-dot(right, unrolledUp), dot(right, unrolledRight)) / RADIANS_PER_DEGREE;
  return { yaw, pitch, roll };
}

/** Returns a matrix of zeros. The functions below write into such a matrix, so that callers can reuse it. */
export function createMatrix() {
  return new Float32Array(16);
}

/**
 * Sets out to the rotation from the world into a head's own space. Its rows are the head's right, up and backward.
 * @param {Float32Array} out
 * @param {Pose} pose
 */
export function setViewMatrix(out, { yaw, pitch, roll }) {
  const unrolledRight = direction(yaw + 90, 0);
  const unrolledUp = direction(yaw, pitch + 90);
  const forward = direction(yaw, pitch);
  const sinRoll = Math.sin(roll * RADIANS_PER_DEGREE);
  const cosRoll = Math.cos(roll * RADIANS_PER_DEGREE);

  out.fill(0);
  for (let column = 0; column < 3; column++) {
    out[4 * column] = unrolledRight[column] * cosRoll - unrolledUp[column] * sinRoll;
    out[4 * column + 1] = unrolledUp[column] * cosRoll + unrolledRight[column] * sinRoll;
    out[4 * column + 2] = -forward[column];
  }
  out[15] = 1;
}

/**
 * Sets out to the perspective projection of a view.
 * @param {Float32Array} out
 * @param {View} view
 */
export function setProjectionMatrix(out, { width, height }) {
  out.fill(0);
  out[0] = 1 / tanHalfAngle(width);
  out[5] = 1 / tanHalfAngle(height);
  out[10] = -1;
  out[11] = -1;
  out[14] = -2 * NEAR_PLANE;
}

/**
 * Sets out to the matrix product a × b.
 * @param {Float32Array} out Must be neither a nor b.
 * @param {ArrayLike<number>} a
 * @param {ArrayLike<number>} b
 */
export function multiply(out, a, b) {
  for (let column = 0; column < 4; column++) {
    const start = 4 * column;
    for (let row = 0; row < 4; row++) {
      out[start + row] = a[row] * b[start]
        + a[row + 4] * b[start + 1]
        + a[row + 8] * b[start + 2]
        + a[row + 12] * b[start + 3];
    }
  }
}
