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

// arrivalGap is the time between the arrivals of a steady audience or a crowd, which spreads their handshakes.
const arrivalGap = 20 * time.Millisecond

// Plan says who watches what during a run, and for how long.
type Plan struct {
	Target *Target
	// Limit ends the run, if the viewings have not all ended by then.
	Limit time.Duration
	// Expected is about how long the run takes.
	Expected time.Duration
	// Generated is set if the head movements are generated, and not recorded from people.
	Generated bool
	// Roam lets viewers move to the other edges of the target's fleet.
	Roam bool

	scenario   *scenario.Scenario
	viewings   []workload.Viewing  // in order of arrival
	accessLogs workload.Bandwidths // the bandwidth of the viewers' links, or nil to leave those unshaped
	loop       bool                // viewers start their video again at its end
	webSocket  bool                // viewers use a WebSocket in place of WebRTC
}

// newPlan draws a scenario's viewings of some videos, for its first seed and Zipf shape.
func newPlan(target *Target, s *scenario.Scenario, videos []workload.Video) (*Plan, error) {
	heads, err := workload.Heads(s)
	if err != nil {
		return nil, err
	}
	return &Plan{
		Target:    target,
		Limit:     MaxDuration,
		Generated: heads.Generated,
		scenario:  s,
		viewings:  workload.Plan(s.Viewers, s.Viewers.Zipf[0], s.Seed, videos, heads),
	}, nil
}

// NewSteadyPlan returns a plan in which the scenario's viewers all arrive at the start, and each watches one video,
// over and over, until the time is up.
func NewSteadyPlan(target *Target, s *scenario.Scenario, duration time.Duration) (*Plan, error) {
	plan, err := newPlan(target, s, target.Videos)
	if err != nil {
		return nil, err
	}
	plan.loop = true
	plan.Limit = duration
	plan.Expected = duration

	// However many the viewers are, all arrive within the first quarter of the run.
	arrivalPeriod := duration / 4
	gap := min(arrivalGap, arrivalPeriod/time.Duration(len(plan.viewings)))
	for i := range plan.viewings {
		plan.viewings[i].Start = time.Duration(i) * gap
		plan.viewings[i].WatchTime = math.MaxInt64
	}
	return plan, nil
}

// NewScenarioPlan returns the plan that the lab plays for a scenario's first seed and Zipf shape, over the same access
// links. The cache and the backhaul are the edge's own.
func NewScenarioPlan(target *Target, s *scenario.Scenario) (*Plan, error) {
	videos, err := scenarioVideos(target, s)
	if err != nil {
		return nil, err
	}
	plan, err := newPlan(target, s, videos)
	if err != nil {
		return nil, err
	}
	plan.accessLogs, err = workload.BandwidthsOf(s.Access)
	if err != nil {
		return nil, s.KeyError("access.log", err)
	}
	plan.Expected, err = expectedDuration(plan.viewings)
	if err != nil {
		return nil, s.KeyError("viewers.count", err)
	}
	return plan, nil
}

// scenarioVideos returns the target's videos that a scenario uses. It fails if the scenario needs more videos than the
// edge has, or videos of another length.
func scenarioVideos(target *Target, s *scenario.Scenario) ([]workload.Video, error) {
	videos := target.Videos
	if s.Videos.Count > len(videos) {
		err := fmt.Errorf("the edge has %d, and only the lab can repeat videos; pack more, or remove this key",
			len(videos))
		return nil, s.KeyError("videos.count", err)
	}
	if s.Videos.Count > 0 {
		videos = videos[:s.Videos.Count]
	}

	for _, video := range videos {
		lengthDiffers := s.Videos.Length > 0 && (s.Videos.Length-video.Length).Abs() >= time.Second
		if lengthDiffers {
			err := fmt.Errorf("%q lasts %v, and only the lab can cut or loop a video; remove this key",
				video.ID, video.Length.Round(time.Millisecond))
			return nil, s.KeyError("videos.length", err)
		}
	}
	return videos, nil
}

// expectedDuration returns when the last of the viewings ends. They must be in order of arrival. It fails if they
// exceed MaxViewers at once, or MaxDuration.
func expectedDuration(viewings []workload.Viewing) (time.Duration, error) {
	var ends []time.Duration // of the viewings in progress, soonest first
	for _, viewing := range viewings {
		ended, _ := slices.BinarySearch(ends, viewing.Start)
		ends = ends[ended:]

		end := viewing.Start + viewing.WatchTime
		position, _ := slices.BinarySearch(ends, end)
		ends = slices.Insert(ends, position, end)
		if len(ends) > MaxViewers {
			return 0, fmt.Errorf("more than %d would watch at once; have fewer, or let them arrive more slowly",
				MaxViewers)
		}
	}

	lastEnd := ends[len(ends)-1]
	if lastEnd > MaxDuration {
		return 0, fmt.Errorf("the run would take %v, and the limit is %v; have fewer, or let them arrive faster",
			lastEnd.Round(time.Minute), MaxDuration)
	}
	return lastEnd, nil
}

// Viewers returns how many viewers the plan has in all.
func (p *Plan) Viewers() int { return len(p.viewings) }

// DefaultScenario returns a scenario with the given number of viewers, and the default for everything else.
func DefaultScenario(viewers int) (*scenario.Scenario, error) {
	text := fmt.Appendf(nil, "{version: %d, viewers: {count: %d}}", scenario.Version, viewers)
	return scenario.Parse("", text)
}
