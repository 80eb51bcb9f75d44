// Package experiment runs a scenario in the lab: every policy at every cache
// size and Zipf shape, for each seed, on all cores.
package experiment

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/offline/lab"
	"github.com/panotile/panotile/edge/internal/offline/lab/catalog"
	"github.com/panotile/panotile/edge/internal/offline/replay"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/edge/internal/offline/workload"
	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/edge/internal/policy/spec"
	"github.com/panotile/panotile/edge/internal/support/reqtrace"
	"github.com/panotile/panotile/plugins"
	"github.com/panotile/panotile/plugins/lru"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// MaxRuns limits the product of seeds, policies, sizes and Zipf shapes.
const MaxRuns = 20_000

// Options say how to run. Only Models can change the result.
type Options struct {
	Sandboxed bool         // run bundled policies as WebAssembly
	Log       *slog.Logger // for what plugins log, or nil
	Models    string       // the folder of the model files that policies may name
	// Progress, if set, hears of each viewing that ends, on any goroutine.
	Progress func(done, total int)
}

type experiment struct {
	*inputs
	Options
	specs    []string
	programs map[string]*host.Program
	done     atomic.Int64
	total    int
	edges    int
}

// Run runs a scenario. The result depends on it and its files alone.
func Run(ctx context.Context, s *scenario.Scenario, o Options) (*Result, error) {
	x, err := prepare(s, o)
	if err != nil {
		return nil, err
	}
	result := x.newResult()
	x.total = len(result.Rows) * s.Seeds * (s.Viewers.Count + len(s.Viewers.FlashAt)*s.Viewers.FlashViewers)
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	var mu sync.Mutex
	// Seeds are the outer loop, so that a policy that will not start is found early.
	for n := range s.Seeds * len(result.Rows) {
		row, seed := &result.Rows[n%len(result.Rows)], n/len(result.Rows)
		if running.Err() != nil {
			break
		}
		group.Go(func() error {
			tally, err := x.run(running, row, s.Seed+seed, result.Step)
			if err != nil {
				return s.Blame("cache.policy", fmt.Errorf("%q: %w", row.Policy, err))
			}
			mu.Lock()
			defer mu.Unlock()
			result.add(row, seed, tally)
			return nil
		})
	}
	if err := group.Wait(); ctx.Err() != nil {
		return nil, fmt.Errorf("the experiment was interrupted: %w", context.Cause(ctx))
	} else if err != nil {
		return nil, err
	}
	result.finish()
	return result, nil
}

func prepare(s *scenario.Scenario, o Options) (x *experiment, err error) {
	if err := s.Check(); err != nil {
		return nil, err
	}
	x = &experiment{Options: o, specs: s.Policies, edges: s.Fleet.Edges, programs: map[string]*host.Program{}}
	if len(x.specs) == 0 {
		x.specs = plugins.Names(abi.Cache)
	}
	if runs := s.Seeds * len(x.specs) * len(s.Sizes) * len(s.Viewers.Zipf); runs > MaxRuns {
		return nil, s.Blame("seeds", fmt.Errorf("%d runs are over the limit of %d; use fewer seeds, policies, sizes or Zipf shapes", runs, MaxRuns))
	}
	for _, policyText := range x.specs {
		if err := x.compile(policyText); err != nil {
			return nil, s.Blame("cache.policy", fmt.Errorf("%q: %w", policyText, err))
		}
	}
	x.inputs, err = load(s)
	return x, err
}

func (x *experiment) compile(policyText string) (err error) {
	for i, part := range spec.Parts(policyText) {
		switch name, _ := spec.Split(part); {
		case name == spec.Optimal && x.edges > 1:
			err = errors.New("it is a bound for one edge; leave it out of a fleet")
		case x.programs[name] != nil || i == 0 && name == spec.Optimal:
		case i == 0:
			x.programs[name], err = spec.Program(name, abi.Cache, x.Sandboxed, spec.Optimal)
		default:
			x.programs[name], err = spec.Program(name, abi.Trigger, x.Sandboxed)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// run plays one row and seed. The requests depend a little on the cache, so
// optimal learns them from a rehearsal of the same viewings with lru.
func (x *experiment) run(ctx context.Context, row *Row, seed int, step time.Duration) (*lab.Tally, error) {
	s := x.setup(row, seed, step)
	if s.Policy == nil {
		rehearsal, asked := s, &reqtrace.Trace{}
		rehearsal.Policy, rehearsal.Options.Settings, rehearsal.Finished = host.Native(lru.New), nil, nil
		rehearsal.Asked = func(files []cache.File) { asked.Files = append(asked.Files, files...) }
		if _, err := lab.Run(ctx, rehearsal); err != nil {
			return nil, err
		}
		asked.Steps = []reqtrace.Step{{Type: abi.Requested, To: uint32(len(asked.Files))}}
		s.Policy = replay.Bound(spec.Optimal, asked)
	}
	return lab.Run(ctx, s)
}

// Events returns what the cache is told in a scenario's first run, and its capacity.
func Events(ctx context.Context, s *scenario.Scenario) (events []abi.Event, capacity int64, err error) {
	x, err := prepare(s, Options{})
	if err != nil {
		return nil, 0, err
	}
	result := x.newResult()
	setup := x.setup(&result.Rows[0], s.Seed, result.Step)
	setup.Policy, setup.Options.Settings = host.Native(lru.New), nil
	setup.Told = func(e *abi.Event) {
		own := *e
		own.Files = slices.Clone(e.Files)
		events = append(events, own)
	}
	_, err = lab.Run(ctx, setup)
	return events, setup.Options.Capacity, err
}

func (x *experiment) plan(zipf float64, seed int) []workload.Viewing {
	return workload.Plan(x.Viewers, zipf, seed, catalog.Watchable(x.videos), x.heads)
}

func (x *experiment) setup(row *Row, seed int, step time.Duration) lab.Setup {
	parts := spec.Parts(row.Policy)
	s := lab.Setup{
		Videos: x.videos, Viewings: x.plan(row.Zipf, seed), Player: x.Player, Detail: x.Detail, Step: step,
		Access:         func(i int) lab.Link { return link(x.access, x.Access.RTT, seed, 1+i) },
		Backhaul:       link(x.backhaul, x.Backhaul.RTT, seed, 0),
		Reconstruction: x.Reconstruction, Fetches: x.Fetches, Fleet: x.Fleet,
	}
	program := func(policyText string) (*host.Program, host.Options) {
		name, settings := spec.Split(policyText)
		o := host.Options{Capacity: row.CacheBytes, Settings: settings, Models: x.Models}
		if x.Log != nil {
			o.Log = x.Log.With("policy", name)
		}
		return x.programs[name], o
	}
	if s.Policy, s.Options = program(parts[0]); len(parts) > 1 {
		s.Trigger, s.TriggerOptions = program(parts[1])
	}
	if x.Progress != nil {
		s.Finished = func() { x.Progress(int(x.done.Add(1)), x.total) }
	}
	return s
}

// timelineSteps is about how many points a run's timeline has.
const timelineSteps = 40

func (x *experiment) newResult() *Result {
	first := x.plan(x.Viewers.Zipf[0], x.Seed)
	last := first[len(first)-1]
	r := &Result{
		Version: Version, Title: x.Title, About: x.About, Inputs: x.facts(), Seed: x.Seed, Seeds: x.Seeds,
		Step: ((last.Start + last.Quit) / timelineSteps).Truncate(5*time.Second) + 5*time.Second,
	}
	for _, v := range x.videos[:min(len(x.videos), mappedVideos)] {
		r.Maps = append(r.Maps, Map{Video: v.ID, Grid: v.Manifest.Grid})
	}
	shapes, sizes := slices.Compact(slices.Sorted(slices.Values(x.Viewers.Zipf))), x.sizes()
	// Flags may have replaced a list, and left the point outside it.
	around := slices.Contains(shapes, x.AroundZipf) && slices.Contains(sizes, x.AroundSize)
	if r.focusZipf, r.focusBytes = shapes[len(shapes)/2], sizes[len(sizes)/2].Of(x.bytes); around {
		r.focusZipf, r.focusBytes = x.AroundZipf, x.AroundSize.Of(x.bytes)
	}
	for _, zipf := range shapes {
		for _, size := range sizes {
			if around && zipf != x.AroundZipf && size != x.AroundSize {
				continue
			}
			for i, policyText := range x.specs {
				if !slices.Contains(x.specs[:i], policyText) {
					r.Rows = append(r.Rows, Row{Policy: policyText, CacheSize: size.String(), CacheBytes: size.Of(x.bytes), Zipf: zipf})
				}
			}
		}
	}
	return r
}

// sizes returns each capacity once, smallest first.
func (x *experiment) sizes() []scenario.Size {
	compare := func(a, b scenario.Size) int { return cmp.Compare(a.Of(x.bytes), b.Of(x.bytes)) }
	return slices.CompactFunc(slices.SortedFunc(slices.Values(x.Sizes), compare), func(a, b scenario.Size) bool { return compare(a, b) == 0 })
}
