// Panotile packs, serves and measures tiled 360° video.
package main

import (
	"os"

	"github.com/panotile/panotile/edge/internal/cli"
)

func main() { os.Exit(cli.Main(os.Args[1:], os.Stdout, os.Stderr)) }
