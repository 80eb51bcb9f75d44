// Draws the picture. Each tile's patch of the sphere is drawn once, from the
// tile if it is there and otherwise from the base, so no pixel is shaded twice.

import { createProgram } from './gl.js';
import { VERTEX_FLOATS, buildMesh } from './mesh.js';
import { RADIANS, direction, dot } from './orientation.js';

// Weighting u by the width of its ring and dividing again for each pixel keeps
// meridians straight in the tapering cells near the poles, with no trigonometry.
const VERTEX = `
layout(location = 0) in vec3 point;
layout(location = 1) in vec3 place;
uniform mat4 transform;
uniform vec4 region;
out vec3 weighted;
void main() {
  vec2 at = place.xy * region.xy + region.zw;
  weighted = vec3(at.x * place.z, at.y, place.z);
  gl_Position = (transform * vec4(point, 0.0)).xyww * vec4(1.0, 1.0, 0.5, 1.0);
}`;

/** @param {string} colour */
const fragment = (colour) => `
in vec3 weighted;
uniform sampler2D frame;
uniform float siting;
out vec4 colour;
void main() {
  vec2 at = vec2(weighted.x / weighted.z, weighted.y);
  ${colour}
}`;

const FRAGMENTS = {
  rgb: fragment('colour = vec4(texture(frame, at).rgb, 1.0);'),
  // The packager writes limited-range BT.709, with chroma sited on the left.
  yuv: fragment(`
  vec2 chroma = at * vec2(0.5, 1.0 / 3.0) + vec2(siting, 2.0 / 3.0);
  float y = (textureLod(frame, at * vec2(1.0, 2.0 / 3.0), 0.0).r - 16.0 / 255.0) * 1.164384;
  float u = textureLod(frame, chroma, 0.0).r - 128.0 / 255.0;
  float v = textureLod(frame, chroma + vec2(0.5, 0.0), 0.0).r - 128.0 / 255.0;
  colour = vec4(y + 1.792741 * v, y - 0.213249 * u - 0.532909 * v, y + 2.112402 * u, 1.0);`),
};

export class Renderer {
  /** @type {Map<string, ReturnType<typeof createProgram<'transform' | 'region' | 'siting'>>>} */
  #programs = new Map();

  /**
   * @param {WebGL2RenderingContext} gl
   * @param {import('./surfaces.js').Surfaces} surfaces
   * @param {import('../playback/core.js').Manifest} manifest
   */
  constructor(gl, surfaces, manifest) {
    this.gl = gl;
    this.surfaces = surfaces;
    this.manifest = manifest;
    const { vertices, indices, patches, patchIndices } = buildMesh(manifest.grid, manifest.tile.width * manifest.grid.cols);
    this.patches = patches;
    this.patchIndices = patchIndices;
    this.mesh = gl.createVertexArray();
    gl.bindVertexArray(this.mesh);
    gl.bindBuffer(gl.ARRAY_BUFFER, gl.createBuffer());
    gl.bufferData(gl.ARRAY_BUFFER, vertices, gl.STATIC_DRAW);
    gl.bindBuffer(gl.ELEMENT_ARRAY_BUFFER, gl.createBuffer());
    gl.bufferData(gl.ELEMENT_ARRAY_BUFFER, indices, gl.STATIC_DRAW);
    for (const location of [0, 1]) {
      gl.enableVertexAttribArray(location);
      gl.vertexAttribPointer(location, 3, gl.FLOAT, false, 4 * VERTEX_FLOATS, 12 * location);
    }
    gl.pixelStorei(gl.UNPACK_ALIGNMENT, 1);
    // Both upload paths then give the same values.
    gl.pixelStorei(gl.UNPACK_COLORSPACE_CONVERSION_WEBGL, gl.NONE);
  }

  /**
   * Draws one eye's view into the current viewport.
   * @param {import('../playback/core.js').Status} status
   * @param {import('./orientation.js').View} view Bounds what transform shows.
   * @param {Float32Array} transform From directions to clip space; any translation is ignored.
   * @param {boolean} rightEye
   */
  draw(status, view, transform, rightEye) {
    const { gl, manifest, patches } = this;
    const { rows, cols } = manifest.grid;
    const gaze = direction(view.yaw, view.pitch);
    const reach = Math.atan(Math.hypot(Math.tan(view.width / 2 * RADIANS), Math.tan(view.height / 2 * RADIANS)));
    const cell = rightEye && manifest.stereo !== 'mono' ? 0.5 : 0;
    const visible = patches.map(({ centre, radius }) => dot(centre, gaze) >= Math.cos(Math.min(reach + radius, Math.PI)));

    // Uploads between draws would each wait for the drawing so far.
    status.tiles.forEach((surface, tile) => visible[tile] && this.surfaces.bind(surface));
    this.surfaces.bind(status.base);

    gl.bindVertexArray(this.mesh);
    let using;
    for (let tile = 0; tile < patches.length; tile++) {
      const sharp = status.tiles[tile] >= 0;
      const surface = visible[tile] && this.surfaces.bind(sharp ? status.tiles[tile] : status.base);
      if (!surface) continue;
      const { program, uniforms } = this.#program(surface.encoding);
      if (program !== using) {
        gl.useProgram(using = program);
        gl.uniformMatrix4fv(uniforms.transform, false, transform);
      }
      const { width, height, guard, coded_width: codedWidth, coded_height: codedHeight } = sharp ? manifest.tile : manifest.base;
      const [wholeWidth, wholeHeight] = sharp ? [width * cols, height * rows] : [width, height];
      const [left, top] = sharp ? [tile % cols * width, Math.floor(tile / cols) * height] : [0, 0];
      gl.uniform4f(uniforms.region, wholeWidth / codedWidth, wholeHeight / codedHeight, (guard - left) / codedWidth, (guard - top) / codedHeight + cell);
      gl.uniform1f(uniforms.siting, 0.25 / codedWidth);
      gl.drawElements(gl.TRIANGLES, this.patchIndices, gl.UNSIGNED_INT, 4 * this.patchIndices * tile);
    }
  }

  /** @param {import('./surfaces.js').Encoding} encoding */
  #program(encoding) {
    const program = this.#programs.get(encoding) ?? createProgram(this.gl, VERTEX, FRAGMENTS[encoding], ['transform', 'region', 'siting']);
    this.#programs.set(encoding, program);
    return program;
  }
}
