package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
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

func pluginCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "plugin",
		Example: "  panotile plugin new mine && cd mine\n  panotile plugin push",
		Short:   "Write, test and deploy cache and trigger policies",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(pluginNew(), pluginBuild(), pluginCheck(), pluginModel(), pluginHarness(),
		pluginPush(), pluginList(), pluginUse(), pluginRollback(), pluginPromote(), pluginStop())
	return cmd
}

func pluginNew() *cobra.Command {
	var kind string
	cmd := &cobra.Command{
		Use:     "new FOLDER",
		Example: "  panotile plugin new mine\n  panotile plugin new eager --kind trigger",
		Short:   "Start a policy: a Go project that builds and tests with no network",
		Args:    oneArgument("a folder for the project"),
		RunE: func(cmd *cobra.Command, args []string) error {
			role, ok := map[string]abi.Role{"cache": abi.Cache, "trigger": abi.Trigger}[kind]
			if !ok {
				return fmt.Errorf("--kind is cache or trigger, not %q", kind)
			}
			if err := scaffold.New(args[0], role); err != nil {
				return err
			}
			return printResult(cmd, map[string]string{"folder": args[0], "kind": kind}, func(w io.Writer) {
				fmt.Fprintf(w, "Wrote a %s policy to %s. In its folder:\n\n", kind, filepath.Join(args[0], "policy.go"))
				fmt.Fprint(w, "  go test\n  panotile plugin check\n  panotile plugin push\n")
			})
		},
	}
	cmd.Flags().StringVar(&kind, "kind", "cache", "`cache` or trigger")
	return cmd
}

func pluginBuild() *cobra.Command {
	var out string
	cmd := &cobra.Command{
		Use:     "build [FOLDER]",
		Example: "  panotile plugin build mine --out plugins/",
		Short:   "Compile a Go policy to WebAssembly",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			dir := firstOr(args, ".")
			wasm, err := scaffold.Build(cmd.Context(), dir)
			if err != nil {
				return err
			}
			path := cmp.Or(out, dir)
			if info, err := os.Stat(path); err == nil && info.IsDir() {
				path = filepath.Join(path, scaffold.Name(dir)+".wasm")
			} else if !host.IsModuleName(path) {
				return fmt.Errorf("--out takes a folder that exists or a name that ends in .wasm, not %q", path)
			}
			if err := os.WriteFile(path, wasm, 0o644); err != nil {
				return err
			}
			return printResult(cmd, map[string]any{"file": path, "bytes": len(wasm)}, func(w io.Writer) { fmt.Fprintln(w, path) })
		},
	}
	cmd.Flags().StringVarP(&out, "out", "o", "", "the .wasm `FILE`, or a folder such as an edge's plugins folder (default: in the project)")
	return cmd
}

func firstOr(args []string, byDefault string) string {
	if len(args) == 0 {
		return byDefault
	}
	return args[0]
}

// readPlugin reads a .wasm file, or builds a project so that no stale module is used.
func readPlugin(cmd *cobra.Command, args []string) (name string, wasm []byte, err error) {
	path := firstOr(args, ".")
	info, err := os.Stat(path)
	if err != nil {
		return "", nil, fmt.Errorf("%w: name a .wasm file or a project's folder", err)
	}
	if info.IsDir() {
		wasm, err = scaffold.Build(cmd.Context(), path)
		return policy.NameOf(scaffold.Name(path) + ".wasm"), wasm, err
	}
	wasm, err = host.ReadModule(path)
	return policy.NameOf(path), wasm, err
}

func pluginCheck() *cobra.Command {
	options := host.Options{Capacity: policy.DefaultCacheSize}
	cmd := &cobra.Command{
		Use:     "check [FILE.wasm|FOLDER]",
		Example: "  panotile plugin check mine.wasm",
		Short:   "Run the conformance suite on a plugin",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			name, wasm, err := readPlugin(cmd, args)
			if err != nil {
				return err
			}
			progress := cmd.OutOrStdout()
			if asJSON, _ := cmd.Flags().GetBool("json"); asJSON {
				progress = cmd.ErrOrStderr()
			}
			var results []conform.Result
			var failed []string
			conform.Check(cmd.Context(), wasm, options, func(r conform.Result) {
				if results = append(results, r); r.Passed {
					fmt.Fprintln(progress, strings.TrimSpace(fmt.Sprintf("ok    %-15s %s", r.Check, r.Note)))
					return
				}
				failed = append(failed, r.Check)
				fmt.Fprintf(progress, "FAIL  %s\n%s\n%s\n", r.Check, indent(r.Problem), indent("To mend it: "+r.Remedy))
			})
			err = errors.Join(cmd.Context().Err(), printResult(cmd, results, func(io.Writer) {}))
			if err == nil && len(failed) > 0 {
				return fmt.Errorf("%s failed these checks: %s; each says how to mend it", name, strings.Join(failed, ", "))
			}
			return err
		},
	}
	modelsFlag(cmd, &options.Models)
	cmd.Flags().Var((*settings)(&options.Settings), "set", "a setting for the plugin; may be repeated")
	return cmd
}

func indent(text string) string { return "      " + strings.ReplaceAll(text, "\n", "\n      ") }

func pluginHarness() *cobra.Command {
	return &cobra.Command{
		Use:    "harness [FILE.wasm|FOLDER]",
		Short:  "Serve package sdktest over stdin and stdout",
		Hidden: true,
		Args:   cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			var program *host.Program
			if len(args) > 0 {
				_, wasm, err := readPlugin(cmd, args)
				if err == nil {
					program, err = host.Compile(wasm)
				}
				if err != nil {
					return err
				}
			}
			return conform.ServeHarness(cmd.InOrStdin(), cmd.OutOrStdout(), program, slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil)))
		},
	}
}
