// Angles and rotations, with the conventions of the Go package sphere: degrees,
// yaw to the right, pitch up, roll to the right; x right, y up, yaw 0 along -z.
// Matrices are 4×4, by columns.

/**
 * @typedef {{yaw: number, pitch: number, roll: number}} Pose
 * @typedef {Pose & {width: number, height: number}} View A pose and its field of view.
 * @typedef {[number, number, number]} Vector
 */

export const RADIANS = Math.PI / 180;

/**
 * @param {number} value
 * @param {number} low
 * @param {number} high
 */
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** @param {number} yaw */
export const wrapYaw = (yaw) => yaw - 360 * Math.floor((yaw + 180) / 360);

/**
 * @param {ArrayLike<number>} a
 * @param {ArrayLike<number>} b
 */
export const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];

/**
 * @param {number} yaw
 * @param {number} pitch
 * @returns {Vector}
 */
export function direction(yaw, pitch) {
  const level = Math.cos(pitch * RADIANS);
  return [Math.sin(yaw * RADIANS) * level, Math.sin(pitch * RADIANS), -Math.cos(yaw * RADIANS) * level];
}

/**
 * Returns the pose of a head whose own right and forward point these ways.
 * @param {ArrayLike<number>} right
 * @param {ArrayLike<number>} forward
 * @returns {Pose}
 */
export function poseOf(right, forward) {
  const yaw = Math.atan2(forward[0], -forward[2]) / RADIANS;
  const pitch = Math.atan2(forward[1], Math.hypot(forward[0], forward[2])) / RADIANS;
  const roll = Math.atan2(-dot(right, direction(yaw, pitch + 90)), dot(right, direction(yaw + 90, 0))) / RADIANS;
  return { yaw, pitch, roll };
}

/**
 * Sets out to the rotation from the world into a head's own space.
 * @param {Float32Array} out
 * @param {Pose} pose
 */
export function viewMatrix(out, { yaw, pitch, roll }) {
  const [level, above, forward] = [direction(yaw + 90, 0), direction(yaw, pitch + 90), direction(yaw, pitch)];
  const [sin, cos] = [Math.sin(roll * RADIANS), Math.cos(roll * RADIANS)];
  out.fill(0)[15] = 1;
  for (let i = 0; i < 3; i++) {
    out[4 * i] = level[i] * cos - above[i] * sin;
    out[4 * i + 1] = above[i] * cos + level[i] * sin;
    out[4 * i + 2] = -forward[i];
  }
  return out;
}

/**
 * Sets out to the projection of a view.
 * @param {Float32Array} out
 * @param {View} view
 */
export function projectionMatrix(out, { width, height }) {
  out.fill(0);
  out[0] = 1 / Math.tan(width / 2 * RADIANS);
  out[5] = 1 / Math.tan(height / 2 * RADIANS);
  out[10] = out[11] = -1;
  out[14] = -0.1;
  return out;
}

/**
 * Sets out, which is neither of them, to a times b.
 * @param {Float32Array} out
 * @param {ArrayLike<number>} a
 * @param {ArrayLike<number>} b
 */
export function multiply(out, a, b) {
  for (let i = 0; i < 16; i++) {
    const [row, column] = [i & 3, i & 12];
    out[i] = a[row] * b[column] + a[row + 4] * b[column + 1] + a[row + 8] * b[column + 2] + a[row + 12] * b[column + 3];
  }
  return out;
}
