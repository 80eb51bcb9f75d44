// Package paper builds the experiments of section VI of Maniotis et al., "Tile-Based Joint Caching and Delivery of
// 360° Videos in Heterogeneous Networks", and solves them with the planner.
package paper

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/panotile/panotile/edge/internal/offline/planner"
)

// Setting is one point of an experiment.
type Setting struct {
	Edges       int     `json:"edges"`
	Viewers     int     `json:"viewers"`
	Videos      int     `json:"videos"`
	Segments    int     `json:"segments"`          // of each video
	Cache       float64 `json:"cache_share"`       // each edge's capacity, as a share of the layered library
	Radius      float64 `json:"radius_m"`          // how far an edge's coverage reaches
	EdgeDelay   float64 `json:"edge_s_per_mbit"`   // from an edge to a viewer
	OriginDelay float64 `json:"origin_s_per_mbit"` // from the origin to a viewer
	Zipf        float64 `json:"zipf"`              // the shape of the videos' popularity
	Seed        uint64  `json:"seed"`              // for the viewers' positions
}

// DefaultSetting returns the paper's default setting.
func DefaultSetting() Setting {
	return Setting{
		Edges:       5,
		Viewers:     30,
		Videos:      10,
		Segments:    30,
		Cache:       0.1,
		Radius:      300,
		EdgeDelay:   1,
		OriginDelay: 5,
		Zipf:        1,
		Seed:        1,
	}
}

// Schemes lists the paper's own scheme, and then its baselines:
//
//	Scheme  Edges plan                           An item is
//	joint   together                             a layer of a tile
//	ic      alone, each for its nearest viewers  a layer of a tile
//	jcl     together                             the whole base layer, or one viewport's enhancement layer
//	jcnt    together                             one viewport with the whole base layer
//	icnt    alone                                one viewport with the whole base layer
var Schemes = [...]string{"joint", "ic", "jcl", "jcnt", "icnt"}

// minDivisor replaces a divisor of zero.
const minDivisor = 1e-300

// Outcome is one scheme's result in a setting. Its figures are shares of 1.
type Outcome struct {
	Scheme    string  `json:"scheme"`
	Reduction float64 `json:"distortion_reduction"` // of all the reduction that was requested
	HitRatio  float64 `json:"hit_ratio"`            // the paper's soft hit ratio
	Bound     float64 `json:"upper_bound"`          // the dual bound on Reduction
	Setting
}

// Gap returns the duality gap: how far the solution is below its bound, as a share of the bound.
func (o Outcome) Gap() float64 { return 1 - o.Reduction/max(o.Bound, minDivisor) }

// Run solves the setting under one of Schemes, and checks the solution.
func (s Setting) Run(ctx context.Context, scheme string) (Outcome, error) {
	problem, encodings := s.problem(scheme)
	solution, err := planner.Solve(ctx, problem, nil)
	if err != nil {
		return Outcome{}, err
	}
	reduction, err := planner.Check(problem, solution)
	if err != nil {
		return Outcome{}, fmt.Errorf("the planner has a bug: %w", err)
	}
	return Outcome{
		Scheme:    scheme,
		Reduction: reduction,
		HitRatio:  softHitRatio(problem, solution, encodings),
		Bound:     solution.Bound,
		Setting:   s,
	}, nil
}

// problem returns the planner's problem for a scheme, and the encoding of each video.
func (s Setting) problem(scheme string) (*planner.Problem, []encoding) {
	problem := &planner.Problem{Startup: 1, Period: 1}
	var encodings []encoding
	var demand []float64
	librarySize := 0.0
	for video := range s.Videos {
		profile := videoProfiles[video%len(videoProfiles)]
		encoded := encode(scheme, profile)
		encodings = append(encodings, encoded)
		demand = append(demand, math.Pow(float64(video+1), -s.Zipf))
		problem.Videos = append(problem.Videos, slices.Repeat(planner.Video{encoded.items}, s.Segments))
		librarySize += float64(s.Segments) * tileCount * (profile.baseSize + profile.enhancementSize)
	}
	problem.Capacities = slices.Repeat([]float64{s.Cache * librarySize}, s.Edges)

	nearestEdgeOnly := scheme == "ic" || scheme == "icnt"
	for _, edges := range s.placeViewers() {
		if nearestEdgeOnly {
			edges = edges[:min(len(edges), 1)]
		}
		// In order of edge, the links of viewers with the same coverage are equal, so the planner merges them.
		viewer := planner.Viewer{Demand: demand, OriginDelay: s.OriginDelay}
		for _, edge := range slices.Sorted(slices.Values(edges)) {
			viewer.Links = append(viewer.Links, planner.Link{Edge: edge, Delay: s.EdgeDelay})
		}
		problem.Viewers = append(problem.Viewers, viewer)
	}
	return problem, encodings
}

// softHitRatio returns the share of the requested tiles, of either layer, that come from an edge. A viewing requests
// the base layer of every tile and the enhancement layer of one viewport.
func softHitRatio(problem *planner.Problem, solution *planner.Solution, encodings []encoding) float64 {
	var hits, requests float64
	for i, viewer := range problem.Viewers {
		for video, encoded := range encodings {
			for _, sources := range solution.Routes[i][video] {
				for _, viewport := range viewports {
					hits += viewer.Demand[video] * float64(encoded.softHits(sources, viewport))
					requests += viewer.Demand[video] * (tileCount + tilesPerViewport)
				}
			}
		}
	}
	return hits / requests
}
