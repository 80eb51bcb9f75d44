// The lru policy as a plugin.
package main

import (
	"github.com/panotile/panotile/plugins/lru"
	"github.com/panotile/panotile/plugins/sdk"
)

func init() { sdk.Register(lru.New()) }

func main() {}
