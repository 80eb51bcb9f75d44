// The lookahead policy as a plugin.
package main

import (
	"github.com/panotile/panotile/plugins/lookahead"
	"github.com/panotile/panotile/plugins/sdk"
)

func init() { sdk.Register(lookahead.New()) }

func main() {}
