// The s3fifo policy as a plugin.
package main

import (
	"github.com/panotile/panotile/plugins/s3fifo"
	"github.com/panotile/panotile/plugins/sdk"
)

func init() { sdk.Register(s3fifo.New()) }

func main() {}
