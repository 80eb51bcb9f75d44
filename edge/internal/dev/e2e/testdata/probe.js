// Watches the player from outside, through the browser's own interfaces.
{
  const raf = requestAnimationFrame.bind(window);
  const probe = window.probe = {
    decoders: [], // every video decoder ever made
    mostDecoders: 0,
    openFrames: 0,
    uploads: 0, // of whole frames
    afterDraw: null, // called with the context once a frame's drawing is done
    frames: async (n) => { while (n-- > 0) await new Promise(raf); },
    openDecoders: () => probe.decoders.filter((d) => d.state !== 'closed'),
    pixel(gl, x, y) {
      const rgba = new Uint8Array(4);
      gl.readPixels(x * gl.drawingBufferWidth, (1 - y) * gl.drawingBufferHeight, 1, 1, gl.RGBA, gl.UNSIGNED_BYTE, rgba);
      return rgba;
    },
    shown: (id) => document.getElementById(id).checkVisibility({ opacityProperty: true }),
    text: (id) => (probe.shown(id) ? document.getElementById(id).innerText : ''),
    // Runs before(...args) ahead of a method.
    spy(owner, name, before) {
      const original = owner[name];
      owner[name] = function (...args) {
        before.apply(this, args);
        return original.apply(this, args);
      };
    },
  };

  if (window.VideoDecoder) {
    window.VideoDecoder = class extends VideoDecoder {
      constructor({ output, error }) {
        super({ output: (frame) => { probe.openFrames++; output(frame); }, error });
        this.fail = (name) => { this.close(); error(new DOMException('injected', name)); };
        probe.decoders.push(this);
        probe.mostDecoders = Math.max(probe.mostDecoders, probe.openDecoders().length);
      }
    };
    probe.spy(VideoFrame.prototype, 'close', () => probe.openFrames--);
  }

  const gl = WebGL2RenderingContext.prototype;
  probe.spy(gl, 'texSubImage2D', (target, level, x, y) => { if (x === 0 && y === 0) probe.uploads++; });
  probe.spy(gl, 'texImage2D', (...args) => { if (args.at(-1) instanceof VideoFrame) probe.uploads++; });
  let drawing = false;
  probe.spy(gl, 'drawElements', function () {
    if (drawing || !probe.afterDraw) return;
    drawing = true;
    queueMicrotask(() => {
      drawing = false;
      probe.afterDraw?.(this);
    });
  });
}
