package workload

// This file loads head traces, the records of where viewers looked, and assigns them to viewings.

import (
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/panotile/panotile/edge/internal/offline/headtrace"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
)

// The generated head traces are as many as those of Lo et al.'s data set, and repeat beyond that.
const (
	generatedVideos  = 10
	generatedViewers = 50 // of each video
	generatedLength  = time.Minute
)

const (
	// excerptStride steps through a trace's excerpts out of order. It is a prime, so that the steps reach them all.
	excerptStride = 7919
	// excerptTolerance lets a trace whose last sample comes just before a whole second count as reaching it.
	excerptTolerance = time.Second / 5
)

// Heads returns the scenario's head traces, or generated ones if it names none.
func Heads(s *scenario.Scenario) (*headtrace.Set, error) {
	if s.Viewers.Heads == "" {
		return headtrace.Generate(uint64(s.Seed), generatedVideos, generatedViewers, generatedLength), nil
	}
	heads, err := headtrace.Load(s.Viewers.Heads)
	if err != nil {
		return nil, s.KeyError("viewers.heads", err)
	}
	return heads, nil
}

// Excerpt returns the time in its head traces at which the video of the given index and
// length starts. That is 0 unless the audience asks for excerpts. They are assigned out of
// order, or the most popular videos would get the openings, in which everyone looks ahead.
func Excerpt(audience scenario.Viewers, heads *headtrace.Set, video int, length time.Duration) time.Duration {
	if !audience.Excerpts {
		return 0
	}
	traces := heads.Videos[video%len(heads.Videos)]
	excerpts := max(int((traces.Duration()+excerptTolerance)/length), 1)

	earlierUses := video / len(heads.Videos) // by other videos, of the same traces
	excerpt := (earlierUses + 1) * excerptStride % excerpts
	return time.Duration(excerpt) * length
}

// tracePool draws head traces without replacement: each of a video's traces is used once before any is used again.
type tracePool struct {
	heads   *headtrace.Set
	videos  []Video
	inOrder bool                 // use the traces in the order of their files, unshuffled
	random  *rand.Rand           // for shuffling
	unused  [][]*headtrace.Trace // by video, the traces that are left in this round
}

// next returns the trace for a video's next viewer.
func (p *tracePool) next(video int) *headtrace.Trace {
	if len(p.unused[video]) == 0 {
		p.refill(video)
	}
	trace := p.unused[video][0]
	p.unused[video] = p.unused[video][1:]
	return trace
}

// refill starts a new round of a video's traces.
func (p *tracePool) refill(video int) {
	traces := slices.Clone(p.tracesOf(video))
	if !p.inOrder {
		p.random.Shuffle(len(traces), func(i, j int) {
			traces[i], traces[j] = traces[j], traces[i]
		})
	}
	p.unused[video] = traces
}

// tracesOf returns the traces that bear the video's name. If none do, it assigns the sets of traces round robin.
func (p *tracePool) tracesOf(video int) []*headtrace.Trace {
	for _, recorded := range p.heads.Videos {
		if strings.EqualFold(recorded.Name, p.videos[video].ID) {
			return recorded.Viewers
		}
	}
	return p.heads.Videos[video%len(p.heads.Videos)].Viewers
}
