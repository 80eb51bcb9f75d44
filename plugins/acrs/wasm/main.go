// The acrs policy as a plugin.
package main

import (
	"github.com/panotile/panotile/plugins/acrs"
	"github.com/panotile/panotile/plugins/sdk"
)

func init() { sdk.Register(acrs.New()) }

func main() {}
