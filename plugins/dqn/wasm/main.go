// The dqn policy as a plugin.
package main

import (
	"github.com/panotile/panotile/plugins/dqn"
	"github.com/panotile/panotile/plugins/sdk"
)

func init() { sdk.Register(dqn.New()) }

func main() {}
