// Panotile packs, serves and measures tiled 360° video. Its commands are in package cli.
package main

import (
	"os"

	"github.com/panotile/panotile/edge/internal/cli"
)

func main() {
	exitCode := cli.Main(os.Args[1:], os.Stdout, os.Stderr)
	os.Exit(exitCode)
}
