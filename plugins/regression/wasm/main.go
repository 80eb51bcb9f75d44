// The regression policy as a plugin.
package main

import (
	"github.com/panotile/panotile/plugins/regression"
	"github.com/panotile/panotile/plugins/sdk"
)

func init() { sdk.Register(regression.New()) }

func main() {}
