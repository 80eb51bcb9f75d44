// Package experiment runs a scenario in the lab: every policy at every cache
// size and Zipf shape, for each seed, on all cores.
package experiment

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/panotile/panotile/edge/internal/offline/lab"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/edge/internal/policy/spec"
	"github.com/panotile/panotile/plugins"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// MaxRuns limits the product of seeds, policies, sizes and Zipf shapes.
const MaxRuns = 20_000

// Options say how to run an experiment. Only Models can change the result.
type Options struct {
	Sandboxed bool         // run bundled policies as WebAssembly
	Log       *slog.Logger // for what plugins log, or nil
	Models    string       // the folder of the model files that policies may name
	// Progress, if set, is called as each viewing ends, on any goroutine. It counts the viewings of all runs.
	Progress func(done, total int)
	// OnSample, if set, gets the samples of the viewports in the first row's run with the first seed.
	OnSample func(lab.Sample)
}

// experiment is what all the runs of one scenario share. Only viewingsDone changes while they run.
type experiment struct {
	*inputs
	options  Options
	policies []string                 // as the scenario writes them, with any settings and +TRIGGER
	programs map[string]*host.Program // the cache policies and triggers, by name; the optimal bound has none

	viewingsDone  atomic.Int64
	viewingsTotal int
}

// Run runs a scenario. The result depends on the scenario and its files alone.
func Run(ctx context.Context, s *scenario.Scenario, options Options) (*Result, error) {
	x, err := prepare(s, options)
	if err != nil {
		return nil, err
	}
	result := x.newResult()
	viewingsPerRun := s.Viewers.Count + len(s.Viewers.FlashAt)*s.Viewers.FlashViewers
	x.viewingsTotal = len(result.Rows) * s.Seeds * viewingsPerRun

	err = x.runAll(ctx, result)
	if ctx.Err() != nil {
		return nil, fmt.Errorf("the experiment was interrupted: %w", context.Cause(ctx))
	}
	if err != nil {
		return nil, err
	}
	result.summarise()
	return result, nil
}

// Events returns the events that the cache policy gets in a scenario's first
// run, played with LRU, and the cache's capacity in bytes.
func Events(ctx context.Context, s *scenario.Scenario) (events []abi.Event, capacity int64, err error) {
	x, err := prepare(s, Options{})
	if err != nil {
		return nil, 0, err
	}
	result := x.newResult()

	setup := withLRU(x.labSetup(&result.Rows[0], s.Seed, result.TimelineStep))
	setup.OnPolicyEvent = func(e *abi.Event) {
		event := *e
		event.Files = slices.Clone(e.Files) // the cache reuses them
		events = append(events, event)
	}
	_, err = lab.Run(ctx, setup)
	return events, setup.PolicyOptions.Capacity, err
}

// runAll plays every row with every seed, one run to a core, and records them in result. It stops at the first failure.
func (x *experiment) runAll(ctx context.Context, result *Result) error {
	group, groupCtx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	var resultMu sync.Mutex // guards the rows' metrics

	// Every row runs with one seed before any runs with the next, so that a policy that will not start is found early.
	for run := range x.scenario.Seeds * len(result.Rows) {
		if groupCtx.Err() != nil {
			break
		}
		row := &result.Rows[run%len(result.Rows)]
		seedIndex := run / len(result.Rows)

		group.Go(func() error {
			setup := x.labSetup(row, x.scenario.Seed+seedIndex, result.TimelineStep)
			if run == 0 {
				setup.OnSample = x.options.OnSample
			}
			tally, err := runOne(groupCtx, setup)
			if err != nil {
				return blamePolicy(x.scenario, row.Policy, err)
			}
			resultMu.Lock()
			defer resultMu.Unlock()
			result.record(row, seedIndex, tally)
			return nil
		})
	}
	return group.Wait()
}

// prepare checks a scenario, compiles its policies and loads its files.
func prepare(s *scenario.Scenario, options Options) (*experiment, error) {
	if err := s.Check(); err != nil {
		return nil, err
	}
	x := &experiment{options: options, policies: s.Policies, programs: map[string]*host.Program{}}
	if len(x.policies) == 0 {
		x.policies = plugins.Names(abi.Cache)
	}

	runs := s.Seeds * len(x.policies) * len(s.Sizes) * len(s.Viewers.Zipf)
	if runs > MaxRuns {
		err := fmt.Errorf("%d runs are over the limit of %d; use fewer seeds, policies, sizes or Zipf shapes",
			runs, MaxRuns)
		return nil, s.KeyError("seeds", err)
	}

	for _, policy := range x.policies {
		if err := x.compile(policy, s.Fleet.Edges); err != nil {
			return nil, blamePolicy(s, policy, err)
		}
	}

	var err error
	x.inputs, err = loadInputs(s)
	if err != nil {
		return nil, err
	}
	return x, nil
}

// compile adds the plugins of POLICY or POLICY+TRIGGER to x.programs, unless they are there.
func (x *experiment) compile(policy string, edges int) error {
	for i, part := range spec.SplitRoles(policy) {
		name, _ := spec.SplitSettings(part)
		isCachePolicy := i == 0
		if name == spec.Optimal && edges > 1 {
			return errors.New("it is a bound for one edge; leave it out of a fleet")
		}
		madeForEachRun := isCachePolicy && name == spec.Optimal
		if madeForEachRun || x.programs[name] != nil {
			continue
		}

		program, err := x.loadProgram(name, isCachePolicy)
		if err != nil {
			return err
		}
		x.programs[name] = program
	}
	return nil
}

// loadProgram finds a bundled plugin, or compiles a .wasm file, as a cache policy or else as a trigger.
func (x *experiment) loadProgram(name string, isCachePolicy bool) (*host.Program, error) {
	if isCachePolicy {
		// The error for an unknown name should list the optimal bound too.
		return spec.Program(name, abi.Cache, x.options.Sandboxed, spec.Optimal)
	}
	return spec.Program(name, abi.Trigger, x.options.Sandboxed)
}

// blamePolicy attributes an error to one of the scenario's policies.
func blamePolicy(s *scenario.Scenario, policy string, err error) error {
	return s.KeyError("cache.policy", fmt.Errorf("%q: %w", policy, err))
}
