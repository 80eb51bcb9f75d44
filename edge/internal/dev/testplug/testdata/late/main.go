// Command late is a plugin for tests, with the mistake of registering its policy in
// main, which never runs in a plugin.
package main

import (
	"github.com/panotile/panotile/plugins/lru"
	"github.com/panotile/panotile/plugins/sdk"
)

func main() { sdk.Register(lru.New()) }
