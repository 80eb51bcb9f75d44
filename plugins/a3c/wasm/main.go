// The a3c policy as a plugin.
package main

import (
	"github.com/panotile/panotile/plugins/a3c"
	"github.com/panotile/panotile/plugins/sdk"
)

func init() { sdk.Register(a3c.New()) }

func main() {}
