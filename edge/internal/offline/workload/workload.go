// Package workload turns a scenario and a seed into viewings: when each viewer
// arrives, which video it watches with which head trace, and when it seeks and
// quits. The lab and the load command play the same ones:
//
//	heads, err := workload.Heads(s)
//	for _, v := range workload.Plan(s.Viewers, s.Viewers.Zipf[0], s.Seed, videos, heads) {
//		// From v.Start on, before each Tick of a player of videos[v.Video]:
//		quit := v.Steer(now, p)
//	}
package workload

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/panotile/panotile/edge/internal/offline/headtrace"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
)

// turnGap is the time left for start-up between viewers who come one after another.
const turnGap = 5 * time.Second

// Each kind of decision draws on a random stream of its own, so that a change to
// one leaves the others as they were. A seed's viewings depend on these numbers.
const (
	choiceStream    = 1 // which video a viewer picks
	driftStream     = 2 // changes of the popularity ranking
	traceStream     = 3 // the order of the head traces
	behaviourStream = 4 // quitting and seeking
	arrivalStream   = 5 // arrival times
)

// Video is a video that can be watched. In a list, the most popular comes first.
type Video struct {
	ID     string
	Length time.Duration
}

// Plan returns an audience's viewings in order of arrival, the first at time 0.
// The same arguments give the same viewings.
func Plan(audience scenario.Viewers, zipf float64, seed int, videos []Video, heads *headtrace.Set) []Viewing {
	picker := videoPicker{
		popularity:  newPopularity(len(videos), zipf, audience.DriftEvery, seed),
		crowdVideos: map[int]int{},
	}
	traces := tracePool{
		heads:   heads,
		videos:  videos,
		inOrder: audience.InTurn,
		random:  newRandom(seed, traceStream),
		unused:  make([][]*headtrace.Trace, len(videos)),
	}
	behaviour := newRandom(seed, behaviourStream)
	arrivals := drawArrivals(audience, newRandom(seed, arrivalStream))

	viewings := make([]Viewing, len(arrivals))
	var nextTurn time.Duration // when the next viewer starts, if they come one after another
	for i, arrival := range arrivals {
		viewing := &viewings[i]
		viewing.Start = arrival.at
		if audience.InTurn {
			viewing.Start = nextTurn
		}
		viewing.Video = picker.pick(viewing.Start, arrival.crowd)
		length := videos[viewing.Video].Length

		viewing.Head = traces.next(viewing.Video)
		viewing.HeadOffset = Excerpt(audience, heads, viewing.Video, length)
		viewing.View = audience.View
		viewing.WatchTime = drawWatchTime(audience, length, behaviour)
		viewing.Seeks = drawSeeks(audience, length, viewing.WatchTime, behaviour)

		nextTurn += viewing.WatchTime + turnGap
	}
	return viewings
}

// noCrowd is the crowd number of an ordinary viewer. Flash crowds are numbered from 1.
const noCrowd = 0

// arrival is the coming of one viewer.
type arrival struct {
	at    time.Duration
	crowd int // the flash crowd that the viewer is part of, or noCrowd
}

// drawArrivals returns the Poisson arrivals of the ordinary viewers, merged in
// order of time with those of the flash crowds.
func drawArrivals(audience scenario.Viewers, random *rand.Rand) []arrival {
	var arrivals []arrival
	nanoseconds := 0.0
	for range audience.Count {
		arrivals = append(arrivals, arrival{at: time.Duration(nanoseconds), crowd: noCrowd})
		nanoseconds += random.ExpFloat64() * float64(time.Minute) / audience.PerMinute
	}

	for i, start := range audience.FlashAt {
		for range audience.FlashViewers {
			delay := time.Duration(random.Float64() * float64(audience.FlashWithin))
			arrivals = append(arrivals, arrival{at: start + delay, crowd: i + 1})
		}
	}

	slices.SortStableFunc(arrivals, func(a, b arrival) int { return cmp.Compare(a.at, b.at) })
	return arrivals
}

// videoPicker chooses each viewer's video.
type videoPicker struct {
	popularity  *popularity
	crowdVideos map[int]int // the video of each flash crowd that has begun
}

// pick returns the index of the video for a viewer who arrives now. An ordinary viewer draws it by
// popularity. All of flash crowd n get the video that was n'th least popular when its first viewer came.
func (p *videoPicker) pick(now time.Duration, crowd int) int {
	p.popularity.drift(now)
	if crowd == noCrowd {
		return p.popularity.draw()
	}

	video, begun := p.crowdVideos[crowd]
	if !begun {
		video = p.popularity.leastPopular(crowd)
		p.crowdVideos[crowd] = video
	}
	return video
}

// newRandom returns one of a seed's random streams.
func newRandom(seed int, stream uint64) *rand.Rand {
	return rand.New(rand.NewPCG(uint64(seed), stream))
}

// exponentialTime draws the time between two events of a Poisson process.
func exponentialTime(random *rand.Rand, mean time.Duration) time.Duration {
	return time.Duration(random.ExpFloat64() * float64(mean))
}
