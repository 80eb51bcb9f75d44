package sdk

var registered Policy //nolint:unused // read by the exports of a WebAssembly build

// Register makes p the plugin's policy. Call it from an init function: a plugin
// is a library, and its main is never run.
func Register(p Policy) { registered = p }
