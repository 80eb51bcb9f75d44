// Clidoc writes the command reference, docs/reference/cli.md, from the commands of package cli. Run it with
// make generate. It is a program of its own so that it is no part of the panotile binary.
package main

import (
	"fmt"
	"os"
)

//go:generate go run . ../../../../docs/reference/cli.md

func main() {
	if len(os.Args) != 2 {
		fmt.Fprintln(os.Stderr, "usage: clidoc FILE.md")
		os.Exit(2)
	}

	err := os.WriteFile(os.Args[1], []byte(referencePage()), 0o644)
	if err != nil {
		fmt.Fprintln(os.Stderr, "clidoc:", err)
		os.Exit(1)
	}
}
