// Keeps decoded frames in numbered textures, called surfaces. The Go player chooses the numbers.
//
// A frame reaches its texture by one of two upload paths:
// - "direct" gives WebGL the VideoFrame, which stays on the GPU where there is one.
// - "planes" copies the frame's bytes out, and leaves the colour conversion to the shader. Without a GPU, that can be
//   fifty times faster. Only I420 frames can take this path. Firefox's are already RGB, and upload fastest as they are.

import { createTexture } from './gl.js';

/** @typedef {'planes' | 'direct'} UploadPath */

/**
 * @typedef {'rgb' | 'yuv'} TextureFormat A yuv texture has one channel, and is one and a half times the frame's height.
 * It has the Y plane on top, and the U and V planes side by side below.
 */

/**
 * @typedef {object} Surface
 * @property {WebGLTexture} texture
 * @property {TextureFormat} format
 * @property {number} width The frame's, in pixels.
 * @property {number} height The frame's, in pixels.
 * @property {Uint8Array | null} planes The frame's I420 bytes, on the planes path. The next frame reuses the array.
 * @property {boolean} uploaded Whether the texture holds the latest frame.
 */

/**
 * Uploads an I420 frame to the bound yuv texture.
 * @param {WebGL2RenderingContext} gl
 * @param {Uint8Array} planes The Y, U and V planes, one after another.
 * @param {number} width
 * @param {number} height
 */
function uploadPlanes(gl, planes, width, height) {
  const chromaWidth = width / 2;
  const chromaHeight = height / 2;
  const uOffset = width * height;
  const vOffset = uOffset + chromaWidth * chromaHeight;

  const { TEXTURE_2D, RED, UNSIGNED_BYTE } = gl;
  gl.texSubImage2D(TEXTURE_2D, 0, 0, 0, width, height, RED, UNSIGNED_BYTE, planes, 0);
  gl.texSubImage2D(TEXTURE_2D, 0, 0, height, chromaWidth, chromaHeight, RED, UNSIGNED_BYTE, planes, uOffset);
  gl.texSubImage2D(TEXTURE_2D, 0, chromaWidth, height, chromaWidth, chromaHeight, RED, UNSIGNED_BYTE, planes, vOffset);
}

export class Surfaces {
  #gl;
  /** @type {(Surface | undefined)[]} By number. */
  #surfaces = [];

  /**
   * @param {WebGL2RenderingContext} gl
   * @param {UploadPath} uploadPath
   */
  constructor(gl, uploadPath) {
    this.#gl = gl;
    this.uploadPath = uploadPath;
  }

  /** Deletes every surface. */
  clear() {
    for (const surface of this.#surfaces) {
      if (surface) this.#gl.deleteTexture(surface.texture);
    }
    this.#surfaces = [];
  }

  /**
   * Reports whether a frame takes the planes path, and so needs copyPlanes before store.
   * @param {VideoFrame} frame
   */
  usesPlanes(frame) {
    return this.uploadPath === 'planes' && frame.format === 'I420';
  }

  /**
   * Copies a frame's planes out, for store. It reuses the surface's array if that has the right size.
   * @param {number} id
   * @param {VideoFrame} frame
   */
  async copyPlanes(id, frame) {
    const surface = this.#surfaces[id];
    const size = frame.allocationSize();
    const planes = surface?.planes?.length === size ? surface.planes : new Uint8Array(size);

    // The copy owns the array until it is stored. If its decoder is closed meanwhile, the surface may go to another
    // decoder, whose frame this copy must not overwrite.
    if (surface) surface.planes = null;

    await frame.copyTo(planes);
    return planes;
  }

  /**
   * Puts a frame in a surface. On the direct path it is uploaded now. Planes are uploaded only if they are drawn.
   * @param {number} id
   * @param {VideoFrame} frame
   * @param {Uint8Array | null} planes From copyPlanes, or null for the direct path.
   */
  store(id, frame, planes) {
    const gl = this.#gl;
    const { width, height } = frame.visibleRect ?? { width: frame.codedWidth, height: frame.codedHeight };
    const surface = this.#allocate(id, planes ? 'yuv' : 'rgb', width, height);

    surface.planes = planes;
    if (planes) {
      surface.uploaded = false;
      return;
    }
    surface.uploaded = true;
    gl.bindTexture(gl.TEXTURE_2D, surface.texture);
    gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA, gl.RGBA, gl.UNSIGNED_BYTE, frame);
  }

  /**
   * Returns the surface with a number, after replacing it if it has another format or size.
   * @param {number} id
   * @param {TextureFormat} format
   * @param {number} width
   * @param {number} height
   */
  #allocate(id, format, width, height) {
    const gl = this.#gl;
    const existing = this.#surfaces[id];
    if (existing?.format === format && existing.width === width && existing.height === height) return existing;
    if (existing) gl.deleteTexture(existing.texture);

    /** @type {Surface} */
    const surface = { texture: createTexture(gl), format, width, height, planes: null, uploaded: true };
    this.#surfaces[id] = surface;
    if (format === 'yuv') {
      const textureHeight = height + height / 2;
      gl.texImage2D(gl.TEXTURE_2D, 0, gl.R8, width, textureHeight, 0, gl.RED, gl.UNSIGNED_BYTE, null);
    }
    return surface;
  }

  /**
   * Binds a surface's texture, and uploads its frame if that is still to be done.
   * @param {number} id
   * @returns {Surface | undefined} Undefined, with nothing bound, if there is no such surface.
   */
  bind(id) {
    const gl = this.#gl;
    const surface = this.#surfaces[id];
    if (!surface) return undefined;

    gl.bindTexture(gl.TEXTURE_2D, surface.texture);
    if (surface.planes && !surface.uploaded) uploadPlanes(gl, surface.planes, surface.width, surface.height);
    surface.uploaded = true;
    return surface;
  }
}
