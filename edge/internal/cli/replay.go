package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"runtime"
	"strings"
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

// offlinePolicies know the whole trace in advance, so only a replay can run them. They are yardsticks for the others.
var offlinePolicies = []string{"belady", "optimal"}

// replayFlags holds the flags of panotile replay.
type replayFlags struct {
	policies  []string // each a name or a .wasm file, with any settings as :NAME=VALUE
	cacheSize byteSize
	grid      string // as typed
	segment   time.Duration
	rowLimit  int // 0 reads the whole trace
	sandboxed bool
	modelsDir string
}

// replayCommand returns panotile replay.
func replayCommand() *cobra.Command {
	var flags replayFlags
	cmd := &cobra.Command{
		Use:   "replay REQUESTS",
		Short: "Compare cache policies on a trace of requests",
		Long: `Compare cache policies on a trace of requests, with the edge's own cache code.

REQUESTS is CSV with the columns time,viewer,video,segment,quality,tile,size, as
written by panotile edge --record, or libCacheSim's oracleGeneral; plain or gzip.`,
		Example: examples(
			"panotile replay requests.csv --policy lru,decay:half_life=1m,mine.wasm,belady --cache-size 500MB",
		),
		Args: oneArgument("the trace of requests"),
		RunE: flags.run,
	}

	f := cmd.Flags()
	f.StringSliceVar(&flags.policies, "policy", defaultReplayPolicies(),
		"`NAMES` or .wasm files, each with any settings as :NAME=VALUE")
	f.Var(&flags.cacheSize, "cache-size", "the cache's capacity (required)")
	f.StringVar(&flags.grid, "grid", defaultGrid, "the videos' grid, as `ROWSxCOLS`")
	f.DurationVar(&flags.segment, "segment", 2*time.Second, "the length of a segment")
	f.IntVar(&flags.rowLimit, "limit", 0, "read only the first `N` rows")
	addWasmFlag(cmd, &flags.sandboxed)
	addModelsFlag(cmd, &flags.modelsDir)
	return cmd
}

// defaultReplayPolicies returns every bundled cache policy, and then the offline ones.
func defaultReplayPolicies() []string {
	return append(plugins.Names(abi.Cache), offlinePolicies...)
}

func (flags *replayFlags) run(cmd *cobra.Command, args []string) error {
	grid, err := sphere.ParseGrid(flags.grid)
	if err != nil {
		return err
	}
	if flags.cacheSize == 0 {
		return errors.New("say how large the cache is, such as --cache-size 500MB")
	}
	if flags.segment <= 0 || flags.rowLimit < 0 || len(flags.policies) == 0 {
		return errors.New("--segment and --limit must be positive, and --policy must name a policy")
	}

	trace, err := reqtrace.Open(args[0], flags.rowLimit)
	if err != nil {
		return err
	}
	grid, err = fitGridToTrace(cmd, grid, trace.MaxTile)
	if err != nil {
		return err
	}

	results, err := flags.replayAll(cmd, trace, grid)
	if err != nil {
		return err
	}
	return printResult(cmd, results, func(w io.Writer) { printReplayResults(w, results) })
}

// fitGridToTrace returns a grid that has the trace's highest tile. It adds rows to the default grid if need be, and
// says so. A grid that the user gave is not changed: it is an error if that one is too small.
func fitGridToTrace(cmd *cobra.Command, grid sphere.Grid, maxTile int) (sphere.Grid, error) {
	if maxTile < grid.Tiles() {
		return grid, nil
	}
	if cmd.Flags().Changed("grid") {
		return grid, fmt.Errorf("the trace has tile %d, which is outside a %s grid: give the videos' own --grid",
			maxTile, grid)
	}

	grid.Rows = maxTile/grid.Cols + 1
	fmt.Fprintf(cmd.ErrOrStderr(),
		"The trace has tile %d, so policies are told of a %s grid. Set the true one with --grid.\n", maxTile, grid)
	return grid, nil
}

// replayAll replays the trace through every policy, as many at once as there are cores. The results are in the order
// of --policy. The first failure stops them all.
func (flags *replayFlags) replayAll(
	cmd *cobra.Command, trace *reqtrace.Trace, grid sphere.Grid,
) ([]replay.Result, error) {
	log := stderrLogger(cmd)
	results := make([]replay.Result, len(flags.policies))

	group, ctx := errgroup.WithContext(cmd.Context())
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, typed := range flags.policies {
		policySpec := strings.TrimSpace(typed)
		group.Go(func() error {
			result, err := flags.replayOne(ctx, policySpec, trace, grid, log)
			if err != nil {
				return fmt.Errorf("policy %q: %w", policySpec, err)
			}
			result.Policy = policySpec
			results[i] = result
			return nil
		})
	}

	if err := group.Wait(); err != nil {
		return nil, err
	}
	return results, nil
}

// replayOne replays the trace through one policy, which policySpec gives as in --policy.
func (flags *replayFlags) replayOne(
	ctx context.Context, policySpec string, trace *reqtrace.Trace, grid sphere.Grid, log *slog.Logger,
) (replay.Result, error) {
	name, policySettings := spec.SplitSettings(policySpec)
	program, err := flags.findProgram(name, trace)
	if err != nil {
		return replay.Result{}, err
	}

	return replay.Run(ctx, trace, program, replay.Options{
		Options: host.Options{
			Capacity: int64(flags.cacheSize),
			Settings: policySettings,
			Log:      log.With("policy", name),
			Models:   flags.modelsDir,
		},
		Grid:    grid,
		Segment: flags.segment,
	})
}

// findProgram returns the policy of a name: an offline one for this trace, a bundled one, or the user's .wasm file.
func (flags *replayFlags) findProgram(name string, trace *reqtrace.Trace) (*host.Program, error) {
	if offline := replay.Bound(name, trace); offline != nil {
		return offline, nil
	}

	// The error for an unknown name offers the offline policies too.
	return spec.Program(name, abi.Cache, flags.sandboxed, offlinePolicies...)
}

// printReplayResults prints a row for each policy, and then a line for each that also served lower qualities.
func printReplayResults(w io.Writer, results []replay.Result) {
	table := newTable(w)
	fmt.Fprintln(table, "POLICY\tREQUESTED\tHITS\tHIT RATIO\tBYTE HIT RATIO\tFROM ORIGIN")
	for _, result := range results {
		// Prefetched bytes came from the origin too, but not for a request that missed.
		missedBytes := result.OriginBytes - result.PrefetchedBytes
		byteHitRatio := formatPercent(result.RequestedBytes-missedBytes, result.RequestedBytes)
		hitRatio := formatPercent(result.Hits, result.Requested)
		fromOrigin := humanize.Bytes(uint64(result.OriginBytes))

		fmt.Fprintf(table, "%s\t%d\t%d\t%s\t%s\t%s\n",
			result.Policy, result.Requested, result.Hits, hitRatio, byteHitRatio, fromOrigin)
	}
	table.flush()

	for _, result := range results {
		if result.SoftHits > 0 {
			fmt.Fprintf(w, "%s also served %s of the tiles at a lower quality.\n",
				result.Policy, formatPercent(result.SoftHits, result.Requested))
		}
	}
}
