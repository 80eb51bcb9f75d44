// Builds the sphere that the video is drawn on, as one patch of triangles for each tile. A patch is a grid of flat
// cells, each of two triangles.

import { RADIANS_PER_DEGREE, direction, dot } from './orientation.js';

/** @import { Grid } from '../playback/manifest.js' */
/** @import { Vector } from './orientation.js' */

/**
 * The floats in a vertex:
 * - x, y and z, on the unit sphere;
 * - u and v, from 0 to 1 across and down the whole equirectangular picture;
 * - the radius of its circle of latitude, which is the cosine of its pitch.
 */
export const VERTEX_FLOATS = 6;

/** A cell is two triangles. */
const INDICES_PER_CELL = 6;
/** The largest side of a cell, however small the video is. */
const MAX_CELL_DEGREES = 6;
/** The fragment shader divides by the radius of the circle of latitude, so that must not be zero at a pole. */
const MIN_RING_RADIUS = 1e-5;

/**
 * @typedef {object} Patch The circle on the sphere that bounds a tile, for culling.
 * @property {Vector} centre
 * @property {number} radius Radians from the centre to the furthest vertex.
 */

/**
 * @typedef {object} Mesh
 * @property {Float32Array} vertices
 * @property {Uint32Array} indices The patches' triangles, in the order of the tiles.
 * @property {Patch[]} patches By tile number.
 * @property {number} indicesPerPatch
 */

/**
 * Builds the mesh. Neighbouring patches have identical vertices along their border, so no gap opens between them.
 * @param {Grid} grid The tiles.
 * @param {number} pictureWidth The width of the whole picture, in pixels.
 * @returns {Mesh}
 */
export function buildMesh(grid, pictureWidth) {
  // A flat cell strays from the sphere by its angle squared over 16. A pixel is 2π / pictureWidth radians, so this
  // angle keeps the error to a quarter of a pixel.
  const cellRadians = Math.sqrt(8 * Math.PI / pictureWidth);
  const cellDegrees = Math.min(cellRadians / RADIANS_PER_DEGREE, MAX_CELL_DEGREES);
  const cells = {
    cols: Math.ceil(360 / grid.cols / cellDegrees),
    rows: Math.ceil(180 / grid.rows / cellDegrees),
  };

  /** @type {number[]} */
  const vertices = [];
  /** @type {number[]} */
  const indices = [];
  /** @type {Patch[]} */
  const patches = [];
  for (let tile = 0; tile < grid.rows * grid.cols; tile++) {
    const firstVertex = vertices.length / VERTEX_FLOATS;
    const patch = appendVertices(vertices, tile, grid, cells);
    appendTriangles(indices, firstVertex, cells);
    patches.push(patch);
  }

  return {
    vertices: new Float32Array(vertices),
    indices: new Uint32Array(indices),
    patches,
    indicesPerPatch: INDICES_PER_CELL * cells.cols * cells.rows,
  };
}

/**
 * Appends the vertices of a tile's patch, row by row, and returns the patch's bounds.
 * @param {number[]} vertices
 * @param {number} tile
 * @param {Grid} grid The tiles of the picture.
 * @param {Grid} cells The cells of one patch.
 * @returns {Patch}
 */
function appendVertices(vertices, tile, grid, cells) {
  const tileRow = Math.floor(tile / grid.cols);
  const tileCol = tile % grid.cols;
  const centreYaw = (tileCol + 0.5) / grid.cols * 360 - 180;
  const centrePitch = 90 - (tileRow + 0.5) / grid.rows * 180;
  const centre = direction(centreYaw, centrePitch);

  let radius = 0;
  for (let y = 0; y <= cells.rows; y++) {
    for (let x = 0; x <= cells.cols; x++) {
      const u = (tileCol * cells.cols + x) / (grid.cols * cells.cols);
      const v = (tileRow * cells.rows + y) / (grid.rows * cells.rows);
      const point = pointOnSphere(u, v);
      const ringRadius = Math.max(Math.sin(v * Math.PI), MIN_RING_RADIUS);
      vertices.push(...point, u, v, ringRadius);

      // Rounding can take the cosine just past 1, where acos gives NaN for an angle of 0.
      const cosine = Math.max(dot(centre, point), -1);
      const angleFromCentre = Math.acos(cosine) || 0;
      radius = Math.max(radius, angleFromCentre);
    }
  }
  return { centre, radius };
}

/**
 * Returns the point for a position in the picture. All positions at a pole give exactly the same point, and so do the
 * left and right edges, so that rounding opens no gap there.
 * @param {number} u From 0 to 1, across.
 * @param {number} v From 0 to 1, down.
 * @returns {Vector}
 */
function pointOnSphere(u, v) {
  if (v === 0) return [0, 1, 0];
  if (v === 1) return [0, -1, 0];
  return direction((u % 1) * 360 - 180, 90 - v * 180);
}

/**
 * Appends two triangles for each cell of a patch.
 * @param {number[]} indices
 * @param {number} firstVertex The index of the patch's top left vertex.
 * @param {Grid} cells
 */
function appendTriangles(indices, firstVertex, cells) {
  const verticesPerRow = cells.cols + 1;
  for (let y = 0; y < cells.rows; y++) {
    for (let x = 0; x < cells.cols; x++) {
      const topLeft = firstVertex + y * verticesPerRow + x;
      const topRight = topLeft + 1;
      const bottomLeft = topLeft + verticesPerRow;
      const bottomRight = bottomLeft + 1;
      indices.push(topLeft, bottomLeft, topRight);
      indices.push(topRight, bottomLeft, bottomRight);
    }
  }
}
