// The qrts policy as a plugin.
package main

import (
	"github.com/panotile/panotile/plugins/qrts"
	"github.com/panotile/panotile/plugins/sdk"
)

func init() { sdk.Register(qrts.New()) }

func main() {}
