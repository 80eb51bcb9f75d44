// The sieve policy as a plugin.
package main

import (
	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/sieve"
)

func init() { sdk.Register(sieve.New()) }

func main() {}
