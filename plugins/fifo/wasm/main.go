// The fifo policy as a plugin.
package main

import (
	"github.com/panotile/panotile/plugins/fifo"
	"github.com/panotile/panotile/plugins/sdk"
)

func init() { sdk.Register(fifo.New()) }

func main() {}
