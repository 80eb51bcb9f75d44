// This file has panotile plugin, and those of its subcommands that an author runs without an edge.

package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/edge/internal/policy/conform"
	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/edge/internal/policy/scaffold"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// rolesByKind maps the values of --kind to the roles that a plugin can have.
var rolesByKind = map[string]abi.Role{"cache": abi.Cache, "trigger": abi.Trigger}

// pluginCommand returns panotile plugin, which only holds subcommands.
func pluginCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "plugin",
		Short: "Write, test and deploy cache and trigger policies",
		Example: examples(
			"panotile plugin new mine && cd mine",
			"panotile plugin push",
		),
	}
	return asParent(cmd,
		// These work on files.
		pluginNewCommand(),
		pluginBuildCommand(),
		pluginCheckCommand(),
		pluginModelCommand(),
		pluginHarnessCommand(),

		// These call a running edge.
		pluginPushCommand(),
		pluginListCommand(),
		pluginUseCommand(),
		pluginRollbackCommand(),
		pluginPromoteCommand(),
		pluginStopCommand(),
	)
}

// pluginNewCommand returns panotile plugin new.
func pluginNewCommand() *cobra.Command {
	var kind string
	cmd := &cobra.Command{
		Use:   "new FOLDER",
		Short: "Start a policy: a Go project that builds and tests with no network",
		Example: examples(
			"panotile plugin new mine",
			"panotile plugin new eager --kind trigger",
		),
		Args: oneArgument("a folder for the project"),
		RunE: func(cmd *cobra.Command, args []string) error {
			return runPluginNew(cmd, args[0], kind)
		},
	}
	cmd.Flags().StringVar(&kind, "kind", "cache", "`cache` or trigger")
	return cmd
}

// runPluginNew writes a new project into dir, and says what to run next.
func runPluginNew(cmd *cobra.Command, dir, kind string) error {
	role, known := rolesByKind[kind]
	if !known {
		return fmt.Errorf("--kind is cache or trigger, not %q", kind)
	}

	err := scaffold.New(dir, role)
	if err != nil {
		return err
	}

	result := map[string]string{"folder": dir, "kind": kind}
	return printResult(cmd, result, func(w io.Writer) {
		fmt.Fprintf(w, "Wrote a %s policy to %s. In its folder:\n\n", kind, filepath.Join(dir, "policy.go"))
		fmt.Fprint(w, "  go test\n  panotile plugin check\n  panotile plugin push\n")
	})
}

// pluginBuildCommand returns panotile plugin build.
func pluginBuildCommand() *cobra.Command {
	var out string
	cmd := &cobra.Command{
		Use:     "build [FOLDER]",
		Short:   "Compile a Go policy to WebAssembly",
		Example: examples("panotile plugin build mine --out plugins/"),
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return runPluginBuild(cmd, optionalArgument(args, "."), out)
		},
	}
	cmd.Flags().StringVarP(&out, "out", "o", "",
		"the .wasm `FILE`, or a folder such as an edge's plugins folder (default: in the project)")
	return cmd
}

// runPluginBuild compiles a project, and writes its module to out: a file, a folder, or if empty the project's folder.
func runPluginBuild(cmd *cobra.Command, projectDir, out string) error {
	wasm, err := scaffold.Build(cmd.Context(), projectDir)
	if err != nil {
		return err
	}

	path := cmp.Or(out, projectDir)
	if isDir(path) {
		path = filepath.Join(path, scaffold.Name(projectDir)+".wasm")
	} else if !host.IsModuleName(path) {
		return fmt.Errorf("--out takes a folder that exists or a name that ends in .wasm, not %q", path)
	}

	err = os.WriteFile(path, wasm, outputFileMode)
	if err != nil {
		return err
	}

	result := map[string]any{"file": path, "bytes": len(wasm)}
	return printResult(cmd, result, func(w io.Writer) { fmt.Fprintln(w, path) })
}

// readPlugin returns the name and the module of the plugin at path, which is a .wasm file or a project's folder. It
// builds a project afresh, so that no stale module is used.
func readPlugin(ctx context.Context, path string) (name string, wasm []byte, err error) {
	info, err := os.Stat(path)
	if err != nil {
		return "", nil, fmt.Errorf("%w: name a .wasm file or a project's folder", err)
	}

	if info.IsDir() {
		wasm, err = scaffold.Build(ctx, path)
		return policy.PluginName(scaffold.Name(path) + ".wasm"), wasm, err
	}
	wasm, err = host.ReadModule(path)
	return policy.PluginName(path), wasm, err
}

// pluginCheckCommand returns panotile plugin check.
func pluginCheckCommand() *cobra.Command {
	options := host.Options{Capacity: policy.DefaultCacheSize}
	cmd := &cobra.Command{
		Use:     "check [FILE.wasm|FOLDER]",
		Short:   "Run the conformance suite on a plugin",
		Example: examples("panotile plugin check mine.wasm"),
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return runPluginCheck(cmd, optionalArgument(args, "."), options)
		},
	}
	addModelsFlag(cmd, &options.Models)
	addSettingsFlag(cmd, &options.Settings)
	return cmd
}

// runPluginCheck runs the conformance suite on the plugin at path, and fails if any check does.
func runPluginCheck(cmd *cobra.Command, path string, options host.Options) error {
	name, wasm, err := readPlugin(cmd.Context(), path)
	if err != nil {
		return err
	}

	// Each check is printed as it ends. Those lines are the result in text, and only progress under --json.
	lines := cmd.OutOrStdout()
	if wantsJSON(cmd) {
		lines = cmd.ErrOrStderr()
	}

	var results []conform.Result
	var failedChecks []string
	conform.Check(cmd.Context(), wasm, options, func(result conform.Result) {
		results = append(results, result)
		if !result.Passed {
			failedChecks = append(failedChecks, result.Check)
		}
		printCheckResult(lines, result)
	})

	interruptErr := cmd.Context().Err()
	printErr := printResult(cmd, results, func(io.Writer) {})
	if err := errors.Join(interruptErr, printErr); err != nil {
		return err
	}
	if len(failedChecks) > 0 {
		return fmt.Errorf("%s failed these checks: %s; each says how to mend it",
			name, strings.Join(failedChecks, ", "))
	}
	return nil
}

// printCheckResult prints one line for a check that passed, and the problem and its remedy for one that failed.
func printCheckResult(w io.Writer, result conform.Result) {
	if result.Passed {
		line := fmt.Sprintf("ok    %-15s %s", result.Check, result.Note)
		fmt.Fprintln(w, strings.TrimSpace(line))
		return
	}
	fmt.Fprintf(w, "FAIL  %s\n%s\n%s\n", result.Check, indent(result.Problem), indent("To mend it: "+result.Remedy))
}

// indent lines text up under a check's name.
func indent(text string) string {
	const margin = "      "
	return margin + strings.ReplaceAll(text, "\n", "\n"+margin)
}

// pluginHarnessCommand returns panotile plugin harness. It is hidden, because it is not for people: package sdktest
// starts it from a plugin's own tests, to run the plugin against the edge's real code.
func pluginHarnessCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "harness [FILE.wasm|FOLDER]",
		Short:  "Serve package sdktest over stdin and stdout",
		Hidden: true,
		Args:   cobra.MaximumNArgs(1),
		RunE:   runPluginHarness,
	}
}

func runPluginHarness(cmd *cobra.Command, args []string) error {
	var program *host.Program // stays nil for a policy that runs natively, inside the test
	if len(args) > 0 {
		_, wasm, err := readPlugin(cmd.Context(), args[0])
		if err != nil {
			return err
		}
		program, err = host.Compile(wasm)
		if err != nil {
			return err
		}
	}
	return conform.ServeHarness(cmd.InOrStdin(), cmd.OutOrStdout(), program, stderrLogger(cmd))
}
