// The whole policy as a plugin.
package main

import (
	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/whole"
)

func init() { sdk.Register(whole.New()) }

func main() {}
