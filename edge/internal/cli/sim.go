package cli

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/offline/lab/experiment"
	"github.com/panotile/panotile/edge/internal/offline/lab/report"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
)

// defaultSimPreset is the scenario that panotile sim runs when it is given none.
const defaultSimPreset = "default"

// simShortcut is a flag of panotile sim that stands for --set with one key of the scenario.
type simShortcut struct {
	flag   string
	key    string
	usage  string
	isList bool // the value is split at commas
}

// simShortcuts are applied to the scenario in this order, and before any --set.
var simShortcuts = []simShortcut{
	{flag: "heads", key: "viewers.heads", usage: "head traces: the `PATH` of a file or a folder (default: generated)"},
	{
		flag:  "network",
		key:   "access.log",
		usage: "network logs for the viewers' links: the `PATH` of a file or a folder",
	},
	{flag: "backhaul", key: "backhaul.log", usage: "network logs for the backhaul: the `PATH` of a file or a folder"},
	{flag: "library", key: "videos.library", usage: "a packed `LIBRARY`, in place of stated sizes"},
	{
		flag:   "policy",
		key:    "cache.policy",
		usage:  "a `LIST` of names or .wasm files, each with any settings as :NAME=VALUE",
		isList: true,
	},
	{flag: "cache-size", key: "cache.size", usage: "a `LIST` of capacities, such as 5%,500MB", isList: true},
	{flag: "zipf", key: "viewers.zipf", usage: "a `LIST` of shapes of popularity, such as 0.8,1.2", isList: true},
	{flag: "viewers", key: "viewers.count", usage: "`N` viewings in each run"},
	{flag: "seeds", key: "seeds", usage: "`N` runs of each combination"},
	{flag: "seed", key: "seed", usage: "the first seed, `N`"},
}

// simFlags holds the flags of panotile sim, other than the shortcuts.
type simFlags struct {
	preset       string
	scenarioPath string   // from --scenario or the argument; empty for a preset
	showPreset   bool     // print the preset's file, and run nothing
	overrides    []string // each --set, as KEY=VALUE
	reportPath   string   // empty for no HTML report
	csvPath      string   // empty for no CSV
	modelsDir    string
	sandboxed    bool
}

// simCommand returns panotile sim, which runs an experiment in the lab.
func simCommand() *cobra.Command {
	var flags simFlags
	cmd := &cobra.Command{
		Use:   "sim [SCENARIO]",
		Short: "Measure what cache policies do for viewers, on a virtual clock",
		Long: `Measure what cache policies do for viewers. The real player, edge and plugins
run on a virtual clock, seeded and repeatable.

SCENARIO is a small YAML file; flags override it. To write one, start from
panotile sim --show > mine.yaml`,
		Example: examples(
			"panotile sim --report report.html",
			"panotile sim --preset mobile --heads traces/ --network logs/",
			"panotile sim mine.yaml --policy lru,mine.wasm --set viewers.seek_every=30s",
		),
		Args: cobra.MaximumNArgs(1),
		RunE: flags.run,
	}

	f := cmd.Flags()
	f.StringVar(&flags.preset, "preset", "", "a bundled scenario's `NAME`: "+strings.Join(scenario.Presets(), ", "))
	f.StringVar(&flags.scenarioPath, "scenario", "", "the scenario's `FILE`, as for panotile load")
	f.BoolVar(&flags.showPreset, "show", false, "print the preset's file, and run nothing")

	for _, shortcut := range simShortcuts {
		f.String(shortcut.flag, "", shortcut.usage)
	}
	f.StringArrayVar(&flags.overrides, "set", nil, "any key of the scenario, as `KEY=VALUE`; a list takes commas")

	f.StringVar(&flags.reportPath, "report", "", "write a self-contained report to `FILE.html`")
	f.StringVar(&flags.csvPath, "csv", "", "write every metric to `FILE.csv`")
	addModelsFlag(cmd, &flags.modelsDir)
	addWasmFlag(cmd, &flags.sandboxed)
	return cmd
}

func (flags *simFlags) run(cmd *cobra.Command, args []string) error {
	if err := flags.checkOneScenario(args); err != nil {
		return err
	}
	flags.scenarioPath = optionalArgument(args, flags.scenarioPath)
	if flags.preset == "" {
		flags.preset = defaultSimPreset
	}
	if flags.showPreset {
		return printPreset(cmd, flags.preset)
	}

	setup, err := flags.baseScenario()
	if err != nil {
		return err
	}
	if err := flags.overrideScenario(cmd, setup); err != nil {
		return err
	}
	if err := flags.checkOutputPaths(); err != nil {
		return err
	}

	result, err := flags.simulate(cmd, setup)
	if err != nil {
		return err
	}

	// The table comes first, and each output is tried, so that a full disk does not lose the figures.
	printErr := printResult(cmd, result, func(w io.Writer) { report.Table(w, result) })
	reportErr := writeSimResult(cmd, flags.reportPath, result, report.HTML)
	csvErr := writeSimResult(cmd, flags.csvPath, result, report.CSV)
	return errors.Join(printErr, reportErr, csvErr)
}

// checkOneScenario returns an error if the command line names a scenario in more than one way.
func (flags *simFlags) checkOneScenario(args []string) error {
	hasArgument := len(args) > 0
	hasScenarioFlag := flags.scenarioPath != ""
	namesTwoFiles := hasArgument && hasScenarioFlag
	namesFile := hasArgument || hasScenarioFlag
	wantsPreset := flags.preset != "" || flags.showPreset

	if namesTwoFiles || (namesFile && wantsPreset) {
		return errors.New("name one scenario: a file, or else a --preset, which --show prints")
	}
	return nil
}

// printPreset prints a bundled scenario's YAML file.
func printPreset(cmd *cobra.Command, name string) error {
	content, err := scenario.PresetFile(name)
	if err != nil {
		return err
	}
	text := string(content)
	return printResult(cmd, text, func(w io.Writer) { fmt.Fprint(w, text) })
}

// baseScenario returns the scenario in the user's file, or else the preset.
func (flags *simFlags) baseScenario() (*scenario.Scenario, error) {
	if flags.scenarioPath != "" {
		return scenario.Load(flags.scenarioPath)
	}
	return scenario.Preset(flags.preset)
}

// overrideScenario applies to a scenario the shortcuts that were given, and then each --set.
func (flags *simFlags) overrideScenario(cmd *cobra.Command, setup *scenario.Scenario) error {
	for _, shortcut := range simShortcuts {
		if err := shortcut.apply(cmd, setup); err != nil {
			return err
		}
	}

	for _, override := range flags.overrides {
		key, value, found := strings.Cut(override, "=")
		if !found {
			return fmt.Errorf("--set takes KEY=VALUE, such as viewers.count=500, not %q", key)
		}
		if err := setup.Set("--set", strings.TrimSpace(key), splitList(value)...); err != nil {
			return err
		}
	}
	return nil
}

// apply sets the shortcut's key in a scenario, if its flag was given.
func (s simShortcut) apply(cmd *cobra.Command, setup *scenario.Scenario) error {
	flag := cmd.Flag(s.flag)
	if !flag.Changed {
		return nil
	}

	text := flag.Value.String()
	values := []string{text}
	if s.isList {
		values = splitList(text)
	}
	return setup.Set("--"+s.flag, s.key, values...)
}

// checkOutputPaths finds a mistyped --report or --csv before the experiment, and not after it.
func (flags *simFlags) checkOutputPaths() error {
	inUse := map[string]bool{filepath.Clean(flags.scenarioPath): true}
	for _, path := range []string{flags.reportPath, flags.csvPath} {
		if path == "" {
			continue
		}

		if !isDir(filepath.Dir(path)) {
			return fmt.Errorf("cannot write %q: make its folder first", path)
		}
		cleanPath := filepath.Clean(path)
		if isDir(path) || inUse[cleanPath] {
			return fmt.Errorf("cannot write %q: it is a folder, the scenario or the other output; choose another name",
				path)
		}
		inUse[cleanPath] = true
	}
	return nil
}

// simulate runs the experiment, and shows its progress on stderr.
func (flags *simFlags) simulate(cmd *cobra.Command, setup *scenario.Scenario) (*experiment.Result, error) {
	progress := newProgress(cmd.ErrOrStderr(), "simulating", "viewings")
	defer progress.clear()

	// The experiment's runs go on in parallel, and each reports from its own goroutine.
	var progressMu sync.Mutex
	updateProgress := func(done, total int) {
		progressMu.Lock()
		defer progressMu.Unlock()
		progress.update(done, total)
	}

	return experiment.Run(cmd.Context(), setup, experiment.Options{
		Sandboxed: flags.sandboxed,
		Models:    flags.modelsDir,
		Log:       stderrLogger(cmd),
		Progress:  updateProgress,
	})
}

// writeSimResult writes a result to a file, in the format that render gives it. It does nothing for an empty path.
func writeSimResult(
	cmd *cobra.Command, path string, result *experiment.Result, render func(io.Writer, *experiment.Result) error,
) error {
	if path == "" {
		return nil
	}

	var content bytes.Buffer
	if err := render(&content, result); err != nil {
		return err
	}
	if err := os.WriteFile(path, content.Bytes(), outputFileMode); err != nil {
		return err
	}

	fmt.Fprintf(cmd.ErrOrStderr(), "Wrote %q\n", path)
	return nil
}
