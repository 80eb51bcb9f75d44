// The benchmarks' stopwatches.
{
  const sleep = window.sleep = (ms) => new Promise((done) => setTimeout(done, ms));
  const frame = () => new Promise(requestAnimationFrame);
  const stats = () => window.panotile?.stats() ?? {};
  const until = async (holds) => {
    do await frame(); while (!holds(stats()));
    return performance.now();
  };

  window.startTimes = (async () => [await until((s) => s.frames_drawn > 0), await until((s) => s.sharp_fraction >= 0.95)])();

  window.frameRate = async (ms) => {
    const [start, frames, sharp] = [performance.now(), stats().frames_drawn, []];
    while (performance.now() - start < ms) {
      await sleep(130);
      sharp.push(stats().sharp_fraction);
    }
    return {
      rate: (stats().frames_drawn - frames) * 1000 / (performance.now() - start),
      sharp: sharp.reduce((a, b) => a + b) / sharp.length,
      width: document.querySelector('canvas').width,
    };
  };

  // Turns once the clock is so far into a one-second segment. The wait before it
  // lets the tiles of the view before last run out, so that none is reused.
  window.turn = async (phase) => {
    await sleep(1500);
    await sleep(1000 * ((phase - stats().time_s % 1 + 1) % 1));
    const start = performance.now();
    window.panotile.look(stats().yaw + 120, 0);
    return await until((s) => s.sharp_fraction >= 0.95) - start;
  };

  window.goWork = async (ms) => {
    const work = [];
    for (const start = await frame(); performance.now() - start < ms;) {
      window.go.busy = 0;
      console.timeStamp('frame');
      const seconds = (await frame() - start) / 1000;
      work.push(window.go.busy);
      window.panotile.look(30 * seconds, 25 * Math.sin(seconds / 2));
    }
    return work;
  };

  let turns = 0;
  window.wander = async (ms) => {
    window.panotile.seek(turns % 4);
    for (let left = ms; left > 0; left -= 2000) {
      window.panotile.look(77 * ++turns, 50 * Math.sin(turns));
      await sleep(2000);
    }
  };

  let textures = 0;
  for (const [name, change] of [['createTexture', 1], ['deleteTexture', -1]]) {
    window.probe?.spy(WebGL2RenderingContext.prototype, name, () => { textures += change; });
  }
  window.memory = async () => {
    await window.gc({ type: 'major', execution: 'async' });
    return [window.go.memory.buffer.byteLength, performance.memory.usedJSHeapSize, textures];
  };
}
