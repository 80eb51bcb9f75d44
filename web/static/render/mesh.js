// The sphere, as one patch of triangles for each tile.

import { RADIANS, direction, dot } from './orientation.js';

/** Floats in a vertex: x, y, z; then u, v across the whole picture; then the cosine of its pitch. */
export const VERTEX_FLOATS = 6;

/**
 * @typedef {object} Patch
 * @property {import('./orientation.js').Vector} centre
 * @property {number} radius Radians from the centre to its furthest vertex.
 */

/**
 * Neighbouring patches have the very same vertices along their border, so no gap opens between them.
 * @param {{rows: number, cols: number}} grid
 * @param {number} width Of the whole picture, in pixels.
 */
export function buildMesh({ rows, cols }, width) {
  // A flat cell strays from the sphere by its angle squared over 16: this keeps that to a quarter of a pixel.
  const cell = Math.min(Math.sqrt(8 * Math.PI / width) / RADIANS, 6);
  const [across, down] = [Math.ceil(360 / cols / cell), Math.ceil(180 / rows / cell)];
  /** @type {number[]} */
  const vertices = [];
  /** @type {number[]} */
  const indices = [];
  /** @type {Patch[]} */
  const patches = [];

  for (let tile = 0; tile < rows * cols; tile++) {
    const [row, col] = [Math.floor(tile / cols), tile % cols];
    const centre = direction((col + 0.5) / cols * 360 - 180, 90 - (row + 0.5) / rows * 180);
    let radius = 0;
    for (let y = 0; y <= down; y++) {
      for (let x = 0; x <= across; x++) {
        const [u, v] = [(col * across + x) / (cols * across), (row * down + y) / (rows * down)];
        const pole = v === 0 || v === 1;
        const point = pole ? [0, 1 - 2 * v, 0] : direction(u % 1 * 360 - 180, 90 - v * 180);
        const here = vertices.length / VERTEX_FLOATS;
        vertices.push(...point, u, v, Math.max(Math.sin(v * Math.PI), 1e-5));
        radius = Math.max(radius, Math.acos(Math.max(dot(centre, point), -1)) || 0);
        if (x < across && y < down) indices.push(here, here + across + 1, here + 1, here + 1, here + across + 1, here + across + 2);
      }
    }
    patches.push({ centre, radius });
  }
  return { vertices: new Float32Array(vertices), indices: new Uint32Array(indices), patches, patchIndices: 6 * across * down };
}
