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
 * @property {Uint8Array | null} bytes Not yet uploaded.
 */

export class Surfaces {
  /** @type {(Surface | undefined)[]} */
  #all = [];
  /** @type {Map<number, Uint8Array[]>} Spare buffers, by size. */
  #spare = new Map();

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
    this.#spare.clear();
  }

  /** @param {VideoFrame} frame */
  wantsCopy(frame) {
    return this.path === 'planes' && frame.format === 'I420';
  }

  /** @param {VideoFrame} frame */
  async copy(frame) {
    const size = frame.allocationSize();
    const bytes = this.#spare.get(size)?.pop() ?? new Uint8Array(size);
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
      surface = this.#all[id] = { texture: createTexture(gl), encoding, width, height, bytes: null };
      if (copy) gl.texImage2D(gl.TEXTURE_2D, 0, gl.R8, width, height * 1.5, 0, gl.RED, gl.UNSIGNED_BYTE, null);
    }
    this.#setBytes(surface, copy);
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
    if (bytes) {
      gl.texSubImage2D(gl.TEXTURE_2D, 0, 0, 0, w, h, gl.RED, gl.UNSIGNED_BYTE, bytes, 0);
      gl.texSubImage2D(gl.TEXTURE_2D, 0, 0, h, w / 2, h / 2, gl.RED, gl.UNSIGNED_BYTE, bytes, w * h);
      gl.texSubImage2D(gl.TEXTURE_2D, 0, w / 2, h, w / 2, h / 2, gl.RED, gl.UNSIGNED_BYTE, bytes, w * h * 1.25);
    }
    this.#setBytes(surface, null);
    return surface;
  }

  /**
   * @param {Surface} surface
   * @param {Uint8Array | null} bytes
   */
  #setBytes(surface, bytes) {
    const old = surface.bytes;
    surface.bytes = bytes;
    if (old && !this.#spare.get(old.length)?.push(old)) this.#spare.set(old.length, [old]);
  }
}
