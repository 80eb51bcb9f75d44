package cli

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strconv"
	"text/tabwriter"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/panotile/panotile/edge/internal/offline/load"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
)

type loadFlags struct {
	viewers, seed   int
	duration        time.Duration
	heads, scenario string
	insecure, roam  bool
}

func loadCommand() *cobra.Command {
	var flags loadFlags
	cmd := &cobra.Command{
		Use:   "load URL",
		Short: "Send headless viewers to an edge of yours",
		Long: "Send headless viewers to an edge of yours. Each is the real player over WebRTC, follows a head trace,\n" +
			"and checks every file's hash. URL is the edge's address, or one video's /watch/ID page.",
		Example: "  panotile load http://127.0.0.1:8360 --viewers 50 --duration 20s\n  panotile load http://127.0.0.1:8360 --scenario evening.yaml --json",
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
	f.DurationVar(&flags.duration, "duration", 20*time.Second, "how long they watch, up to 24h; a scenario is cut short only if this is given")
	f.StringVar(&flags.heads, "heads", "", "`PATH` of a file or folder of head traces (default: generated ones)")
	f.IntVar(&flags.seed, "seed", 1, "chooses the viewers' videos and heads")
	f.StringVar(&flags.scenario, "scenario", "", "play the audience of this scenario `FILE`, as panotile sim does")
	f.BoolVar(&flags.insecure, "insecure", false, "accept any certificate, such as the self-signed one of an edge with --lan")
	f.BoolVar(&flags.roam, "roam", false, "let viewers move to the other edges of the fleet, as a page does")
	cmd.MarkFlagsMutuallyExclusive("scenario", "viewers")
	return cmd
}

func (flags *loadFlags) run(cmd *cobra.Command, args []string) error {
	plan, err := flags.plan(cmd, args[0])
	if err != nil {
		return err
	}
	plan.Roam = flags.roam
	heads, stderr := "recorded", cmd.ErrOrStderr()
	if plan.Generated {
		heads = "generated"
	}
	fmt.Fprintf(stderr, "sending %d to %s for about %v, with %s head movements\n", plan.Viewers(), plan.Target.URL, plan.Expected.Round(time.Second), heads)
	progress, erase := loadProgress(stderr)
	r := plan.Run(cmd.Context(), progress)
	erase()
	if err := printResult(cmd, r, func(w io.Writer) { printLoad(w, r) }); err != nil {
		return err
	}
	switch {
	case r.Corrupt > 0:
		return fmt.Errorf("%d files failed their hash: something between the edge's cache and the viewers damages data", r.Corrupt)
	case r.Failed > 0 && r.Failed == r.Viewers && cmd.Context().Err() == nil:
		return fmt.Errorf("every viewer failed: %s; see the edge's log, or try fewer viewers", slices.Min(slices.Collect(maps.Keys(r.Causes))))
	}
	return nil
}

func (flags *loadFlags) plan(cmd *cobra.Command, address string) (*load.Plan, error) {
	switch {
	case flags.viewers < 1 || flags.viewers > load.MaxViewers:
		return nil, fmt.Errorf("--viewers takes 1 to %d, which is as many as an edge serves", load.MaxViewers)
	case flags.duration < time.Second || flags.duration > load.MaxDuration:
		return nil, errors.New("--duration takes a time from 1s to 24h")
	}
	s, err := load.Audience(flags.viewers)
	if flags.scenario != "" {
		s, err = scenario.Load(flags.scenario)
	}
	if err == nil && flags.heads != "" {
		err = s.Set("--heads", "viewers.heads", flags.heads)
	}
	if err == nil && cmd.Flags().Changed("seed") {
		err = s.Set("--seed", "seed", strconv.Itoa(flags.seed))
	}
	if err != nil {
		return nil, err
	}
	target, err := load.Find(cmd.Context(), address, flags.insecure)
	if err != nil {
		return nil, err
	}
	if flags.scenario == "" {
		return load.Steady(target, s, flags.duration)
	}
	plan, err := load.Scripted(target, s)
	if err == nil && cmd.Flags().Changed("duration") {
		plan.Limit, plan.Expected = flags.duration, min(plan.Expected, flags.duration)
	}
	return plan, err
}

// loadProgress keeps one line up to date on a terminal, and elsewhere prints one every five seconds.
func loadProgress(w io.Writer) (update func(load.Report), erase func()) {
	line := func(r load.Report) string {
		return fmt.Sprintf("%.0f s: %d watching, %d failed, %.1f%% stalled, %s received", r.Duration, r.Watching, r.Failed, 100*r.StallRatio, humanize.Bytes(uint64(r.Bytes)))
	}
	if file, ok := w.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		const width = 79
		return func(r load.Report) { fmt.Fprintf(w, "\r%-*s", width, line(r)) }, func() { fmt.Fprintf(w, "\r%*s\r", width, "") }
	}
	updates := 0
	return func(r load.Report) {
		if updates++; updates%5 == 0 {
			fmt.Fprintln(w, line(r))
		}
	}, func() {}
}

func printLoad(w io.Writer, r load.Report) {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "Viewers\t%d, of whom %d failed\n", r.Viewers, r.Failed)
	for _, cause := range slices.Sorted(maps.Keys(r.Causes)) {
		fmt.Fprintf(table, "\t%d: %s\n", r.Causes[cause], cause)
	}
	fmt.Fprintf(table, "Start-up\t%.2f s on average\n", r.Startup)
	fmt.Fprintf(table, "Stalled\t%.2f%% of the time, in %d stalls\n", 100*r.StallRatio, r.Stalls)
	fmt.Fprintf(table, "Sharp\t%.1f%% of the view\n", 100*r.Sharp)
	fmt.Fprintf(table, "QoE\t%.2f\n", r.QoE)
	fmt.Fprintf(table, "Tiles\t%d received, %d corrupt, %d late or failed\n", r.Tiles, r.Corrupt, r.Lost)
	fmt.Fprintf(table, "Received\t%s in %.1f s, %.1f Mbit/s\n", humanize.Bytes(uint64(r.Bytes)), r.Duration, 8e-6*float64(r.Bytes)/r.Duration)
	if c := r.Cache; c != nil {
		fmt.Fprintf(table, "Hit ratio\t%.1f%% of tiles, %.1f%% of bytes, under %q with %s\n", 100*c.HitRatio, 100*c.ByteHitRatio, c.Policy, humanize.Bytes(uint64(c.Capacity)))
		fmt.Fprintf(table, "Backhaul\t%s\n", humanize.Bytes(uint64(c.OriginBytes)))
	}
	_ = table.Flush() // as any other printing
}
