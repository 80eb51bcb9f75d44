// Steers the player along a head trace, and keeps some of the textures that it draws from. It needs probe.js, and the
// global "trace", which the Go code defines.
{
  /**
   * @typedef {object} Trace
   * @property {number} rate Poses a second of the video.
   * @property {{yaw: number, pitch: number}[]} poses
   * @property {number} firstFrame The first frame of the video to sample.
   * @property {number} frameStep How many frames apart the samples are.
   */

  /** @typedef {{texture: WebGLTexture, width: number, height: number}} Copy The luma of a texture, on the GPU. */

  /**
   * @typedef {object} Sample One drawing of the view.
   * @property {number} frame The number of the video's frame.
   * @property {object} view
   * @property {number[]} qualities By tile number; meaningless where the base shows.
   * @property {Copy | null} base Null if no patch was drawn from the base.
   * @property {Record<number, Copy>} tiles By tile number. Every other patch was drawn from the base.
   */

  /** @type {Trace} */
  const trace = window.trace;
  /** @type {Sample[]} */
  const samples = [];
  let nextFrame = trace.firstFrame;
  /** The player's Status while a drawing is being sampled, and otherwise null. */
  let sampledStatus = null;
  /** The number of the surface whose texture is bound. */
  let boundSurface;
  /** The player's manifest and WebGL context, once it has drawn. */
  let manifest;
  let gl;
  /** @type {WebGLFramebuffer} Has the texture that is being read attached to it. */
  let framebuffer;

  /** @param {WebGLTexture} texture */
  const readFrom = (texture) => {
    framebuffer ??= gl.createFramebuffer();
    gl.bindFramebuffer(gl.READ_FRAMEBUFFER, framebuffer);
    gl.framebufferTexture2D(gl.READ_FRAMEBUFFER, gl.COLOR_ATTACHMENT0, gl.TEXTURE_2D, texture, 0);
  };

  /**
   * Copies the Y plane of the bound texture to a new texture. Unlike reading it, that does not make the page wait.
   * @param {{coded_width: number, coded_height: number}} layout
   * @returns {Copy}
   */
  const copyBoundTexture = ({ coded_width: width, coded_height: height }) => {
    const bound = gl.getParameter(gl.TEXTURE_BINDING_2D);
    const texture = gl.createTexture();
    readFrom(bound);
    gl.bindTexture(gl.TEXTURE_2D, texture);
    gl.copyTexImage2D(gl.TEXTURE_2D, 0, gl.R8, 0, 0, width, height, 0);
    gl.bindTexture(gl.TEXTURE_2D, bound);
    return { texture, width, height };
  };

  // A surface is copied when the first triangles are drawn from it.
  window.probe.spy(WebGL2RenderingContext.prototype, 'drawElements', () => {
    if (!sampledStatus) return;
    const sample = samples.at(-1);
    if (boundSurface === sampledStatus.baseSurface) {
      sample.base ??= copyBoundTexture(manifest.base);
    } else {
      const tile = sampledStatus.tileSurfaces.indexOf(boundSurface);
      sample.tiles[tile] ??= copyBoundTexture(manifest.tile);
    }
  });

  /** Wraps some of the player's methods. That is done long before it has loaded its Go program. */
  const watchEngine = async () => {
    const { Engine } = await import('/static/playback/engine.js');
    const { Surfaces } = await import('/static/render/surfaces.js');

    window.probe.spy(Surfaces.prototype, 'bind', (id) => {
      boundSurface = id;
    });

    // The camera changes its view in place, so the pose that is set here is the one that this frame gets.
    window.probe.spy(Engine.prototype, 'prepareFrame', function () {
      const index = Math.min(Math.round(this.status.position * trace.rate), trace.poses.length - 1);
      window.panotile.look(trace.poses[index].yaw, trace.poses[index].pitch);
    });

    window.probe.spy(Engine.prototype, 'draw', function (view) {
      ({ manifest, gl } = this);
      sampledStatus = this.status.frame >= nextFrame ? this.status : null;
      if (!sampledStatus) return;

      const qualities = window.panotile.stats().tiles.map((shown) => shown?.quality ?? 0);
      samples.push({ frame: sampledStatus.frame, view: { ...view }, qualities, base: null, tiles: {} });
      while (nextFrame <= sampledStatus.frame) nextFrame += trace.frameStep;
    });
  };
  addEventListener('DOMContentLoaded', watchEngine);

  /**
   * Returns the samples of a copy, row by row, in base64.
   * @param {Copy} copy
   */
  const readCopy = async ({ texture, width, height }) => {
    const CHANNELS = 4;
    const rgba = new Uint8Array(width * height * CHANNELS);
    readFrom(texture);
    gl.readPixels(0, 0, width, height, gl.RGBA, gl.UNSIGNED_BYTE, rgba);
    gl.deleteTexture(texture);

    const luma = new Uint8Array(width * height);
    for (let i = 0; i < luma.length; i++) luma[i] = rgba[i * CHANNELS];

    const reader = new FileReader();
    reader.readAsDataURL(new Blob([luma]));
    await new Promise((resolve) => reader.addEventListener('load', resolve));
    return reader.result.split(',')[1];
  };

  /** Removes the oldest sample, and returns it with its pixels. It returns null once there are no more. */
  window.takeSample = async () => {
    const sample = samples.shift();
    if (!sample) return null;

    const tiles = {};
    for (const [tile, copy] of Object.entries(sample.tiles)) tiles[tile] = await readCopy(copy);
    const base = sample.base && await readCopy(sample.base);
    return { ...sample, base, tiles };
  };
}
