// The controls inside a headset: a panel that hangs in the room, and a beam from each controller. A press away from
// the panel shows or hides it. Positions are in the room's space, in metres.

import { createProgram, createTexture } from '../render/gl.js';
import { addScaled, direction, dot, scale } from '../render/orientation.js';
import { PanelContent } from './panel-content.js';
import {
  FRAGMENT_SHADER,
  SHAPE_BEAM,
  SHAPE_CURSOR,
  SHAPE_PANEL,
  UNIFORM_NAMES,
  VERTEX_SHADER,
} from './panel-shaders.js';

/** @import { Engine } from '../playback/engine.js' */
/** @import { ShaderProgram } from '../render/gl.js' */
/** @import { Vector } from '../render/orientation.js' */
/** @import { SessionActions } from './panel-content.js' */

/** @typedef {ShaderProgram<(typeof UNIFORM_NAMES)[number]>} PanelProgram */

/**
 * @typedef {object} Placement Where the panel hangs. Its three axes are unit vectors.
 * @property {Vector} centre
 * @property {Vector} right
 * @property {Vector} up
 * @property {Vector} forward The panel's normal, pointing away from the viewer.
 */

/**
 * @typedef {object} Hit Where a ray meets the panel.
 * @property {number} x From 0 to 1 across the panel.
 * @property {number} y From 0 to 1 down the panel.
 * @property {number} distance From the ray's origin.
 * @property {Vector} point In the room.
 */

/** The panel appears this far from the head, and this many degrees up, which puts it below the line of sight. */
const PANEL_DISTANCE = 1.4;
const PANEL_PITCH = -20;
const PANEL_HALF_WIDTH = 0.5;
/** While the video plays, the panel hides after this long without being pointed at. */
const HIDE_AFTER_MS = 6000;

const BEAM_HALF_WIDTH = 0.002;
/** The length of a beam that misses the panel. */
const FREE_BEAM_LENGTH = 1;
const CURSOR_RADIUS = 0.01;

/**
 * Returns the columns of a controller's matrix. Only the first three elements of each count. The ray points along the
 * opposite of backward.
 * @param {XRRigidTransform} ray
 */
function axesOf({ matrix }) {
  return { right: matrix, backward: matrix.subarray(8), origin: matrix.subarray(12) };
}

/**
 * Returns a placement in front of the head, tilted to face it.
 * @param {DOMPointReadOnly} head
 * @param {number} yaw The head's, in degrees.
 * @returns {Placement}
 */
function placeBefore(head, yaw) {
  const forward = direction(yaw, PANEL_PITCH);
  return {
    centre: addScaled([head.x, head.y, head.z], forward, PANEL_DISTANCE),
    right: direction(yaw + 90, 0),
    up: direction(yaw, PANEL_PITCH + 90),
    forward,
  };
}

/**
 * Draws one rectangle with the panel's program, which must be in use.
 * @param {WebGL2RenderingContext} gl
 * @param {PanelProgram['uniforms']} uniforms
 * @param {number} shape
 * @param {Vector} centre
 * @param {Vector} toRightEdge
 * @param {Vector} toTopEdge
 */
function drawRectangle(gl, uniforms, shape, centre, toRightEdge, toTopEdge) {
  gl.uniform1i(uniforms.shape, shape);
  gl.uniform3fv(uniforms.centre, centre);
  gl.uniform3fv(uniforms.right, toRightEdge);
  gl.uniform3fv(uniforms.up, toTopEdge);
  gl.drawArrays(gl.TRIANGLE_STRIP, 0, 4);
}

export class Panel {
  #engine;
  #content;
  #halfHeight;
  /** Whether the next update is to show the panel. */
  #shouldShow = true;
  /** @type {Placement | null} Null while the panel is hidden. It is fixed when the panel appears. */
  #placement = null;
  /** The time of the last update, in milliseconds. */
  #now = 0;
  #lastUsedAt = 0;
  /** @type {XRRigidTransform[]} The controllers' rays at the last update. */
  #rays = [];
  /** @type {{texture: WebGLTexture, shader: PanelProgram} | undefined} Made when the panel is first shown. */
  #resources;

  /**
   * @param {Engine} engine
   * @param {SessionActions} actions
   */
  constructor(engine, actions) {
    this.#engine = engine;
    this.#content = new PanelContent(engine, actions);

    const { width, height } = this.#content.canvas;
    this.#halfHeight = PANEL_HALF_WIDTH * height / width;
  }

  /** Frees the panel's WebGL resources. */
  dispose() {
    if (!this.#resources) return;
    const { gl } = this.#engine;
    gl.deleteTexture(this.#resources.texture);
    gl.deleteProgram(this.#resources.shader.program);
  }

  /**
   * Handles a pull of a controller's trigger. It presses the panel if the ray meets it, and otherwise toggles it.
   * @param {XRRigidTransform | undefined} ray Undefined if the controller is not being tracked.
   */
  select(ray) {
    this.#lastUsedAt = this.#now;
    const hit = ray ? this.#intersect(ray) : undefined;
    if (hit) {
      this.#content.press(hit);
    } else {
      this.#shouldShow = this.#placement === null;
    }
  }

  /**
   * Shows, hides and repaints the panel for a frame.
   * @param {number} now Milliseconds.
   * @param {DOMPointReadOnly} head The head's position.
   * @param {number} yaw The head's yaw in the room, in degrees.
   * @param {XRRigidTransform[]} rays The controllers' rays.
   */
  update(now, head, yaw, rays) {
    this.#now = now;
    this.#rays = rays;
    const hits = rays.map((ray) => this.#intersect(ray));
    const pointer = hits.find((hit) => hit !== undefined);

    this.#decideVisibility(pointer !== undefined);
    if (!this.#shouldShow) {
      this.#placement = null;
      return;
    }
    this.#placement ??= placeBefore(head, yaw);
    this.#updateTexture(pointer);
  }

  /**
   * Hides a panel that is left unused during play. Shows it after a failure, and once when the video ends.
   * @param {boolean} isPointedAt
   */
  #decideVisibility(isPointedAt) {
    const { state } = this.#engine.status;

    const isUnused = this.#placement !== null && !isPointedAt && state === 'playing';
    if (!isUnused) this.#lastUsedAt = this.#now;
    if (this.#now - this.#lastUsedAt > HIDE_AFTER_MS) this.#shouldShow = false;

    const justEnded = state === 'ended' && !this.#content.showsEnd;
    if (state === 'failed' || justEnded) this.#shouldShow = true;
  }

  /**
   * Paints the content, and uploads it if it has changed or the texture is new.
   * @param {Hit | undefined} pointer
   */
  #updateTexture(pointer) {
    const { gl } = this.#engine;

    // A texture stops being one when the WebGL context is lost.
    let isNewTexture = false;
    if (!this.#resources || !gl.isTexture(this.#resources.texture)) {
      this.#resources = {
        texture: createTexture(gl),
        shader: createProgram(gl, VERTEX_SHADER, FRAGMENT_SHADER, UNIFORM_NAMES),
      };
      isNewTexture = true;
    }

    const repainted = this.#content.paint(pointer);
    if (!repainted && !isNewTexture) return;
    gl.bindTexture(gl.TEXTURE_2D, this.#resources.texture);
    gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA, gl.RGBA, gl.UNSIGNED_BYTE, this.#content.canvas);
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.LINEAR_MIPMAP_LINEAR);
    gl.generateMipmap(gl.TEXTURE_2D);
  }

  /**
   * Returns where a ray meets the panel, or undefined if it misses or the panel is hidden.
   * @param {XRRigidTransform} ray
   * @returns {Hit | undefined}
   */
  #intersect(ray) {
    if (!this.#placement) return undefined;
    const { centre, right, up, forward } = this.#placement;
    const { origin, backward } = axesOf(ray);

    // The ray meets the panel's plane at planePoint, which like relativeOrigin is measured from the panel's centre.
    const relativeOrigin = addScaled(origin, centre, -1);
    const heading = scale(backward, -1);
    const distance = -dot(relativeOrigin, forward) / dot(heading, forward);
    const planePoint = addScaled(relativeOrigin, heading, distance);

    // Within the panel, these run from -1 to 1.
    const across = dot(planePoint, right) / PANEL_HALF_WIDTH;
    const upwards = dot(planePoint, up) / this.#halfHeight;
    const isHit = distance > 0 && Math.abs(across) <= 1 && Math.abs(upwards) <= 1;
    if (!isHit) return undefined;

    return { x: (1 + across) / 2, y: (1 - upwards) / 2, distance, point: addScaled(centre, planePoint, 1) };
  }

  /**
   * Draws the panel, the beams and the cursors over one eye's picture. A hidden panel draws none of them.
   * @param {Float32Array} transform From the room to that eye's clip space.
   */
  draw(transform) {
    if (!this.#placement || !this.#resources) return;
    const { gl } = this.#engine;
    const { centre, right, up } = this.#placement;
    const { program, uniforms } = this.#resources.shader;

    gl.useProgram(program);
    gl.bindVertexArray(null);
    gl.bindTexture(gl.TEXTURE_2D, this.#resources.texture);
    gl.uniformMatrix4fv(uniforms.transform, false, transform);
    gl.enable(gl.BLEND);
    gl.blendFuncSeparate(gl.SRC_ALPHA, gl.ONE_MINUS_SRC_ALPHA, gl.ZERO, gl.ONE); // keeps the framebuffer's alpha

    drawRectangle(gl, uniforms, SHAPE_PANEL, centre, scale(right, PANEL_HALF_WIDTH), scale(up, this.#halfHeight));

    for (const ray of this.#rays) {
      const hit = this.#intersect(ray);
      const controller = axesOf(ray);
      const beamLength = hit?.distance ?? FREE_BEAM_LENGTH;
      const halfBeam = scale(controller.backward, -beamLength / 2);
      const beamCentre = addScaled(controller.origin, halfBeam, 1);
      drawRectangle(gl, uniforms, SHAPE_BEAM, beamCentre, scale(controller.right, BEAM_HALF_WIDTH), halfBeam);

      if (hit) {
        drawRectangle(gl, uniforms, SHAPE_CURSOR, hit.point, scale(right, CURSOR_RADIUS), scale(up, CURSOR_RADIUS));
      }
    }
    gl.disable(gl.BLEND);
  }
}
