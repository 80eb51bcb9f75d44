// Keeps decoded frames in textures, by one of two paths. "direct" hands WebGL
// the VideoFrame, which stays on the GPU where there is one. Without a GPU that
// can be fifty times slower than "planes", which copies the frame's bytes out
// and leaves the colour conversion to the shader. Only I420 frames can take it;
// Firefox's are already RGB, and upload fastest as they are.

import { createTexture } from './gl.js';

/**
 * @typedef {'rgb' | 'yuv'} Encoding A yuv texture has Y on top, and U and V side by side below.
 *
 * @typedef {object} Surface
 * @property {WebGLTexture} texture
 * @property {Encoding} encoding
 * @property {number} width
 * @property {number} height
 * @property {Uint8Array | null} bytes The planes, as copied out of the frame.
 * @property {boolean} uploaded
 */

export class Surfaces {
  /** @type {(Surface | undefined)[]} */
  #all = [];

  /**
   * @param {WebGL2RenderingContext} gl
   * @param {'planes' | 'direct'} path
   */
  constructor(gl, path) {
    this.gl = gl;
    this.path = path;
  }

  clear() {
    for (const surface of this.#all) if (surface) this.gl.deleteTexture(surface.texture);
    this.#all = [];
  }

  /** @param {VideoFrame} frame */
  wantsCopy(frame) {
    return this.path === 'planes' && frame.format === 'I420';
  }

  /**
   * Copies a frame's planes out, for fill.
   * @param {number} id
   * @param {VideoFrame} frame
   */
  async copy(id, frame) {
    const [surface, size] = [this.#all[id], frame.allocationSize()];
    const bytes = surface?.bytes?.length === size ? surface.bytes : new Uint8Array(size);
    if (surface) surface.bytes = null; // the copy's alone, should its decoder be closed meanwhile
    await frame.copyTo(bytes);
    return bytes;
  }

  /**
   * Puts a frame in a surface. A copy is uploaded only if it comes to be drawn.
   * @param {number} id
   * @param {VideoFrame} frame
   * @param {Uint8Array | null} copy
   */
  fill(id, frame, copy) {
    const { gl } = this;
    const { width, height } = frame.visibleRect ?? { width: frame.codedWidth, height: frame.codedHeight };
    const encoding = copy ? 'yuv' : 'rgb';
    let surface = this.#all[id];
    if (surface?.encoding !== encoding || surface.width !== width || surface.height !== height) {
      if (surface) gl.deleteTexture(surface.texture);
      surface = this.#all[id] = { texture: createTexture(gl), encoding, width, height, bytes: null, uploaded: true };
      if (copy) gl.texImage2D(gl.TEXTURE_2D, 0, gl.R8, width, height * 1.5, 0, gl.RED, gl.UNSIGNED_BYTE, null);
    }
    surface.bytes = copy;
    surface.uploaded = !copy;
    if (!copy) {
      gl.bindTexture(gl.TEXTURE_2D, surface.texture);
      gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA, gl.RGBA, gl.UNSIGNED_BYTE, frame);
    }
  }

  /**
   * Binds a surface's texture, brought up to date.
   * @param {number} id
   */
  bind(id) {
    const { gl } = this;
    const surface = this.#all[id];
    if (!surface) return undefined;
    const { bytes, width: w, height: h } = surface;
    gl.bindTexture(gl.TEXTURE_2D, surface.texture);
    if (bytes && !surface.uploaded) {
      gl.texSubImage2D(gl.TEXTURE_2D, 0, 0, 0, w, h, gl.RED, gl.UNSIGNED_BYTE, bytes, 0);
      gl.texSubImage2D(gl.TEXTURE_2D, 0, 0, h, w / 2, h / 2, gl.RED, gl.UNSIGNED_BYTE, bytes, w * h);
      gl.texSubImage2D(gl.TEXTURE_2D, 0, w / 2, h, w / 2, h / 2, gl.RED, gl.UNSIGNED_BYTE, bytes, w * h * 1.25);
    }
    surface.uploaded = true;
    return surface;
  }
}
