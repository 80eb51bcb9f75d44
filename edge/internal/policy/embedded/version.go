package embedded

import "runtime/debug"

// release is set by the linker for make dist VERSION=…, which refers to it by name.
var release string

// Version returns the release, or the commit as Go's pseudo-version, or (devel).
func Version() string {
	if release != "" {
		return release
	}
	if version := mainModule().Version; version != "" {
		return version
	}
	return "(devel)"
}

// mainModule returns what the go command recorded about the module that this binary was built from.
func mainModule() debug.Module {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		return debug.Module{}
	}
	return info.Main
}
