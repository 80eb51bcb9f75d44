// The lookahead policy as a plugin.
package main

import (
	"runtime/debug"

	"github.com/panotile/panotile/plugins/lookahead"
	"github.com/panotile/panotile/plugins/sdk"
)

func init() {
	// Left alone, the collector lets the heap double, which with a large cache is past the sandbox's 256 MiB.
	debug.SetMemoryLimit(200 << 20)
	sdk.Register(lookahead.New())
}

func main() {}
