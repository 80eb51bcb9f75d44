// The globals that the modules use, for tsc. Those of WebXR and uPlot come from the "types" in tsconfig.json.

/** The loader of Go programs, from the Go toolchain's wasm_exec.js. */
declare class Go {
  importObject: WebAssembly.Imports;
  /** Runs the program. The promise settles when the program exits. */
  run(instance: WebAssembly.Instance): Promise<void>;
}

interface Window {
  /** The player's public API. It is missing if the page could not start the player. */
  panotile?: ReturnType<typeof import('./static/api.js').createAPI>;
  /** Exists only while the Go program starts, which calls it with its entry point. */
  panotileLoaded?: Function;
}
