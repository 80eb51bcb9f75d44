// Package workload turns a scenario and a seed into viewings: who arrives when,
// watches what with whose head, seeks and quits. The lab and the load command
// play the same ones:
//
//	set, err := workload.Heads(s)
//	for _, v := range workload.Plan(s.Viewers, s.Viewers.Zipf[0], s.Seed, videos, set) {
//		// From v.Start on, before each Tick of a player of videos[v.Video]:
//		quit := v.Steer(now, p)
//	}
package workload

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/panotile/panotile/edge/internal/offline/headtrace"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/player"
	"github.com/panotile/panotile/shared/sphere"
)

// Generated heads are as many as those of Lo et al., and repeat beyond that.
const (
	generatedVideos  = 10
	generatedViewers = 50
	generatedLength  = time.Minute
)

// turnGap is the time left for start-up between viewers who come in turn.
const turnGap = 5 * time.Second

// Heads returns the scenario's head traces, or generated ones if it names none.
func Heads(s *scenario.Scenario) (*headtrace.Set, error) {
	if s.Viewers.Heads == "" {
		return headtrace.Generate(uint64(s.Seed), generatedVideos, generatedViewers, generatedLength), nil
	}
	set, err := headtrace.Load(s.Viewers.Heads)
	if err != nil {
		return nil, s.Blame("viewers.heads", err)
	}
	return set, nil
}

// Video is one that can be watched. In a list, the most popular comes first.
type Video struct {
	ID     string
	Length time.Duration
}

// Seek is a jump to a time in the video, After so much has been played in all.
type Seek struct{ After, To time.Duration }

// Viewing is one viewer's visit.
type Viewing struct {
	Start time.Duration
	Video int // its place in the list given to Plan
	Head  *headtrace.Trace
	From  time.Duration   // where in Head the video starts
	View  sphere.Viewport // its size alone
	Seeks []Seek          // those still to come
	// Quit is how much the viewer plays before leaving, unless the video ends first.
	Quit time.Duration
}

// Look returns the view at a time in the video.
func (v *Viewing) Look(at time.Duration) sphere.Viewport {
	return sphere.Viewport{Pose: v.Head.At(v.From + at), Width: v.View.Width, Height: v.View.Height}
}

// Steer does to a player what the viewer does by now: it seeks and looks. It
// reports whether the viewer has quit.
func (v *Viewing) Steer(now time.Duration, p *player.Player) (quit bool) {
	played := p.Played()
	if len(v.Seeks) > 0 && played >= v.Seeks[0].After {
		p.Seek(now, v.Seeks[0].To)
		v.Seeks = v.Seeks[1:]
	}
	p.Look(now, v.Look(p.Time()))
	return played >= v.Quit
}

// Plan returns the viewings in order of arrival, the first at time 0. Arrivals,
// tastes and behaviour draw on separate random streams, so that changing one
// leaves the others as they were.
func Plan(a scenario.Viewers, zipf float64, seed int, videos []Video, set *headtrace.Set) []Viewing {
	stream := func(n uint64) *rand.Rand { return rand.New(rand.NewPCG(uint64(seed), n)) }
	taste := newTaste(len(videos), zipf, a.DriftEvery, stream(1), stream(2))
	decks, shuffling, behaviour := make([][]*headtrace.Trace, len(videos)), stream(3), stream(4)
	flashes := map[int]int{}

	arrivals := arrive(a, stream(5))
	viewings := make([]Viewing, len(arrivals))
	var turn time.Duration
	for i, arrival := range arrivals {
		v := &viewings[i]
		v.Start, v.View = arrival.at, a.View
		if a.InTurn {
			v.Start = turn
		}
		taste.drift(v.Start)
		if video, begun := flashes[arrival.flash]; begun {
			v.Video = video
		} else if arrival.flash > 0 {
			v.Video = taste.coldest(arrival.flash)
			flashes[arrival.flash] = v.Video
		} else {
			v.Video = taste.draw()
		}
		// Every recorded viewer of a video comes once before any comes again.
		deck := &decks[v.Video]
		if len(*deck) == 0 {
			if *deck = slices.Clone(viewersOf(set, videos, v.Video)); !a.InTurn {
				shuffling.Shuffle(len(*deck), func(i, j int) { (*deck)[i], (*deck)[j] = (*deck)[j], (*deck)[i] })
			}
		}
		v.Head, *deck = (*deck)[0], (*deck)[1:]
		v.From = Excerpt(a, set, v.Video, videos[v.Video].Length)
		v.behave(a, videos[v.Video].Length, behaviour)
		turn += v.Quit + turnGap
	}
	return viewings
}

// Excerpt returns where in its head traces the i'th video starts. The stretches
// are dealt out of order, or the most popular would be the openings, in which everyone looks ahead.
func Excerpt(a scenario.Viewers, set *headtrace.Set, i int, length time.Duration) time.Duration {
	const stride = 7919 // a prime
	if !a.Excerpts {
		return 0
	}
	// The tolerance is for traces whose last sample comes just before a whole second.
	stretches := max(int((set.Videos[i%len(set.Videos)].Duration()+time.Second/5)/length), 1)
	return time.Duration((i/len(set.Videos)+1)*stride%stretches) * length
}

// viewersOf returns the traces that bear the video's name, and otherwise deals the sets out in turn.
func viewersOf(set *headtrace.Set, videos []Video, i int) []*headtrace.Trace {
	for _, named := range set.Videos {
		if strings.EqualFold(named.Name, videos[i].ID) {
			return named.Viewers
		}
	}
	return set.Videos[i%len(set.Videos)].Viewers
}

type arrival struct {
	at    time.Duration
	flash int // counted from 1, or 0 for an ordinary viewer
}

func arrive(a scenario.Viewers, r *rand.Rand) []arrival {
	var all []arrival
	at := 0.0
	for range a.Count {
		all = append(all, arrival{at: time.Duration(at)})
		at += r.ExpFloat64() * float64(time.Minute) / a.PerMinute
	}
	for n, start := range a.FlashAt {
		for range a.FlashViewers {
			all = append(all, arrival{start + time.Duration(r.Float64()*float64(a.FlashWithin)), n + 1})
		}
	}
	slices.SortStableFunc(all, func(a, b arrival) int { return cmp.Compare(a.at, b.at) })
	return all
}

// patienceShape, of a Weibull distribution, is below 1: the longer viewers have
// stayed, the less likely they are to leave.
const patienceShape = 0.7

// behave draws the seeks and the quitting. Nobody plays more than the video's length.
func (v *Viewing) behave(a scenario.Viewers, length time.Duration, r *rand.Rand) {
	v.Quit = length
	if patience := math.Pow(r.ExpFloat64(), 1/patienceShape) / math.Gamma(1+1/patienceShape); a.QuitAfter > 0 {
		v.Quit = time.Duration(min(max(patience*float64(a.QuitAfter), float64(time.Second)), float64(length)))
	}
	for at := time.Duration(0); a.SeekEvery > 0; {
		if at += time.Duration(r.ExpFloat64() * float64(a.SeekEvery)); at >= v.Quit {
			return
		}
		v.Seeks = append(v.Seeks, Seek{at, time.Duration(r.Int64N(int64(length)))})
	}
}
