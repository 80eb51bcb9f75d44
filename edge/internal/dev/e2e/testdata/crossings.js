// Counts and times the crossings between the page and the Go program.
window.go = { calls: 0, entries: 0, busy: 0, memory: null };
{
  const { go } = window;
  const instantiate = WebAssembly.instantiateStreaming;
  WebAssembly.instantiateStreaming = async (source, imports) => {
    for (const [name, call] of Object.entries(imports.gojs)) {
      if (name.startsWith('syscall/js.')) imports.gojs[name] = (sp) => { go.calls++; call(sp); };
    }
    const result = await instantiate(source, imports);
    go.memory = result.instance.exports.mem;
    return result;
  };
  addEventListener('DOMContentLoaded', () => {
    const { _resume: resume } = Go.prototype;
    Go.prototype._resume = function () {
      console.timeStamp('in');
      const start = performance.now();
      go.entries++;
      resume.call(this);
      go.busy += performance.now() - start;
      console.timeStamp('out');
    };
  });
}
