// A plugin that registers its policy in main, which never runs.
package main

import (
	"github.com/panotile/panotile/plugins/lru"
	"github.com/panotile/panotile/plugins/sdk"
)

func main() { sdk.Register(lru.New()) }
