// Package cli is the panotile command line, and the only package of its group.
//
// Code belongs in the group when it parses a command's flags and arguments, or prints the command's result. The work
// of a command is done elsewhere: cli may import every group but dev.
//
// Each command has a file, named after it. Every command prints its result on stdout, as text or under --json as one
// JSON value, and its progress on stderr.
//
// In a flag's usage text, the word in backquotes is the name that --help gives the flag's value.
// docs/reference/cli.md is generated from the commands' help, so run make generate after changing that.
package cli

import (
	"context"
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
	ctx, stopCatchingSignals := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stopCatchingSignals()

	// The first signal asks the command to stop. A second one is not caught, and so ends the process at once.
	context.AfterFunc(ctx, stopCatchingSignals)

	err := Run(ctx, args, stdout, stderr)
	if err != nil {
		fmt.Fprintln(stderr, "panotile:", err)
		return 1
	}
	return 0
}

// Run runs a command line until it ends or ctx does. The arguments do not include the program's name.
func Run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	root := NewRootCommand(stdout, stderr)
	root.SetArgs(args)
	return root.ExecuteContext(ctx)
}

// NewRootCommand returns the panotile command with all its subcommands, which print to stdout and stderr.
func NewRootCommand(stdout, stderr io.Writer) *cobra.Command {
	root := &cobra.Command{
		Use:   "panotile",
		Short: "Tiled 360° video streaming",
		Example: examples(
			"panotile demo",
			"panotile pack dive.mp4 --out library",
			"panotile edge --origin library",
		),
		Version: embedded.Version(),

		// Main prints the error, with no usage text around it.
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.PersistentFlags().Bool("json", false, "print one JSON value on stdout, and progress on stderr")
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see %s --help", err, cmd.CommandPath())
	})
	root.SetOut(stdout)
	root.SetErr(stderr)

	root.AddCommand(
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
	)
	addCompletion(root)
	return root
}
