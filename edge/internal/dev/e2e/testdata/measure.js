// The measurements of the player's benchmarks, as globals for the Go code to call. Times are in milliseconds.
{
  /** The view counts as sharp when this share of it is drawn from tiles. */
  const SHARP_FRACTION = 0.95;

  /** @param {number} ms */
  const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
  window.sleep = sleep;

  const nextFrame = () => new Promise(requestAnimationFrame);
  const stats = () => window.panotile?.stats() ?? {};
  const hasDrawn = () => stats().frames_drawn > 0;
  const isSharp = () => stats().sharp_fraction >= SHARP_FRACTION;

  /**
   * Returns the time of the first animation frame from now in which a condition holds.
   * @param {() => boolean} condition
   */
  const timeWhen = async (condition) => {
    do {
      await nextFrame();
    } while (!condition());
    return performance.now();
  };

  const measureStart = async () => {
    const firstFrameAt = await timeWhen(hasDrawn);
    const sharpAt = await timeWhen(isSharp);
    return [firstFrameAt, sharpAt];
  };
  /** A promise of the times from navigation to the first frame, and to a sharp view. */
  window.startTimes = measureStart();

  /**
   * Measures the frames drawn a second, the mean sharp share of the view, and the canvas's final width.
   * @param {number} duration
   */
  window.frameRate = async (duration) => {
    const SAMPLE_INTERVAL = 130;
    const start = performance.now();
    const framesBefore = stats().frames_drawn;

    const sharpFractions = [];
    while (performance.now() - start < duration) {
      await sleep(SAMPLE_INTERVAL);
      sharpFractions.push(stats().sharp_fraction);
    }
    return {
      rate: (stats().frames_drawn - framesBefore) * 1000 / (performance.now() - start),
      sharp: sharpFractions.reduce((sum, fraction) => sum + fraction) / sharpFractions.length,
      width: document.querySelector('canvas').width,
    };
  };

  /**
   * Turns by 120°, and returns how long the new view takes to become sharp.
   * @param {number} phase How far into a one-second segment to turn, from 0 to 1.
   */
  window.turn = async (phase) => {
    // This wait lets the tiles of the view before last run out, so that none of them is reused.
    await sleep(1500);
    const currentPhase = stats().time_s % 1;
    await sleep(1000 * ((phase - currentPhase + 1) % 1));

    const start = performance.now();
    window.panotile.look(stats().yaw + 120, 0);
    const sharpAt = await timeWhen(isSharp);
    return sharpAt - start;
  };

  /**
   * Sweeps the view round and up and down, and returns the time spent in Go in each frame. It needs crossings.js.
   * @param {number} duration
   */
  window.goWork = async (duration) => {
    const busyTimes = [];
    const start = await nextFrame();
    while (performance.now() - start < duration) {
      window.go.busy = 0;
      console.timeStamp('frame');
      const now = await nextFrame();
      busyTimes.push(window.go.busy);

      const seconds = (now - start) / 1000;
      window.panotile.look(30 * seconds, 25 * Math.sin(seconds / 2));
    }
    return busyTimes;
  };

  let turnCount = 0;
  /**
   * Seeks once, and then looks in a new direction every two seconds. Each call carries on the same sequence.
   * @param {number} duration
   */
  window.wander = async (duration) => {
    const TURN_INTERVAL = 2000;
    window.panotile.seek(turnCount % 4);
    for (let remaining = duration; remaining > 0; remaining -= TURN_INTERVAL) {
      turnCount++;
      window.panotile.look(77 * turnCount, 50 * Math.sin(turnCount));
      await sleep(TURN_INTERVAL);
    }
  };

  let liveTextures = 0;
  window.probe?.spy(WebGL2RenderingContext.prototype, 'createTexture', () => {
    liveTextures++;
  });
  window.probe?.spy(WebGL2RenderingContext.prototype, 'deleteTexture', () => {
    liveTextures--;
  });

  /** Collects garbage, and returns the bytes of Go's memory and of the JavaScript heap, and the texture count. */
  window.memory = async () => {
    await window.gc({ type: 'major', execution: 'async' });
    return [window.go.memory.buffer.byteLength, performance.memory.usedJSHeapSize, liveTextures];
  };
}
