// Draws the picture. Each tile's patch of the sphere is drawn once, from the tile if it is there and otherwise from the
// base, so no pixel is shaded twice but for those in the thin fringes between tiles.

import { NO_SURFACE } from '../playback/memory-layout.js';
import { createProgram } from './gl.js';
import { VERTEX_FLOATS, buildMesh } from './mesh.js';
import { direction, dot, tanHalfAngle } from './orientation.js';
import {
  FRAGMENT_SHADERS,
  PICTURE_COORD_LOCATION,
  POSITION_LOCATION,
  UNIFORM_NAMES,
  VERTEX_SHADER,
} from './shaders.js';

/** @import { FrameLayout, Manifest } from '../playback/manifest.js' */
/** @import { Status } from '../playback/status.js' */
/** @import { ShaderProgram } from './gl.js' */
/** @import { IndexRange, Mesh } from './mesh.js' */
/** @import { View } from './orientation.js' */
/** @import { Surfaces, TextureFormat } from './surfaces.js' */

/** @typedef {ShaderProgram<(typeof UNIFORM_NAMES)[number]>} PatchProgram */

/** A stereo frame has the left eye's picture in its top half. The right eye's starts this far down the texture. */
const RIGHT_EYE_OFFSET = 0.5;

/** The shift for chroma that is sited on the left, in pixels of the frame. */
const CHROMA_SITING_PIXELS = 0.5;

/** A bilinear filter reads this far on each side of its coordinate, beyond the middle of a pixel. */
const LUMA_REACH_PIXELS = 0.5;
/**
 * The same for chroma, by the format of the texture. A chroma sample is two pixels across. In an rgb texture the
 * browser has filtered it once already, so the outermost pixel is not to be trusted at all.
 */
const CHROMA_REACH_PIXELS = { yuv: 1, rgb: 1.5 };

/**
 * Sets a uniform to the texture coordinates at which a filter stays within one eye's picture and its guard band.
 * @param {WebGL2RenderingContext} gl
 * @param {WebGLUniformLocation | null} uniform
 * @param {FrameLayout} frame
 * @param {number} eyeOffset How far down the texture the eye's picture starts, from 0 to 1.
 * @param {number} reach How far the filter must stay from the edge, in pixels.
 */
function setBounds(gl, uniform, frame, eyeOffset, reach) {
  const left = reach / frame.coded_width;
  const top = reach / frame.coded_height + eyeOffset;
  const right = (frame.width + 2 * frame.guard - reach) / frame.coded_width;
  const bottom = (frame.height + 2 * frame.guard - reach) / frame.coded_height + eyeOffset;
  gl.uniform4f(uniform, left, top, right, bottom);
}

/**
 * Uploads a mesh, and returns the vertex array object that draws it.
 * @param {WebGL2RenderingContext} gl
 * @param {Mesh} mesh
 */
function uploadMesh(gl, mesh) {
  const vertexArray = gl.createVertexArray();
  gl.bindVertexArray(vertexArray);
  gl.bindBuffer(gl.ARRAY_BUFFER, gl.createBuffer());
  gl.bufferData(gl.ARRAY_BUFFER, mesh.vertices, gl.STATIC_DRAW);
  gl.bindBuffer(gl.ELEMENT_ARRAY_BUFFER, gl.createBuffer());
  gl.bufferData(gl.ELEMENT_ARRAY_BUFFER, mesh.indices, gl.STATIC_DRAW);

  // A vertex is two attributes, of three floats and of four.
  const stride = VERTEX_FLOATS * Float32Array.BYTES_PER_ELEMENT;
  const pictureCoordOffset = 3 * Float32Array.BYTES_PER_ELEMENT;
  gl.enableVertexAttribArray(POSITION_LOCATION);
  gl.vertexAttribPointer(POSITION_LOCATION, 3, gl.FLOAT, false, stride, 0);
  gl.enableVertexAttribArray(PICTURE_COORD_LOCATION);
  gl.vertexAttribPointer(PICTURE_COORD_LOCATION, 4, gl.FLOAT, false, stride, pictureCoordOffset);
  return vertexArray;
}

/**
 * Draws some triangles of the bound mesh.
 * @param {WebGL2RenderingContext} gl
 * @param {IndexRange} range
 */
function drawTriangles(gl, range) {
  gl.drawElements(gl.TRIANGLES, range.count, gl.UNSIGNED_INT, Uint32Array.BYTES_PER_ELEMENT * range.first);
}

/** Draws one video with one WebGL context. A new manifest, or a restored context, needs a new Renderer. */
export class Renderer {
  #gl;
  #surfaces;
  #manifest;
  #patches;
  #vertexArray;
  /** @type {Map<TextureFormat, PatchProgram>} Each is compiled when it is first needed. */
  #programs = new Map();
  /** @type {WebGLProgram | null} The program that has this call of draw's transform, and is in use. */
  #currentProgram = null;

  /**
   * @param {WebGL2RenderingContext} gl
   * @param {Surfaces} surfaces The textures that hold the decoded frames.
   * @param {Manifest} manifest
   */
  constructor(gl, surfaces, manifest) {
    this.#gl = gl;
    this.#surfaces = surfaces;
    this.#manifest = manifest;

    const mesh = buildMesh(manifest.grid, manifest.tile);
    this.#patches = mesh.patches;
    this.#vertexArray = uploadMesh(gl, mesh);

    // The rows of a copied plane have no padding.
    gl.pixelStorei(gl.UNPACK_ALIGNMENT, 1);
    // Without the browser's colour conversion, both upload paths give the same values.
    gl.pixelStorei(gl.UNPACK_COLORSPACE_CONVERSION_WEBGL, gl.NONE);
  }

  /**
   * Draws one eye's view into the current viewport.
   * @param {Status} status Says which surfaces to draw from.
   * @param {View} view Bounds what the transform shows.
   * @param {Float32Array} transform From directions to clip space; any translation is ignored.
   * @param {boolean} isRightEye
   */
  draw(status, view, transform, isRightEye) {
    const gl = this.#gl;
    const visibleTiles = this.#visibleTiles(view);
    const eyeOffset = isRightEye && this.#manifest.stereo !== 'mono' ? RIGHT_EYE_OFFSET : 0;

    // Binding a surface uploads it if necessary. That is all done first, because an upload between two draw calls
    // would wait for the drawing so far.
    for (const tile of visibleTiles) this.#surfaces.bind(status.tileSurfaces[tile]);
    this.#surfaces.bind(status.baseSurface);

    gl.bindVertexArray(this.#vertexArray);
    this.#currentProgram = null;
    for (const tile of visibleTiles) {
      const hasTile = status.tileSurfaces[tile] !== NO_SURFACE;
      const surfaceID = hasTile ? status.tileSurfaces[tile] : status.baseSurface;
      const ready = this.#useSurface(surfaceID, hasTile ? tile : null, transform, eyeOffset);
      if (ready) drawTriangles(gl, this.#patches[tile].body);
    }

    // With a guard band, the filter itself reaches across a tile's border.
    if (this.#manifest.tile.guard === 0) this.#drawFringes(status, visibleTiles, transform, eyeOffset);
  }

  /**
   * Blends the edges of each tile that is drawn over its neighbours.
   * @param {Status} status
   * @param {number[]} visibleTiles
   * @param {Float32Array} transform
   * @param {number} eyeOffset
   */
  #drawFringes(status, visibleTiles, transform, eyeOffset) {
    const gl = this.#gl;
    gl.enable(gl.BLEND);
    gl.blendFuncSeparate(gl.SRC_ALPHA, gl.ONE_MINUS_SRC_ALPHA, gl.ZERO, gl.ONE); // the picture stays opaque

    for (const tile of visibleTiles) {
      const ready = this.#useSurface(status.tileSurfaces[tile], tile, transform, eyeOffset);
      if (ready) drawTriangles(gl, this.#patches[tile].fringe);
    }
    gl.disable(gl.BLEND);
  }

  /**
   * Binds a surface with its program and uniforms, for the triangles that are drawn next.
   * @param {number} surfaceID
   * @param {number | null} tile The tile that the surface holds, or null if it holds the base.
   * @param {Float32Array} transform
   * @param {number} eyeOffset
   * @returns {boolean} False if there is no such surface, as for NO_SURFACE.
   */
  #useSurface(surfaceID, tile, transform, eyeOffset) {
    const surface = this.#surfaces.bind(surfaceID);
    if (!surface) return false;

    const { program, uniforms } = this.#programFor(surface.format);
    if (program !== this.#currentProgram) {
      this.#currentProgram = program;
      this.#gl.useProgram(program);
      this.#gl.uniformMatrix4fv(uniforms.transform, false, transform);
    }
    this.#setTextureMapping(uniforms, surface.format, tile, eyeOffset);
    return true;
  }

  /**
   * Returns the tiles whose bounding circle overlaps the circle through the view's corners.
   * @param {View} view
   */
  #visibleTiles(view) {
    const gaze = direction(view.yaw, view.pitch);
    const viewRadius = Math.atan(Math.hypot(tanHalfAngle(view.width), tanHalfAngle(view.height)));

    const tiles = [];
    for (let tile = 0; tile < this.#patches.length; tile++) {
      const { centre, radius } = this.#patches[tile].bounds;
      const maxAngle = Math.min(viewRadius + radius, Math.PI);
      if (dot(centre, gaze) >= Math.cos(maxAngle)) tiles.push(tile);
    }
    return tiles;
  }

  /**
   * Sets the uniforms that map the whole picture's coordinates to the bound texture's.
   * @param {PatchProgram['uniforms']} uniforms
   * @param {TextureFormat} format
   * @param {number | null} tile The tile that the texture holds, or null if it holds the base.
   * @param {number} eyeOffset How far down the texture this eye's picture starts, from 0 to 1.
   */
  #setTextureMapping(uniforms, format, tile, eyeOffset) {
    const { rows, cols } = this.#manifest.grid;
    const frame = tile === null ? this.#manifest.base : this.#manifest.tile;

    // The size of the whole picture at this frame's resolution, and the frame's place in it, in pixels.
    let pictureWidth = frame.width;
    let pictureHeight = frame.height;
    let left = 0;
    let top = 0;
    if (tile !== null) {
      pictureWidth = frame.width * cols;
      pictureHeight = frame.height * rows;
      left = (tile % cols) * frame.width;
      top = Math.floor(tile / cols) * frame.height;
    }

    const scaleU = pictureWidth / frame.coded_width;
    const scaleV = pictureHeight / frame.coded_height;
    const offsetU = (frame.guard - left) / frame.coded_width;
    const offsetV = (frame.guard - top) / frame.coded_height + eyeOffset;
    this.#gl.uniform4f(uniforms.textureRegion, scaleU, scaleV, offsetU, offsetV);
    this.#gl.uniform1f(uniforms.chromaSiting, CHROMA_SITING_PIXELS / frame.coded_width);
    setBounds(this.#gl, uniforms.lumaBounds, frame, eyeOffset, LUMA_REACH_PIXELS);
    setBounds(this.#gl, uniforms.chromaBounds, frame, eyeOffset, CHROMA_REACH_PIXELS[format]);
  }

  /** @param {TextureFormat} format */
  #programFor(format) {
    let program = this.#programs.get(format);
    if (!program) {
      program = createProgram(this.#gl, VERTEX_SHADER, FRAGMENT_SHADERS[format], UNIFORM_NAMES);
      this.#programs.set(format, program);
    }
    return program;
  }
}
