// Listens to what the page sends to the speakers. For the start of each beep it
// notes when it is heard, and where the player's clock stands at that moment.
{
  const heard = window.heard = { peak: 0, beeps: [] };
  const worklet = URL.createObjectURL(new Blob([`registerProcessor('ear', class extends AudioWorkletProcessor {
    quietSince = 0;
    process([[samples = []]]) {
      const first = samples.findIndex((sample) => Math.abs(sample) > 0.05);
      if (first >= 0) {
        this.port.postMessage({ peak: Math.max(...samples), onset: currentTime - this.quietSince > 0.3 && currentTime + first / sampleRate });
        this.quietSince = currentTime;
      } else if (samples.some(Boolean)) {
        this.port.postMessage({ peak: Math.max(...samples) });
      }
      return true;
    }
  })`], { type: 'text/javascript' }));

  window.probe.spy(AudioNode.prototype, 'connect', async function (target) {
    if (!(target instanceof AudioDestinationNode)) return;
    const { context } = this;
    heard.seconds = async (seconds) => {
      for (const end = context.currentTime + seconds; context.currentTime < end;) await window.probe.frames(1);
    };
    await context.audioWorklet.addModule(worklet);
    const ear = new AudioWorkletNode(context, 'ear', { numberOfOutputs: 0 });
    this.connect(ear);
    ear.port.onmessage = ({ data: { peak, onset } }) => {
      heard.peak = Math.max(heard.peak, peak);
      if (!onset) return;
      requestAnimationFrame(() => { // after the player's own callback, so its clock is fresh
        const { contextTime, performanceTime } = context.getOutputTimestamp();
        const at = performanceTime + 1000 * (onset - contextTime);
        heard.beeps.push({ at, position: window.panotile.stats().time_s + (at - performance.now()) / 1000 });
      });
    };
  });
}
