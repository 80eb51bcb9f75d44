// The never policy as a plugin.
package main

import (
	"github.com/panotile/panotile/plugins/never"
	"github.com/panotile/panotile/plugins/sdk"
)

func init() { sdk.Register(never.New()) }

func main() {}
