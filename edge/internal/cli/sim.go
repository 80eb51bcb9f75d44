package cli

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/offline/lab/experiment"
	"github.com/panotile/panotile/edge/internal/offline/lab/report"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
)

// simShortcut is a flag that sets a key of the scenario.
type simShortcut struct {
	flag, key, usage string
	list             bool
}

var simShortcuts = []simShortcut{
	{"heads", "viewers.heads", "head traces: the `PATH` of a file or a folder (default: generated)", false},
	{"network", "access.log", "network logs for the viewers' links: the `PATH` of a file or a folder", false},
	{"backhaul", "backhaul.log", "network logs for the backhaul: the `PATH` of a file or a folder", false},
	{"library", "videos.library", "a packed `LIBRARY`, in place of stated sizes", false},
	{"policy", "cache.policy", "a `LIST` of names or .wasm files, each with any settings as :NAME=VALUE", true},
	{"cache-size", "cache.size", "a `LIST` of capacities, such as 5%,500MB", true},
	{"zipf", "viewers.zipf", "a `LIST` of shapes of popularity, such as 0.8,1.2", true},
	{"viewers", "viewers.count", "`N` viewings in each run", false},
	{"seeds", "seeds", "`N` runs of each combination", false},
	{"seed", "seed", "the first seed, `N`", false},
}

type simFlags struct {
	preset, file, html, csv string
	sets                    []string
	models                  string
	show, sandboxed         bool
}

func simCommand() *cobra.Command {
	var flags simFlags
	cmd := &cobra.Command{
		Use:   "sim [SCENARIO]",
		Short: "Measure what cache policies do for viewers, on a virtual clock",
		Long: `Measure what cache policies do for viewers. The real player, edge and plugins
run on a virtual clock, seeded and repeatable.

SCENARIO is a small YAML file; flags override it. To write one, start from
panotile sim --show > mine.yaml`,
		Example: `  panotile sim --report report.html
  panotile sim --preset mobile --heads traces/ --network logs/
  panotile sim mine.yaml --policy lru,mine.wasm --set viewers.seek_every=30s`,
		Args: cobra.MaximumNArgs(1),
		RunE: flags.run,
	}
	f := cmd.Flags()
	f.StringVar(&flags.preset, "preset", "", "a bundled scenario's `NAME`: "+strings.Join(scenario.Presets(), ", "))
	f.StringVar(&flags.file, "scenario", "", "the scenario's `FILE`, as for panotile load")
	f.BoolVar(&flags.show, "show", false, "print the preset's file, and run nothing")
	for _, s := range simShortcuts {
		f.String(s.flag, "", s.usage)
	}
	f.StringArrayVar(&flags.sets, "set", nil, "any key of the scenario, as `KEY=VALUE`; a list takes commas")
	f.StringVar(&flags.html, "report", "", "write a self-contained report to `FILE.html`")
	f.StringVar(&flags.csv, "csv", "", "write every metric to `FILE.csv`")
	modelsFlag(cmd, &flags.models)
	f.BoolVar(&flags.sandboxed, "wasm", false, "run bundled policies as WebAssembly, as an edge does, and not natively")
	return cmd
}

func (flags *simFlags) run(cmd *cobra.Command, args []string) error {
	if len(args) > 0 && flags.file != "" || (len(args) > 0 || flags.file != "") && (flags.preset != "" || flags.show) {
		return errors.New("name one scenario: a file, or else a --preset, which --show prints")
	}
	if flags.preset = cmp.Or(flags.preset, "default"); len(args) > 0 {
		flags.file = args[0]
	}
	if flags.show {
		text, err := scenario.PresetFile(flags.preset)
		if err != nil {
			return err
		}
		return printResult(cmd, string(text), func(w io.Writer) { _, _ = w.Write(text) })
	}
	s, err := flags.scenario(cmd)
	if err == nil {
		err = flags.checkOutputs()
	}
	if err != nil {
		return err
	}
	result, err := flags.simulate(cmd, s)
	if err != nil {
		return err
	}
	// The table comes first, so that a full disk does not lose the figures.
	return errors.Join(
		printResult(cmd, result, func(w io.Writer) { report.Table(w, result) }),
		writeResult(cmd, flags.html, result, report.HTML),
		writeResult(cmd, flags.csv, result, report.CSV),
	)
}

func (flags *simFlags) scenario(cmd *cobra.Command) (s *scenario.Scenario, err error) {
	if flags.file != "" {
		s, err = scenario.Load(flags.file)
	} else {
		s, err = scenario.Preset(flags.preset)
	}
	for _, shortcut := range simShortcuts {
		if flag := cmd.Flag(shortcut.flag); err == nil && flag.Changed {
			values := []string{flag.Value.String()}
			if shortcut.list {
				values = splitList(values[0])
			}
			err = s.Set("--"+shortcut.flag, shortcut.key, values...)
		}
	}
	for i := 0; i < len(flags.sets) && err == nil; i++ {
		key, value, ok := strings.Cut(flags.sets[i], "=")
		if !ok {
			return nil, fmt.Errorf("--set takes KEY=VALUE, such as viewers.count=500, not %q", key)
		}
		err = s.Set("--set", strings.TrimSpace(key), splitList(value)...)
	}
	return s, err
}

func splitList(text string) []string {
	items := strings.Split(text, ",")
	for i := range items {
		items[i] = strings.TrimSpace(items[i])
	}
	return items
}

// checkOutputs finds a mistyped path before the experiment, not after it.
func (flags *simFlags) checkOutputs() error {
	taken := map[string]bool{filepath.Clean(flags.file): true}
	for _, path := range []string{flags.html, flags.csv} {
		if path == "" {
			continue
		}
		if info, err := os.Stat(filepath.Dir(path)); err != nil || !info.IsDir() {
			return fmt.Errorf("cannot write %q: make its folder first", path)
		}
		if info, err := os.Stat(path); err == nil && info.IsDir() || taken[filepath.Clean(path)] {
			return fmt.Errorf("cannot write %q: it is a folder, the scenario or the other output; choose another name", path)
		}
		taken[filepath.Clean(path)] = true
	}
	return nil
}

func (flags *simFlags) simulate(cmd *cobra.Command, s *scenario.Scenario) (*experiment.Result, error) {
	progress := newProgress(cmd.ErrOrStderr(), "simulating")
	progress.things = "viewings"
	defer progress.clear()
	var mu sync.Mutex
	return experiment.Run(cmd.Context(), s, experiment.Options{
		Sandboxed: flags.sandboxed, Models: flags.models,
		Log: slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil)),
		Progress: func(done, total int) {
			mu.Lock()
			defer mu.Unlock()
			progress.update(done, total)
		},
	})
}

func writeResult(cmd *cobra.Command, path string, r *experiment.Result, write func(io.Writer, *experiment.Result) error) error {
	if path == "" {
		return nil
	}
	var file bytes.Buffer
	err := write(&file, r)
	if err == nil {
		err = os.WriteFile(path, file.Bytes(), 0o644)
	}
	if err == nil {
		fmt.Fprintf(cmd.ErrOrStderr(), "Wrote %q\n", path)
	}
	return err
}
