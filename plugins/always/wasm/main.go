// The always policy as a plugin.
package main

import (
	"github.com/panotile/panotile/plugins/always"
	"github.com/panotile/panotile/plugins/sdk"
)

func init() { sdk.Register(always.New()) }

func main() {}
