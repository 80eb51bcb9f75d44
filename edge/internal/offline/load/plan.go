package load

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/edge/internal/offline/workload"
)

// Limits of a run.
const (
	MaxViewers  = 4096 // at once, which is as many as an edge takes
	MaxDuration = 24 * time.Hour
)

// arrivalGap spreads the handshakes of a steady audience, within a quarter of the run.
const arrivalGap = 20 * time.Millisecond

// Plan is who watches what, and for how long.
type Plan struct {
	Target *Target
	// Limit ends the run, if the viewings have not all ended by then.
	Limit time.Duration
	// Expected is about how long the run takes.
	Expected time.Duration
	// Generated is set if no person made the head movements.
	Generated bool
	// Roam lets viewers move to the other edges of the target's fleet.
	Roam bool

	scenario  *scenario.Scenario
	viewings  []workload.Viewing
	access    workload.Bandwidths // nil leaves the links as they are
	loop      bool
	webSocket bool
}

func newPlan(t *Target, s *scenario.Scenario, videos []workload.Video) (*Plan, error) {
	set, err := workload.Heads(s)
	if err != nil {
		return nil, err
	}
	viewings := workload.Plan(s.Viewers, s.Viewers.Zipf[0], s.Seed, videos, set)
	return &Plan{Target: t, Limit: MaxDuration, Generated: set.Generated, scenario: s, viewings: viewings}, nil
}

// Steady returns a plan in which the scenario's viewers all come at once, and
// each watches one video, over and over, until the time is up.
func Steady(t *Target, s *scenario.Scenario, duration time.Duration) (*Plan, error) {
	p, err := newPlan(t, s, t.Videos)
	if err != nil {
		return nil, err
	}
	p.loop, p.Limit, p.Expected = true, duration, duration
	gap := min(arrivalGap, duration/4/time.Duration(len(p.viewings)))
	for i := range p.viewings {
		p.viewings[i].Start, p.viewings[i].Quit = time.Duration(i)*gap, math.MaxInt64
	}
	return p, nil
}

// Scripted returns the plan that the lab plays for a scenario's first seed and
// Zipf shape, over the same access links. The cache and the backhaul are the edge's own.
func Scripted(t *Target, s *scenario.Scenario) (*Plan, error) {
	videos := t.Videos
	if n := s.Videos.Count; n > len(videos) {
		return nil, s.Blame("videos.count", fmt.Errorf("the edge has %d, and only the lab can repeat videos; pack more, or remove this key", len(videos)))
	} else if n > 0 {
		videos = videos[:n]
	}
	for _, v := range videos {
		if s.Videos.Length > 0 && (s.Videos.Length-v.Length).Abs() >= time.Second {
			return nil, s.Blame("videos.length", fmt.Errorf("%q lasts %v, and only the lab can cut or loop a video; remove this key", v.ID, v.Length.Round(time.Millisecond)))
		}
	}
	p, err := newPlan(t, s, videos)
	if err != nil {
		return nil, err
	}
	if p.access, err = workload.BandwidthsOf(s.Access); err != nil {
		return nil, s.Blame("access.log", err)
	}
	var ends []time.Duration // of those watching, soonest first
	for _, v := range p.viewings {
		gone, _ := slices.BinarySearch(ends, v.Start)
		at, _ := slices.BinarySearch(ends[gone:], v.Start+v.Quit)
		if ends = slices.Insert(ends[gone:], at, v.Start+v.Quit); len(ends) > MaxViewers {
			return nil, s.Blame("viewers.count", fmt.Errorf("more than %d would watch at once; have fewer, or let them arrive more slowly", MaxViewers))
		}
	}
	if p.Expected = ends[len(ends)-1]; p.Expected > MaxDuration {
		return nil, s.Blame("viewers.count", fmt.Errorf("the run would take %v, and the limit is %v; have fewer, or let them arrive faster", p.Expected.Round(time.Minute), MaxDuration))
	}
	return p, nil
}

// Viewers returns how many the plan has in all.
func (p *Plan) Viewers() int { return len(p.viewings) }

// Audience returns the scenario of so many viewers, with everything else as usual.
func Audience(viewers int) (*scenario.Scenario, error) {
	return scenario.Parse("", fmt.Appendf(nil, "{version: %d, viewers: {count: %d}}", scenario.Version, viewers))
}
