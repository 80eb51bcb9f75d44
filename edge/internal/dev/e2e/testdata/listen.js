// Records what the page sends to the speakers, in window.heard. For the start of each beep, it notes when the beep is
// audible, and where the player's clock stands at that moment. It needs probe.js.
{
  const heard = {
    /** The highest sample since a test last set this to 0. */
    peak: 0,
    /** @type {{at: number, position: number}[]} at is by performance.now(), and position is seconds into the video. */
    beeps: [],
    /** @type {((seconds: number) => Promise<void>) | undefined} Waits by the audio clock, once the page has one. */
    seconds: undefined,
  };
  window.heard = heard;

  // For each block of samples that is not silent, this AudioWorklet posts the peak. If a beep starts in the block, it
  // also posts the onset, in the audio context's time.
  const workletSource = `
    const BEEP_THRESHOLD = 0.05; // a louder sample is part of a beep
    const MIN_GAP_S = 0.3; // a beep after this much quiet is a new one

    registerProcessor('beep-detector', class extends AudioWorkletProcessor {
      lastLoudAt = 0;

      process(inputs) {
        const samples = inputs[0][0] ?? []; // the first channel of the only input
        const firstLoud = samples.findIndex((sample) => Math.abs(sample) > BEEP_THRESHOLD);

        let onset;
        if (firstLoud >= 0) {
          if (currentTime - this.lastLoudAt > MIN_GAP_S) onset = currentTime + firstLoud / sampleRate;
          this.lastLoudAt = currentTime;
        }
        if (samples.some(Boolean)) this.port.postMessage({ peak: Math.max(...samples), onset });
        return true;
      }
    });`;
  const workletURL = URL.createObjectURL(new Blob([workletSource], { type: 'text/javascript' }));

  /**
   * @param {AudioContext} context
   * @param {number} onset In the context's time.
   */
  const recordBeep = (context, onset) => {
    const { contextTime, performanceTime } = context.getOutputTimestamp();
    const at = performanceTime + 1000 * (onset - contextTime);
    const position = window.panotile.stats().time_s + (at - performance.now()) / 1000;
    heard.beeps.push({ at, position });
  };

  // Whatever the page connects to the speakers is connected to the detector too.
  window.probe.spy(AudioNode.prototype, 'connect', async function (target) {
    if (!(target instanceof AudioDestinationNode)) return;
    const { context } = this;

    heard.seconds = async (seconds) => {
      const end = context.currentTime + seconds;
      while (context.currentTime < end) await window.probe.frames(1);
    };

    await context.audioWorklet.addModule(workletURL);
    const detector = new AudioWorkletNode(context, 'beep-detector', { numberOfOutputs: 0 });
    this.connect(detector);
    detector.port.onmessage = ({ data: { peak, onset } }) => {
      heard.peak = Math.max(heard.peak, peak);
      // This animation frame callback runs after the player's own, so the player's clock is fresh.
      if (onset) requestAnimationFrame(() => recordBeep(context, onset));
    };
  });
}
