package cli

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"runtime"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/panotile/panotile/edge/internal/offline/replay"
	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/edge/internal/policy/spec"
	"github.com/panotile/panotile/edge/internal/support/reqtrace"
	"github.com/panotile/panotile/plugins"
	"github.com/panotile/panotile/plugins/sdk/abi"
	"github.com/panotile/panotile/shared/sphere"
)

type replayFlags struct {
	policies     []string
	capacity     byteSize
	grid, models string
	segment      time.Duration
	limit        int
	sandboxed    bool
}

func replayCommand() *cobra.Command {
	var flags replayFlags
	cmd := &cobra.Command{
		Use:   "replay REQUESTS",
		Short: "Compare cache policies on a trace of requests",
		Long: `Compare cache policies on a trace of requests, with the edge's own cache code.

REQUESTS is CSV with the columns time,viewer,video,segment,quality,tile,size, as
written by panotile edge --record, or libCacheSim's oracleGeneral; plain or gzip.`,
		Example: "  panotile replay requests.csv --policy lru,decay:half_life=1m,mine.wasm,belady --cache-size 500MB",
		Args:    oneArgument("the trace of requests"),
		RunE:    func(cmd *cobra.Command, args []string) error { return flags.run(cmd, args[0]) },
	}
	f := cmd.Flags()
	f.StringSliceVar(&flags.policies, "policy", replayNames(), "`NAMES` or .wasm files, each with any settings as :NAME=VALUE")
	f.Var(&flags.capacity, "cache-size", "the cache's capacity (required)")
	f.StringVar(&flags.grid, "grid", "4x8", "the videos' grid, as `ROWSxCOLS`")
	f.DurationVar(&flags.segment, "segment", 2*time.Second, "the length of a segment")
	f.IntVar(&flags.limit, "limit", 0, "read only the first `N` rows")
	f.BoolVar(&flags.sandboxed, "wasm", false, "run bundled policies as WebAssembly, as an edge does, and not natively")
	modelsFlag(cmd, &flags.models)
	return cmd
}

func replayNames() []string { return append(plugins.Names(abi.Cache), "belady", "optimal") }

func (flags *replayFlags) run(cmd *cobra.Command, path string) error {
	grid, err := sphere.ParseGrid(flags.grid)
	switch {
	case err != nil:
		return err
	case flags.capacity == 0:
		return errors.New("say how large the cache is, such as --cache-size 500MB")
	case flags.segment <= 0 || flags.limit < 0 || len(flags.policies) == 0:
		return errors.New("--segment and --limit must be positive, and --policy must name a policy")
	}
	t, err := reqtrace.Open(path, flags.limit)
	if err != nil {
		return err
	}
	if t.MaxTile >= grid.Tiles() {
		if cmd.Flags().Changed("grid") {
			return fmt.Errorf("the trace has tile %d, which is outside a %s grid: give the videos' own --grid", t.MaxTile, grid)
		}
		grid.Rows = t.MaxTile/grid.Cols + 1
		fmt.Fprintf(cmd.ErrOrStderr(), "The trace has tile %d, so policies are told of a %s grid. Set the true one with --grid.\n", t.MaxTile, grid)
	}
	log := slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
	results := make([]replay.Result, len(flags.policies))
	group, ctx := errgroup.WithContext(cmd.Context())
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, policyText := range flags.policies {
		group.Go(func() error {
			policyText := strings.TrimSpace(policyText)
			name, settings := spec.Split(policyText)
			program, err := flags.program(name, t)
			if err == nil {
				options := host.Options{Capacity: int64(flags.capacity), Settings: settings, Log: log.With("policy", name), Models: flags.models}
				results[i], err = replay.Run(ctx, t, program, replay.Options{Options: options, Grid: grid, Segment: flags.segment})
			}
			if results[i].Policy = policyText; err != nil {
				return fmt.Errorf("policy %q: %w", policyText, err)
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return printResult(cmd, results, func(w io.Writer) { printReplay(w, results) })
}

func (flags *replayFlags) program(name string, t *reqtrace.Trace) (*host.Program, error) {
	if bound := replay.Bound(name, t); bound != nil {
		return bound, nil
	}
	return spec.Program(name, abi.Cache, flags.sandboxed, "belady", "optimal")
}

func printReplay(w io.Writer, results []replay.Result) {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "POLICY\tREQUESTED\tHITS\tHIT RATIO\tBYTE HIT RATIO\tFROM ORIGIN")
	for _, r := range results {
		fmt.Fprintf(table, "%s\t%d\t%d\t%s\t%s\t%s\n", r.Policy, r.Requested, r.Hits, percent(r.Hits, r.Requested),
			percent(r.RequestedBytes-r.OriginBytes+r.PrefetchedBytes, r.RequestedBytes), humanize.Bytes(uint64(r.OriginBytes)))
	}
	_ = table.Flush()
	for _, r := range results {
		if r.SoftHits > 0 {
			fmt.Fprintf(w, "%s also served %s of the tiles at a lower quality.\n", r.Policy, percent(r.SoftHits, r.Requested))
		}
	}
}

func percent(part, whole int64) string {
	if whole == 0 {
		return "-"
	}
	return fmt.Sprintf("%.2f%%", 100*float64(part)/float64(whole))
}

// oneArgument is cobra.ExactArgs(1) with an error that says what is wanted.
func oneArgument(what string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) != 1 {
			return fmt.Errorf("name %s: %s", what, cmd.UseLine())
		}
		return nil
	}
}
