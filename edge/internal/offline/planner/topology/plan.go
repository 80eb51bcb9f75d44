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

// Outcome is a plan, and what the planner expects of it. Its figures are shares of 1.
type Outcome struct {
	Scheme    string           `json:"scheme"`
	Reduction float64          `json:"distortion_reduction"`
	HitRatio  float64          `json:"hit_ratio"`
	Bound     float64          `json:"upper_bound"`
	Edges     []placement.Edge `json:"edges"`
	Plan      *placement.Plan  `json:"-"`
}

// Plan reads the library and the demand, solves, and has the separate checker confirm the result.
func (t *Topology) Plan(ctx context.Context, note func(string), progress func(done, total int)) (*Outcome, error) {
	videos, err := readLibrary(ctx, t.Origin)
	if err != nil {
		return nil, err
	}
	p, err := t.problem(videos, note)
	if err != nil {
		return nil, err
	}
	solution, err := planner.Solve(ctx, p, progress)
	if err != nil {
		return nil, err
	}
	planner.TopUp(p, solution)
	reduction, err := planner.Check(p, solution)
	if err != nil {
		return nil, fmt.Errorf("the planner has a bug: %w", err)
	}
	plan := t.planOf(videos, p, solution)
	return &Outcome{"joint", reduction, planner.HitRatio(p, solution), solution.Bound, plan.Edges, plan}, nil
}

// problem makes each edge's audience one of the paper's viewers. It reaches its own edge, and through that the neighbours.
func (t *Topology) problem(videos []*video, note func(string)) (*planner.Problem, error) {
	var period time.Duration
	var library int64
	for _, v := range videos {
		period, library = max(period, v.manifest.TimeOf(v.manifest.SegmentFrames)), library+v.bytes
	}
	p := &planner.Problem{Startup: t.Startup.Seconds(), Period: period.Seconds()}
	for n, e := range t.Edges {
		wants, err := t.wants(e, videos, note)
		if err != nil {
			return nil, err
		}
		// The audience shares a link, and no viewer gets more than their own carries.
		delay := func(shared float64) float64 { return 1e6 / min(e.Access, shared/max(e.Viewers, 1)) }
		u := planner.Viewer{Wants: wants, OriginDelay: delay(e.Backhaul), Links: []planner.Link{{Edge: n, Delay: 1e6 / e.Access}}}
		for _, w := range e.Neighbours {
			if delay(w.Value) <= u.OriginDelay {
				u.Links = append(u.Links, planner.Link{Edge: t.find(w.Name), Delay: delay(w.Value)})
			}
		}
		p.Viewers, p.Capacities = append(p.Viewers, u), append(p.Capacities, megabits(float64(e.Cache.Of(library)))*(1-t.Reserve))
	}
	g, err := t.gazes()
	if err != nil {
		return nil, fmt.Errorf("%s: heads: %w", t.path, err)
	}
	for _, v := range videos {
		t.weigh(v, g, period)
		p.Videos = append(p.Videos, v.items)
	}
	return p, nil
}

func (t *Topology) planOf(videos []*video, p *planner.Problem, s *planner.Solution) *placement.Plan {
	plan, watched := &placement.Plan{Version: placement.Version}, map[string]float64{}
	for n, e := range t.Edges {
		edge := placement.Edge{Name: e.Name, Sources: []string{}}
		for _, l := range p.Viewers[n].Links[1:] {
			edge.Sources = append(edge.Sources, t.Edges[l.Edge].Name)
		}
		for i, v := range videos {
			watched[v.ID] += p.Viewers[n].Wants[i]
			for g, items := range v.items {
				for k, item := range items {
					if s.Held[g][n][i][k] && item.Size > 0 {
						v.Keep(e.Name, g*v.Stride()+k)
						edge.Bytes += int64(math.Round(item.Size / megabits(1)))
					}
				}
			}
		}
		plan.Edges = append(plan.Edges, edge)
	}
	for _, v := range videos {
		if len(v.Kept) > 0 {
			plan.Videos = append(plan.Videos, v.Video)
		}
	}
	slices.SortStableFunc(plan.Videos, func(a, b placement.Video) int { return cmp.Compare(watched[b.ID], watched[a.ID]) })
	return plan
}
