// The controls inside a headset: a panel that hangs in the room, and a beam from
// each controller. A press away from the panel shows or hides it.

import { createProgram, createTexture } from '../render/gl.js';
import { direction, dot } from '../render/orientation.js';
import { PanelFace } from './panel-face.js';

/** @typedef {import('../render/orientation.js').Vector} Vector */

const DISTANCE = 1.4;
const PITCH = -20;
const HALF_WIDTH = 0.5;
const HIDE_AFTER_MS = 6000;

const VERTEX = `
uniform mat4 transform;
uniform vec3 centre, right, up;
out vec2 at;
void main() {
  at = vec2(gl_VertexID & 1, gl_VertexID >> 1);
  gl_Position = transform * vec4(centre + (2.0 * at.x - 1.0) * right + (1.0 - 2.0 * at.y) * up, 1.0);
}`;

const FRAGMENT = `
in vec2 at;
uniform sampler2D face;
uniform int shape;
out vec4 colour;
void main() {
  vec4 painted = texture(face, at);
  colour = shape == 0 ? painted : vec4(1.0, 1.0, 1.0, shape == 1 ? 0.8 * at.y : 1.0 - smoothstep(0.35, 0.5, distance(at, vec2(0.5))));
}`;
const [FACE, BEAM, CURSOR] = [0, 1, 2];

/**
 * @param {ArrayLike<number>} a
 * @param {ArrayLike<number>} b
 * @param {number} k
 * @returns {Vector} a + k·b
 */
const along = (a, b, k) => [a[0] + k * b[0], a[1] + k * b[1], a[2] + k * b[2]];

/**
 * @param {ArrayLike<number>} a
 * @param {number} k
 */
const scaled = (a, k) => along([0, 0, 0], a, k);

export class Panel {
  #wanted = true;
  /** @type {{centre: Vector, right: Vector, up: Vector, forward: Vector} | null} Where it hangs, while shown. */
  #place = null;
  #now = 0;
  #usedAt = 0;
  /** @type {XRRigidTransform[]} */
  #rays = [];
  /** @type {{texture: WebGLTexture, shader: ReturnType<typeof createProgram<'transform' | 'centre' | 'right' | 'up' | 'shape'>>} | undefined} */
  #gpu;

  /**
   * @param {import('../playback/engine.js').Engine} engine
   * @param {import('./panel-face.js').Actions} actions
   */
  constructor(engine, actions) {
    this.engine = engine;
    this.face = new PanelFace(engine, actions);
    this.halfHeight = HALF_WIDTH * this.face.canvas.height / this.face.canvas.width;
  }

  dispose() {
    this.engine.gl.deleteTexture(this.#gpu?.texture ?? null);
    this.engine.gl.deleteProgram(this.#gpu?.shader.program ?? null);
  }

  /**
   * Returns where a ray meets the panel, from 0 to 1 across and down, if it does.
   * @param {XRRigidTransform} ray
   */
  #hit({ matrix }) {
    if (!this.#place) return undefined;
    const { centre, right, up, forward } = this.#place;
    const [from, heading] = [along(matrix.subarray(12), centre, -1), scaled(matrix.subarray(8), -1)];
    const distance = -dot(from, forward) / dot(heading, forward);
    const offset = along(from, heading, distance);
    const [x, y] = [dot(offset, right) / HALF_WIDTH, dot(offset, up) / this.halfHeight];
    if (!(distance > 0 && Math.abs(x) <= 1 && Math.abs(y) <= 1)) return undefined;
    return { x: (1 + x) / 2, y: (1 - y) / 2, distance, point: along(centre, offset, 1) };
  }

  /** @param {XRRigidTransform | undefined} ray */
  select(ray) {
    const hit = ray && this.#hit(ray);
    this.#usedAt = this.#now;
    if (hit) this.face.press(hit.x, hit.y);
    else this.#wanted = !this.#place;
  }

  /**
   * @param {number} now
   * @param {DOMPointReadOnly} head
   * @param {number} yaw The head's, in the room.
   * @param {XRRigidTransform[]} rays
   */
  update(now, head, yaw, rays) {
    const { gl, status } = this.engine;
    const pointed = rays.map((ray) => this.#hit(ray)).find((hit) => hit);
    this.#now = now;
    this.#rays = rays;
    if (pointed || !this.#place || status.state !== 'playing') this.#usedAt = now;
    if (now - this.#usedAt > HIDE_AFTER_MS) this.#wanted = false;
    if (status.state === 'failed' || status.state === 'ended' && !this.face.showsEnd) this.#wanted = true;
    if (!this.#wanted) {
      this.#place = null;
      return;
    }
    const forward = direction(yaw, PITCH);
    this.#place ??= { centre: along([head.x, head.y, head.z], forward, DISTANCE), right: direction(yaw + 90, 0), up: direction(yaw, PITCH + 90), forward };

    const fresh = !this.#gpu || !gl.isTexture(this.#gpu.texture);
    if (fresh) this.#gpu = { texture: createTexture(gl), shader: createProgram(gl, VERTEX, FRAGMENT, ['transform', 'centre', 'right', 'up', 'shape']) };
    if (this.face.paint(pointed) || fresh) {
      gl.bindTexture(gl.TEXTURE_2D, this.#gpu?.texture ?? null);
      gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA, gl.RGBA, gl.UNSIGNED_BYTE, this.face.canvas);
      gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.LINEAR_MIPMAP_LINEAR);
      gl.generateMipmap(gl.TEXTURE_2D);
    }
  }

  /** @param {Float32Array} transform From the room to one eye's clip space. */
  draw(transform) {
    const { gl } = this.engine;
    if (!this.#place || !this.#gpu) return;
    const { centre, right, up } = this.#place;
    const { program, uniforms } = this.#gpu.shader;
    const quad = (/** @type {number} */ shape, /** @type {Vector[]} */ ...[middle, across, upwards]) => {
      gl.uniform1i(uniforms.shape, shape);
      gl.uniform3fv(uniforms.centre, middle);
      gl.uniform3fv(uniforms.right, across);
      gl.uniform3fv(uniforms.up, upwards);
      gl.drawArrays(gl.TRIANGLE_STRIP, 0, 4);
    };
    gl.useProgram(program);
    gl.bindVertexArray(null);
    gl.bindTexture(gl.TEXTURE_2D, this.#gpu.texture);
    gl.uniformMatrix4fv(uniforms.transform, false, transform);
    gl.enable(gl.BLEND);
    gl.blendFuncSeparate(gl.SRC_ALPHA, gl.ONE_MINUS_SRC_ALPHA, gl.ZERO, gl.ONE);
    quad(FACE, centre, scaled(right, HALF_WIDTH), scaled(up, this.halfHeight));
    for (const ray of this.#rays) {
      const hit = this.#hit(ray);
      const half = scaled(ray.matrix.subarray(8), -(hit?.distance ?? 1) / 2);
      quad(BEAM, along(ray.matrix.subarray(12), half, 1), scaled(ray.matrix, 0.002), half);
      if (hit) quad(CURSOR, hit.point, scaled(right, 0.01), scaled(up, 0.01));
    }
    gl.disable(gl.BLEND);
  }
}
