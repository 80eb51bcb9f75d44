// Counts and times the calls between the page and the Go program. The tests read the figures from window.go.
{
  const counters = {
    /** Calls from Go to JavaScript, through syscall/js. */
    calls: 0,
    /** Calls from JavaScript into Go. */
    entries: 0,
    /** Milliseconds spent in Go. */
    busy: 0,
    /** @type {WebAssembly.Memory | null} The program's memory, once it has loaded. */
    memory: null,
  };
  window.go = counters;

  // Go calls JavaScript through the functions that its module imports.
  const instantiateStreaming = WebAssembly.instantiateStreaming;
  WebAssembly.instantiateStreaming = async (source, imports) => {
    for (const [name, original] of Object.entries(imports.gojs)) {
      if (!name.startsWith('syscall/js.')) continue;
      imports.gojs[name] = (stackPointer) => {
        counters.calls++;
        original(stackPointer);
      };
    }
    const result = await instantiateStreaming(source, imports);
    counters.memory = result.instance.exports.mem;
    return result;
  };

  // JavaScript enters Go through Go.prototype._resume, which exists once the deferred wasm_exec.js has run. The time
  // stamps mark each entry in the browser's trace, for the benchmarks.
  addEventListener('DOMContentLoaded', () => {
    const resume = Go.prototype._resume;
    Go.prototype._resume = function () {
      console.timeStamp('in');
      const start = performance.now();
      counters.entries++;
      resume.call(this);
      counters.busy += performance.now() - start;
      console.timeStamp('out');
    };
  });
}
