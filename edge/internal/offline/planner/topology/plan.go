// This file turns a topology into the planner's problem, and the solution into a plan that the edges can follow.

package topology

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/panotile/panotile/edge/internal/core/placement"
	"github.com/panotile/panotile/edge/internal/offline/planner"
)

const bitsPerMegabit = 1e6

// Outcome is a plan, and what the planner expects of it. Its figures are shares of 1.
type Outcome struct {
	Scheme    string           `json:"scheme"`               // always "joint"
	Reduction float64          `json:"distortion_reduction"` // of all the reduction that is requested
	HitRatio  float64          `json:"hit_ratio"`            // files from the viewer's edge or its neighbours
	Bound     float64          `json:"upper_bound"`          // the dual bound on Reduction
	Edges     []placement.Edge `json:"edges"`
	Plan      *placement.Plan  `json:"-"`
}

// Plan reads the library and the demand, solves the problem, and has the separate checker confirm the solution. It
// calls warn about input that it leaves out, and progress, unless that is nil, after each segment is placed.
func (t *Topology) Plan(ctx context.Context, warn func(string), progress func(done, total int)) (*Outcome, error) {
	videos, err := t.readLibrary(ctx)
	if err != nil {
		return nil, err
	}
	problem, err := t.buildProblem(videos, warn)
	if err != nil {
		return nil, err
	}

	solution, err := planner.Solve(ctx, problem, progress)
	if err != nil {
		return nil, err
	}
	planner.TopUp(problem, solution)
	reduction, err := planner.Check(problem, solution)
	if err != nil {
		return nil, fmt.Errorf("the planner has a bug: %w", err)
	}

	plan := t.buildPlan(videos, problem, solution)
	return &Outcome{
		Scheme:    "joint",
		Reduction: reduction,
		HitRatio:  planner.HitRatio(problem, solution),
		Bound:     solution.Bound,
		Edges:     plan.Edges,
		Plan:      plan,
	}, nil
}

// buildProblem returns the planner's problem, and completes the videos' items. Each edge's audience is one of the
// problem's viewers, with the same index as the edge.
func (t *Topology) buildProblem(videos []*video, warn func(string)) (*planner.Problem, error) {
	var period time.Duration
	var libraryBytes int64
	for _, v := range videos {
		period = max(period, v.segmentDuration())
		libraryBytes += v.bytes
	}
	problem := &planner.Problem{Startup: t.Startup.Seconds(), Period: period.Seconds()}
	problem.KeyOf = func(item planner.ItemRef) (planner.ItemRef, bool) { return videos[item.Video].keyOf(item) }

	for i, edge := range t.Edges {
		demand, err := t.videoDemand(edge, videos, warn)
		if err != nil {
			return nil, err
		}
		problem.Viewers = append(problem.Viewers, t.audienceOf(i, demand))
		cacheSize := float64(edge.Cache.Of(libraryBytes)) * megabitsPerByte
		problem.Capacities = append(problem.Capacities, cacheSize*(1-t.Reserve))
	}

	// The items are weighed last, once videoDemand has counted the recordings of all edges.
	visibility, err := newVisibilityModel(t.Heads)
	if err != nil {
		return nil, fmt.Errorf("%s: heads: %w", t.path, err)
	}
	for _, v := range videos {
		t.weighItems(v, visibility, period)
		problem.Videos = append(problem.Videos, v.items)
	}
	return problem, nil
}

// audienceOf returns an edge's audience as one of the planner's viewers. Its first link is to the edge itself. The
// others lead through the edge to those neighbours that are no slower than the origin.
func (t *Topology) audienceOf(edgeIndex int, demand []float64) planner.Viewer {
	edge := t.Edges[edgeIndex]
	viewer := planner.Viewer{
		Demand:      demand,
		OriginDelay: edge.delayThrough(edge.Backhaul),
		Links:       []planner.Link{{Edge: edgeIndex, Delay: bitsPerMegabit / edge.Access}},
	}
	for _, neighbour := range edge.Neighbours {
		delay := edge.delayThrough(neighbour.Value)
		if delay <= viewer.OriginDelay {
			viewer.Links = append(viewer.Links, planner.Link{Edge: t.edgeIndex(neighbour.Name), Delay: delay})
		}
	}
	return viewer
}

// delayThrough returns a viewer's seconds for each Mbit through a link that the edge's audience shares, given the
// link's rate in bit/s. No viewer gets more than their own access link carries.
func (e *Edge) delayThrough(sharedRate float64) float64 {
	ratePerViewer := min(e.Access, sharedRate/max(e.Viewers, 1))
	return bitsPerMegabit / ratePerViewer
}

// buildPlan returns the plan for a solution. It lists the videos of which some edge keeps a file, the most watched
// first.
func (t *Topology) buildPlan(videos []*video, problem *planner.Problem, solution *planner.Solution) *placement.Plan {
	plan := new(placement.Plan)
	demandByID := map[string]float64{}
	for edgeIndex, edge := range t.Edges {
		audience := problem.Viewers[edgeIndex]
		planned := placement.Edge{Name: edge.Name, Sources: []string{}}
		for _, link := range audience.Links[1:] { // the first link is to the edge itself
			planned.Sources = append(planned.Sources, t.Edges[link.Edge].Name)
		}
		for videoIndex, v := range videos {
			demandByID[v.ID] += audience.Demand[videoIndex]
			planned.Bytes += v.keepFiles(edge.Name, func(segment, item int) bool {
				return solution.Cached[segment][edgeIndex][videoIndex][item]
			})
		}
		plan.Edges = append(plan.Edges, planned)
	}

	for _, v := range videos {
		if len(v.Kept) > 0 {
			plan.Videos = append(plan.Videos, v.Video)
		}
	}
	slices.SortStableFunc(plan.Videos, func(a, b placement.Video) int {
		return cmp.Compare(demandByID[b.ID], demandByID[a.ID])
	})
	plan.Version = plan.OldestVersion()
	return plan
}

// keepFiles marks the files that an edge caches in v.Kept, and returns their size in bytes. It passes over empty
// items, such as the audio of a silent video.
func (v *video) keepFiles(edgeName string, isCached func(segment, item int) bool) int64 {
	var bytes int64
	for segment, items := range v.items {
		for i, item := range items {
			if isCached(segment, i) && item.Size > 0 {
				v.Keep(edgeName, v.FileIndex(v.fileOf(segment, i)))
				bytes += int64(math.Round(item.Size / megabitsPerByte))
			}
		}
	}
	return bytes
}
