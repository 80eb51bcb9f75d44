// Package cli is the panotile command line, and the only package of its group.
//
// Code belongs in the group when it parses a command's flags and arguments, or prints the command's result. The work
// of a command is done elsewhere: cli may import every group but dev.
//
// Each command has a file, named after it. Every command prints its result on stdout, as text or under --json as one
// JSON value, and its progress on stderr. docs/reference/cli.md is generated from the commands' help, so run
// make generate after changing that.
package cli

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/policy/embedded"
)

// Main runs a command line until it ends or is interrupted, and returns the exit code.
func Main(args []string, stdout, stderr io.Writer) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	if err := Run(ctx, args, stdout, stderr); err != nil {
		fmt.Fprintln(stderr, "panotile:", err)
		return 1
	}
	return 0
}

// Run runs a command line until it ends or ctx does.
func Run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	root := NewRootCommand(stdout, stderr)
	root.SetArgs(args)
	return root.ExecuteContext(ctx)
}

// NewRootCommand returns the panotile command with all its subcommands, which print to stdout and stderr.
func NewRootCommand(stdout, stderr io.Writer) *cobra.Command {
	root := &cobra.Command{
		Version:       embedded.Version(),
		Example:       "  panotile demo\n  panotile pack dive.mp4 --out library\n  panotile edge --origin library",
		Use:           "panotile",
		Short:         "Tiled 360° video streaming",
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.PersistentFlags().Bool("json", false, "print one JSON value on stdout, and progress on stderr")
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see %s --help", err, cmd.CommandPath())
	})
	root.AddCommand(commands()...)
	root.SetOut(stdout)
	root.SetErr(stderr)
	addCompletion(root)
	return root
}

func commands() []*cobra.Command {
	return []*cobra.Command{
		benchCommand(),
		demoCommand(),
		doctorCommand(),
		edgeCommand(),
		linkCommand(),
		loadCommand(),
		packCommand(),
		planCommand(),
		pluginCommand(),
		replayCommand(),
		simCommand(),
		trainCommand(),
		versionCommand(),
	}
}

// printResult prints a command's result: as JSON under --json, and otherwise through text.
func printResult(cmd *cobra.Command, result any, text func(w io.Writer)) error {
	if asJSON, _ := cmd.Flags().GetBool("json"); !asJSON {
		text(cmd.OutOrStdout())
		return nil
	}
	out := json.NewEncoder(cmd.OutOrStdout())
	out.SetIndent("", "  ")
	return out.Encode(result)
}
