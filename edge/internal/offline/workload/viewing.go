package workload

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/panotile/panotile/edge/internal/offline/headtrace"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/player"
	"github.com/panotile/panotile/shared/sphere"
)

const (
	// watchTimeShape is the shape of the Weibull distribution of the time played before quitting.
	// It is below 1: the longer viewers have stayed, the less likely they are to leave.
	watchTimeShape = 0.7
	// minWatchTime is the least that a viewer plays before quitting.
	minWatchTime = time.Second
)

// Seek is a viewer's jump to another time in the video.
type Seek struct {
	After time.Duration // how much the viewer has played in all when it jumps
	To    time.Duration // the time in the video that it jumps to
}

// Viewing is one viewer's visit.
type Viewing struct {
	Start      time.Duration    // when the viewer arrives
	Video      int              // the video's index in the list given to Plan
	Head       *headtrace.Trace // where the viewer looks
	HeadOffset time.Duration    // the time in Head at which the video starts
	View       sphere.Viewport  // the field of view; the pose is unused
	Seeks      []Seek           // those still to come, in order
	// WatchTime is how much the viewer plays before leaving, unless the video ends first.
	WatchTime time.Duration
}

// ViewportAt returns the viewport at a time in the video.
func (v *Viewing) ViewportAt(at time.Duration) sphere.Viewport {
	return sphere.Viewport{Pose: v.Head.At(v.HeadOffset + at), Width: v.View.Width, Height: v.View.Height}
}

// Steer gives a player the viewer's input: the next seek, if it is due, and the
// present viewport. It reports whether the viewer has quit.
func (v *Viewing) Steer(now time.Duration, p *player.Player) (quit bool) {
	played := p.Played()
	if len(v.Seeks) > 0 && played >= v.Seeks[0].After {
		p.Seek(now, v.Seeks[0].To)
		v.Seeks = v.Seeks[1:]
	}
	p.Look(now, v.ViewportAt(p.Time()))
	return played >= v.WatchTime
}

// drawWatchTime draws how much a viewer plays before quitting. Nobody plays more than the video's length.
func drawWatchTime(audience scenario.Viewers, length time.Duration, random *rand.Rand) time.Duration {
	// The draw is made even where nobody quits, so that every viewing takes one from the stream.
	weibull := math.Pow(random.ExpFloat64(), 1/watchTimeShape)
	if audience.QuitAfter <= 0 {
		return length
	}

	weibullMean := math.Gamma(1 + 1/watchTimeShape)
	watchTime := weibull / weibullMean * float64(audience.QuitAfter)
	watchTime = max(watchTime, float64(minWatchTime))
	watchTime = min(watchTime, float64(length))
	return time.Duration(watchTime)
}

// drawSeeks draws the seeks of a viewer who plays for watchTime: a Poisson process, with uniform targets.
func drawSeeks(audience scenario.Viewers, length, watchTime time.Duration, random *rand.Rand) []Seek {
	if audience.SeekEvery <= 0 {
		return nil
	}
	var seeks []Seek
	played := exponentialTime(random, audience.SeekEvery)
	for played < watchTime {
		target := time.Duration(random.Int64N(int64(length)))
		seeks = append(seeks, Seek{After: played, To: target})
		played += exponentialTime(random, audience.SeekEvery)
	}
	return seeks
}
