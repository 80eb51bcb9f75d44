package experiment

// This file sets up and plays a single run: one row of the result with one seed.

import (
	"context"
	"time"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/offline/lab"
	"github.com/panotile/panotile/edge/internal/offline/lab/catalog"
	"github.com/panotile/panotile/edge/internal/offline/replay"
	"github.com/panotile/panotile/edge/internal/offline/workload"
	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/edge/internal/policy/spec"
	"github.com/panotile/panotile/edge/internal/support/reqtrace"
	"github.com/panotile/panotile/plugins/lru"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// The numbers by which workload.Bandwidths assigns logs to links.
const (
	backhaulLink    = 0
	firstAccessLink = 1
)

// runOne plays one row with one seed.
func runOne(ctx context.Context, setup lab.Setup) (*lab.Tally, error) {
	if setup.Policy == nil { // the optimal bound, which has no compiled program
		optimal, err := rehearseOptimal(ctx, setup)
		if err != nil {
			return nil, err
		}
		setup.Policy = optimal
	}
	return lab.Run(ctx, setup)
}

// rehearseOptimal returns the optimal bound for a run. The bound must know the requests in advance,
// and they depend a little on the cache, so it learns them from a rehearsal of the same viewings with LRU.
func rehearseOptimal(ctx context.Context, setup lab.Setup) (*host.Program, error) {
	var requested []cache.File
	rehearsal := withLRU(setup)
	rehearsal.OnViewingEnd = nil // a rehearsal is not part of the progress
	rehearsal.OnSample = nil
	rehearsal.OnLookup = func(files []cache.File) {
		requested = append(requested, files...)
	}
	if _, err := lab.Run(ctx, rehearsal); err != nil {
		return nil, err
	}

	// The bound only counts each file's requests, so one step may hold them all.
	trace := &reqtrace.Trace{
		Files: requested,
		Steps: []reqtrace.Step{{Type: abi.Requested, To: uint32(len(requested))}},
	}
	return replay.Bound(spec.Optimal, trace), nil
}

// withLRU returns a setup with plain LRU as its cache policy.
func withLRU(setup lab.Setup) lab.Setup {
	setup.Policy = host.Native(lru.New)
	setup.PolicyOptions.Settings = nil
	return setup
}

// labSetup returns the lab's inputs for one row and seed.
func (x *experiment) labSetup(row *Row, seed int, timelineStep time.Duration) lab.Setup {
	s := x.scenario
	setup := lab.Setup{
		Videos:   x.videos,
		Viewings: x.planViewings(row.Zipf, seed),
		Player:   s.Player,
		Detail:   s.Detail,
		Access: func(viewing int) lab.Link {
			return newLink(x.accessLogs, s.Access.RTT, seed, firstAccessLink+viewing)
		},
		Backhaul:       newLink(x.backhaulLogs, s.Backhaul.RTT, seed, backhaulLink),
		Fetches:        s.Fetches,
		Fleet:          s.Fleet,
		Reconstruction: s.Reconstruction,
		TimelineStep:   timelineStep,
	}

	parts := spec.SplitRoles(row.Policy)
	setup.Policy, setup.PolicyOptions = x.plugin(parts[0], row.CacheBytes)
	if len(parts) > 1 {
		setup.Trigger, setup.TriggerOptions = x.plugin(parts[1], row.CacheBytes)
	}
	if x.options.Progress != nil {
		setup.OnViewingEnd = x.reportProgress
	}
	return setup
}

// plugin returns the compiled program that a name with any settings stands for, and the options to start it with.
func (x *experiment) plugin(nameWithSettings string, cacheBytes int64) (*host.Program, host.Options) {
	name, settings := spec.SplitSettings(nameWithSettings)
	options := host.Options{Capacity: cacheBytes, Settings: settings, Models: x.options.Models}
	if x.options.Log != nil {
		options.Log = x.options.Log.With("policy", name)
	}
	return x.programs[name], options
}

// reportProgress counts a viewing that has ended. Runs call it concurrently.
func (x *experiment) reportProgress() {
	done := x.viewingsDone.Add(1)
	x.options.Progress(int(done), x.viewingsTotal)
}

// planViewings returns the viewings of a Zipf shape and a seed, which are the same for every policy and cache size.
func (x *experiment) planViewings(zipf float64, seed int) []workload.Viewing {
	return workload.Plan(x.scenario.Viewers, zipf, seed, catalog.WorkloadVideos(x.videos), x.heads)
}

// newLink returns a seed's link of the given number, with one of the logs.
func newLink(logs workload.Bandwidths, rtt time.Duration, seed, number int) lab.Link {
	log, offset := logs.Assign(seed, number)
	return lab.Link{Log: log, Offset: offset, RTT: rtt}
}
