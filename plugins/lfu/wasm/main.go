// The lfu policy as a plugin.
package main

import (
	"github.com/panotile/panotile/plugins/lfu"
	"github.com/panotile/panotile/plugins/sdk"
)

func init() { sdk.Register(lfu.New()) }

func main() {}
