package cli

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/offline/load"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
)

// loadFlags holds the flags of panotile load.
type loadFlags struct {
	viewers      int
	duration     time.Duration
	headsPath    string
	seed         int
	scenarioPath string // empty for a steady audience, whose viewers all come at once
	rendition    string
	insecure     bool
	roam         bool
}

// loadCommand returns panotile load.
func loadCommand() *cobra.Command {
	var flags loadFlags
	cmd := &cobra.Command{
		Use:   "load URL",
		Short: "Send headless viewers to an edge of yours",
		Long: `Send headless viewers to an edge of yours. Each is the real player over WebRTC, follows a head trace,
and checks every file's hash. URL is the edge's address, or one video's /watch/ID page.`,
		Example: examples(
			"panotile load http://127.0.0.1:8360 --viewers 50 --duration 20s",
			"panotile load http://127.0.0.1:8360 --scenario evening.yaml --json",
		),
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 {
				return errors.New("load takes one address, such as: panotile load http://127.0.0.1:8360 --viewers 50")
			}
			return nil
		},
		RunE: flags.run,
	}

	f := cmd.Flags()
	f.IntVar(&flags.viewers, "viewers", 10, fmt.Sprintf("how many watch at once, up to %d", load.MaxViewers))
	f.DurationVar(&flags.duration, "duration", 20*time.Second,
		"how long they watch, up to 24h; a scenario is cut short only if this is given")
	f.StringVar(&flags.headsPath, "heads", "", "`PATH` of a file or folder of head traces (default: generated ones)")
	f.IntVar(&flags.seed, "seed", 1, "chooses the viewers' videos and heads")
	f.StringVar(&flags.scenarioPath, "scenario", "", "play the audience of this scenario `FILE`, as panotile sim does")
	f.StringVar(&flags.rendition, "rendition", "compact",
		"the rendition to play: compact, where a video has one, or standard")
	f.BoolVar(&flags.insecure, "insecure", false,
		"accept any certificate, such as the self-signed one of an edge with --lan")
	f.BoolVar(&flags.roam, "roam", false, "let viewers move to the other edges of the fleet, as a page does")
	cmd.MarkFlagsMutuallyExclusive("scenario", "viewers")
	return cmd
}

func (flags *loadFlags) run(cmd *cobra.Command, args []string) error {
	if err := flags.checkRanges(); err != nil {
		return err
	}
	plan, err := flags.makePlan(cmd, args[0])
	if err != nil {
		return err
	}
	plan.Roam = flags.roam
	printLoadPlan(cmd.ErrOrStderr(), plan)

	status := newLoadStatus(cmd.ErrOrStderr())
	report := plan.Run(cmd.Context(), status.update)
	status.clear()

	err = printResult(cmd, report, func(w io.Writer) { printLoadReport(w, report) })
	if err != nil {
		return err
	}
	interrupted := cmd.Context().Err() != nil
	return loadFailure(report, interrupted)
}

// checkRanges checks --viewers and --duration.
func (flags *loadFlags) checkRanges() error {
	if flags.viewers < 1 || flags.viewers > load.MaxViewers {
		return fmt.Errorf("--viewers takes 1 to %d, which is as many as an edge serves", load.MaxViewers)
	}
	if flags.duration < time.Second || flags.duration > load.MaxDuration {
		return errors.New("--duration takes a time from 1s to 24h")
	}
	return nil
}

// makePlan asks the edge at an address for its videos, and decides who watches which, and for how long.
func (flags *loadFlags) makePlan(cmd *cobra.Command, address string) (*load.Plan, error) {
	audience, err := flags.baseScenario()
	if err != nil {
		return nil, err
	}
	if err := flags.overrideScenario(cmd, audience); err != nil {
		return nil, err
	}

	target, err := load.FindTarget(cmd.Context(), address, flags.insecure)
	if err != nil {
		return nil, err
	}
	if flags.scenarioPath == "" {
		return load.NewSteadyPlan(target, audience, flags.duration)
	}

	plan, err := load.NewScenarioPlan(target, audience)
	if err != nil {
		return nil, err
	}
	if cmd.Flags().Changed("duration") {
		plan.Limit = flags.duration
		plan.Expected = min(plan.Expected, flags.duration)
	}
	return plan, nil
}

// baseScenario returns the scenario in the file of --scenario, or else a default one with --viewers viewers.
func (flags *loadFlags) baseScenario() (*scenario.Scenario, error) {
	if flags.scenarioPath != "" {
		return scenario.Load(flags.scenarioPath)
	}
	return load.DefaultScenario(flags.viewers)
}

// overrideScenario applies --heads, --rendition and --seed to a scenario, if they were given.
func (flags *loadFlags) overrideScenario(cmd *cobra.Command, audience *scenario.Scenario) error {
	if flags.headsPath != "" {
		if err := audience.Set("--heads", "viewers.heads", flags.headsPath); err != nil {
			return err
		}
	}
	if cmd.Flags().Changed("rendition") {
		if err := audience.Set("--rendition", "player.rendition", flags.rendition); err != nil {
			return err
		}
	}
	if cmd.Flags().Changed("seed") {
		return audience.Set("--seed", "seed", strconv.Itoa(flags.seed))
	}
	return nil
}

// loadFailure returns the error with which a finished run fails the command, or nil. A run fails if any file was
// corrupt, or if every viewer failed and the user did not interrupt it.
func loadFailure(report load.Report, interrupted bool) error {
	if report.Corrupt > 0 {
		return fmt.Errorf("%d files failed their hash: something between the edge's cache and the viewers damages data",
			report.Corrupt)
	}

	everyViewerFailed := report.Failed > 0 && report.Failed == report.Viewers
	if everyViewerFailed && !interrupted {
		causes := slices.Sorted(maps.Keys(report.Causes))
		return fmt.Errorf("every viewer failed: %s; see the edge's log, or try fewer viewers", causes[0])
	}
	return nil
}
