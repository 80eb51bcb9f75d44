// The decay policy as a plugin.
package main

import (
	"github.com/panotile/panotile/plugins/decay"
	"github.com/panotile/panotile/plugins/sdk"
)

func init() { sdk.Register(decay.New()) }

func main() {}
