// Watches the player from outside, by wrapping the browser's own interfaces. The tests use it as window.probe.
{
  // Saved now, because some tests replace requestAnimationFrame.
  const requestFrame = requestAnimationFrame.bind(window);

  const probe = {
    /** @type {VideoDecoder[]} Every video decoder that was ever made. */
    decoders: [],
    /** The most decoders that were open at once. */
    mostDecoders: 0,
    /** Decoded frames that have not been closed. */
    openFrames: 0,
    /** Whole frames uploaded to textures. */
    uploads: 0,
    /** Those of the uploads that were of a decoded frame that had been uploaded before. */
    repeatedUploads: 0,
    /** @type {((gl: WebGL2RenderingContext) => void) | null} A test's hook, called when a frame's drawing is done. */
    afterDraw: null,

    /**
     * Waits for animation frames.
     * @param {number} count
     */
    async frames(count) {
      for (let i = 0; i < count; i++) await new Promise(requestFrame);
    },

    openDecoders() {
      return probe.decoders.filter((decoder) => decoder.state !== 'closed');
    },

    /**
     * Returns a pixel of the drawing as red, green, blue and alpha.
     * @param {WebGL2RenderingContext} gl
     * @param {number} x From 0 to 1, across.
     * @param {number} y From 0 to 1, down.
     */
    pixel(gl, x, y) {
      const fromLeft = x * gl.drawingBufferWidth;
      const fromBottom = (1 - y) * gl.drawingBufferHeight;
      const rgba = new Uint8Array(4);
      gl.readPixels(fromLeft, fromBottom, 1, 1, gl.RGBA, gl.UNSIGNED_BYTE, rgba);
      return rgba;
    },

    /**
     * Reports whether an element is visible.
     * @param {string} id
     */
    shown(id) {
      return document.getElementById(id).checkVisibility({ opacityProperty: true });
    },

    /**
     * Returns an element's text, or "" if it is not visible.
     * @param {string} id
     */
    text(id) {
      return probe.shown(id) ? document.getElementById(id).innerText : '';
    },

    /**
     * Has a function run before each call of a method, with the same receiver and arguments.
     * @param {object} owner
     * @param {string} methodName
     * @param {Function} before
     */
    spy(owner, methodName, before) {
      const original = owner[methodName];
      owner[methodName] = function (...args) {
        before.apply(this, args);
        return original.apply(this, args);
      };
    },
  };
  window.probe = probe;

  // Count the decoders and their frames, and let tests make a decoder fail.
  if (window.VideoDecoder) {
    window.VideoDecoder = class extends VideoDecoder {
      /** @param {VideoDecoderInit} callbacks */
      constructor({ output, error }) {
        super({
          output(frame) {
            probe.openFrames++;
            output(frame);
          },
          error,
        });

        /** @param {string} errorName The name of the DOMException that the decoder reports. */
        this.fail = (errorName) => {
          this.close();
          error(new DOMException('injected', errorName));
        };
        probe.decoders.push(this);
        probe.mostDecoders = Math.max(probe.mostDecoders, probe.openDecoders().length);
      }
    };
    probe.spy(VideoFrame.prototype, 'close', () => {
      probe.openFrames--;
    });
  }

  /** @type {WeakSet<VideoFrame | Uint8Array>} The frames, and the arrays of planes, whose content has been uploaded. */
  const uploaded = new WeakSet();
  /** @param {VideoFrame | Uint8Array} source */
  const countUpload = (source) => {
    probe.uploads++;
    if (uploaded.has(source)) probe.repeatedUploads++;
    uploaded.add(source);
  };
  // The player reuses its arrays, so a copy into one gives it new content.
  if (window.VideoFrame) probe.spy(VideoFrame.prototype, 'copyTo', (planes) => uploaded.delete(planes));

  // Count uploads. A frame that is uploaded as planes takes three calls, of which only the Y plane's is at 0, 0.
  const glPrototype = WebGL2RenderingContext.prototype;
  probe.spy(glPrototype, 'texSubImage2D', (target, level, x, y, ...rest) => {
    const planes = rest.find((argument) => argument instanceof Uint8Array);
    if (planes && x === 0 && y === 0) countUpload(planes);
  });
  probe.spy(glPrototype, 'texImage2D', (...args) => {
    if (args.at(-1) instanceof VideoFrame) countUpload(args.at(-1));
  });

  // A frame's first draw call queues afterDraw as a microtask, which runs once the frame's other draw calls are made.
  let afterDrawQueued = false;
  probe.spy(glPrototype, 'drawElements', function () {
    if (afterDrawQueued || !probe.afterDraw) return;
    afterDrawQueued = true;
    queueMicrotask(() => {
      afterDrawQueued = false;
      probe.afterDraw?.(this);
    });
  });
}
