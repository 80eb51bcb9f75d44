package sdk

// registered is the plugin's policy, or nil before Register.
var registered Policy //nolint:unused // read by the exports of a WebAssembly build

// Register sets the plugin's policy. Call it from an init function: a plugin is a
// library, and its main is never run.
func Register(policy Policy) { registered = policy }
