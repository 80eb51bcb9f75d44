/** Go's loader, from wasm_exec.js. */
declare class Go {
  importObject: WebAssembly.Imports;
  run(instance: WebAssembly.Instance): Promise<void>;
}

interface Window {
  panotile?: ReturnType<typeof import('./static/api.js').createAPI>;
  panotileLoaded?: Function;
}
