// The planned policy as a plugin.
package main

import (
	"github.com/panotile/panotile/plugins/planned"
	"github.com/panotile/panotile/plugins/sdk"
)

func init() { sdk.Register(planned.New()) }

func main() {}
