// The lstm-cnn policy as a plugin.
package main

import (
	"github.com/panotile/panotile/plugins/lstm"
	"github.com/panotile/panotile/plugins/sdk"
)

func init() { sdk.Register(lstm.NewCNN()) }

func main() {}
