// The lookahead policy as a plugin.
package main

import (
	"runtime/debug"

	"github.com/panotile/panotile/plugins/lookahead"
	"github.com/panotile/panotile/plugins/sdk"
)

// memoryLimit makes the garbage collector run early. Left alone it lets the heap
// double, which with a large cache is past the sandbox's 256 MiB.
const memoryLimit = 200 << 20

func init() {
	debug.SetMemoryLimit(memoryLimit)
	sdk.Register(lookahead.New())
}

func main() {}
