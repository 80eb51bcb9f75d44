// This file has the helpers with which commands are declared, and their arguments read.

package cli

import (
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
)

// examples joins command lines into a command's Example, with the indentation that --help shows them in.
func examples(lines ...string) string {
	return "  " + strings.Join(lines, "\n  ")
}

// asParent completes a command that only holds subcommands, and returns it. Run alone, the command prints its help.
func asParent(cmd *cobra.Command, subcommands ...*cobra.Command) *cobra.Command {
	// Without Args and RunE, cobra would answer a mistyped subcommand by printing the help and succeeding.
	cmd.Args = cobra.NoArgs
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return cmd.Help()
	}
	cmd.AddCommand(subcommands...)
	return cmd
}

// oneArgument is cobra.ExactArgs(1) with an error that says what the argument is.
func oneArgument(what string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) != 1 {
			return fmt.Errorf("name %s: %s", what, cmd.UseLine())
		}
		return nil
	}
}

// optionalArgument returns a command's only argument, or the fallback if it was given none.
func optionalArgument(args []string, fallback string) string {
	if len(args) == 0 {
		return fallback
	}
	return args[0]
}

// splitList splits a flag's value at its commas, and trims the items. It returns at least one item.
func splitList(text string) []string {
	items := strings.Split(text, ",")
	for i := range items {
		items[i] = strings.TrimSpace(items[i])
	}
	return items
}

// isDir reports whether path names a folder that exists.
func isDir(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}
