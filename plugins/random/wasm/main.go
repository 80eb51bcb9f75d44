// The random policy as a plugin.
package main

import (
	"github.com/panotile/panotile/plugins/random"
	"github.com/panotile/panotile/plugins/sdk"
)

func init() { sdk.Register(random.New()) }

func main() {}
