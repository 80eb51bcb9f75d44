// The ptiling policy as a plugin.
package main

import (
	"github.com/panotile/panotile/plugins/ptiling"
	"github.com/panotile/panotile/plugins/sdk"
)

func init() { sdk.Register(ptiling.New()) }

func main() {}
