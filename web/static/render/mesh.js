// Builds the sphere that the video is drawn on, as one patch of triangles for each tile. A patch is a grid of flat
// cells, each of two triangles.
//
// Each patch also has a fringe: a strip along each side, half a pixel wide, that lies over the neighbouring patch and
// fades out from half opacity. A tile with no guard band cannot be filtered across its border, which then shows as a
// line when it is magnified. Blending two tiles' fringes over each other gives what that filter would have.

import { RADIANS_PER_DEGREE, direction, dot } from './orientation.js';

/** @import { FrameLayout, Grid } from '../playback/manifest.js' */
/** @import { Vector } from './orientation.js' */

/**
 * The floats in a vertex:
 * - x, y and z, on the unit sphere;
 * - u and v, from 0 to 1 across and down the whole equirectangular picture;
 * - the radius of its circle of latitude, which is the cosine of its pitch;
 * - its opacity, which is 1 except in a fringe.
 */
export const VERTEX_FLOATS = 7;

/** The largest side of a cell, however small the video is. */
const MAX_CELL_DEGREES = 6;
/** The fragment shader divides by the radius of the circle of latitude, so that must not be zero at a pole. */
const MIN_RING_RADIUS = 1e-5;

/** A bilinear filter gives the pixel beyond a border half the weight at the border, and none half a pixel from it. */
const BORDER_OPACITY = 0.5;
const FRINGE_PIXELS = 0.5;

/**
 * @typedef {object} Bounds The circle on the sphere that bounds a tile, for culling.
 * @property {Vector} centre
 * @property {number} radius Radians from the centre to the furthest vertex.
 */

/** @typedef {{first: number, count: number}} IndexRange Some of a mesh's indices. */

/**
 * @typedef {object} Patch
 * @property {Bounds} bounds
 * @property {IndexRange} body The triangles that cover the tile.
 * @property {IndexRange} fringe
 */

/**
 * @typedef {object} Mesh
 * @property {Float32Array} vertices
 * @property {Uint32Array} indices
 * @property {Patch[]} patches By tile number.
 */

/**
 * @typedef {object} MeshBuilder A mesh under construction.
 * @property {Grid} grid The tiles of the picture.
 * @property {Grid} cells The cells of one patch.
 * @property {{u: number, v: number}} fringeWidth As a share of the picture's width, and of its height.
 * @property {number[]} vertices
 * @property {number[]} indices
 */

/**
 * Builds the mesh. Neighbouring patches have identical vertices along their border, so no gap opens between them.
 * @param {Grid} grid The tiles.
 * @param {FrameLayout} tileLayout
 * @returns {Mesh}
 */
export function buildMesh(grid, tileLayout) {
  const pictureWidth = tileLayout.width * grid.cols;
  const pictureHeight = tileLayout.height * grid.rows;

  // A flat cell strays from the sphere by its angle squared over 16. A pixel is 2π / pictureWidth radians, so this
  // angle keeps the error to a quarter of a pixel.
  const cellRadians = Math.sqrt(8 * Math.PI / pictureWidth);
  const cellDegrees = Math.min(cellRadians / RADIANS_PER_DEGREE, MAX_CELL_DEGREES);

  /** @type {MeshBuilder} */
  const builder = {
    grid,
    cells: { cols: Math.ceil(360 / grid.cols / cellDegrees), rows: Math.ceil(180 / grid.rows / cellDegrees) },
    fringeWidth: { u: FRINGE_PIXELS / pictureWidth, v: FRINGE_PIXELS / pictureHeight },
    vertices: [],
    indices: [],
  };

  /** @type {Patch[]} */
  const patches = [];
  for (let tile = 0; tile < grid.rows * grid.cols; tile++) {
    const body = appendBody(builder, tile);
    const fringe = appendFringe(builder, tile);
    patches.push({ bounds: boundsOf(builder, tile), body, fringe });
  }
  return { vertices: new Float32Array(builder.vertices), indices: new Uint32Array(builder.indices), patches };
}

/**
 * Returns the position in the picture of a corner of a patch's cells.
 * @param {MeshBuilder} builder
 * @param {number} tile
 * @param {number} x In cells from the patch's left.
 * @param {number} y In cells from the patch's top.
 */
function cellCorner({ grid, cells }, tile, x, y) {
  const tileRow = Math.floor(tile / grid.cols);
  const tileCol = tile % grid.cols;
  return {
    u: (tileCol * cells.cols + x) / (grid.cols * cells.cols),
    v: (tileRow * cells.rows + y) / (grid.rows * cells.rows),
  };
}

/**
 * Returns the circle that bounds a tile's patch.
 * @param {MeshBuilder} builder
 * @param {number} tile
 * @returns {Bounds}
 */
function boundsOf(builder, tile) {
  const { cells } = builder;
  const middle = cellCorner(builder, tile, cells.cols / 2, cells.rows / 2);
  const centre = pointOnSphere(middle.u, middle.v);

  let radius = 0;
  for (let y = 0; y <= cells.rows; y++) {
    for (let x = 0; x <= cells.cols; x++) {
      const { u, v } = cellCorner(builder, tile, x, y);

      // Rounding can take the cosine just past 1, where acos gives NaN for an angle of 0.
      const cosine = Math.max(dot(centre, pointOnSphere(u, v)), -1);
      const angleFromCentre = Math.acos(cosine) || 0;
      radius = Math.max(radius, angleFromCentre);
    }
  }
  return { centre, radius };
}

/**
 * Appends the cells that cover a tile.
 * @param {MeshBuilder} builder
 * @param {number} tile
 * @returns {IndexRange}
 */
function appendBody(builder, tile) {
  const { cells, vertices, indices } = builder;
  const firstVertex = vertices.length / VERTEX_FLOATS;
  const first = indices.length;

  for (let y = 0; y <= cells.rows; y++) {
    for (let x = 0; x <= cells.cols; x++) {
      const { u, v } = cellCorner(builder, tile, x, y);
      appendVertex(vertices, u, v, 1);
    }
  }
  appendTriangles(indices, firstVertex, cells);
  return { first, count: indices.length - first };
}

/**
 * Appends a strip along each side of a tile, but for a side that is a pole.
 * @param {MeshBuilder} builder
 * @param {number} tile
 * @returns {IndexRange}
 */
function appendFringe(builder, tile) {
  const { cells, fringeWidth, indices } = builder;
  const first = indices.length;

  /** @param {number} x */
  const column = (x) => Array.from({ length: cells.rows + 1 }, (_, y) => cellCorner(builder, tile, x, y));
  /** @param {number} y */
  const row = (y) => Array.from({ length: cells.cols + 1 }, (_, x) => cellCorner(builder, tile, x, y));
  const top = row(0);
  const bottom = row(cells.rows);

  appendStrip(builder, column(0), -fringeWidth.u, 0);
  appendStrip(builder, column(cells.cols), fringeWidth.u, 0);
  if (top[0].v > 0) appendStrip(builder, top, 0, -fringeWidth.v);
  if (bottom[0].v < 1) appendStrip(builder, bottom, 0, fringeWidth.v);
  return { first, count: indices.length - first };
}

/**
 * Appends one strip of a fringe, which fades out from a border.
 * @param {MeshBuilder} builder
 * @param {{u: number, v: number}[]} border The corners of the cells along one side of a patch.
 * @param {number} outwardU How far across the picture the strip's outer edge is from the border.
 * @param {number} outwardV How far down the picture it is.
 */
function appendStrip({ vertices, indices }, border, outwardU, outwardV) {
  const firstVertex = vertices.length / VERTEX_FLOATS;
  for (const { u, v } of border) {
    appendVertex(vertices, u, v, BORDER_OPACITY);
    appendVertex(vertices, u + outwardU, v + outwardV, 0);
  }
  appendTriangles(indices, firstVertex, { cols: 1, rows: border.length - 1 });
}

/**
 * Appends the vertex for a position in the picture.
 * @param {number[]} vertices
 * @param {number} u
 * @param {number} v
 * @param {number} opacity
 */
function appendVertex(vertices, u, v, opacity) {
  const ringRadius = Math.max(Math.sin(v * Math.PI), MIN_RING_RADIUS);
  vertices.push(...pointOnSphere(u, v), u, v, ringRadius, opacity);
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
 * Appends two triangles for each cell of a grid of vertices, which are in rows.
 * @param {number[]} indices
 * @param {number} firstVertex The index of the top left vertex.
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
