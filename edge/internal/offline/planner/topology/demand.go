package topology

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/offline/headtrace"
	"github.com/panotile/panotile/edge/internal/support/reqtrace"
	"github.com/panotile/panotile/plugins/sdk/abi"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
)

// soundWorth is the gain of a segment's sound, as a share of its base's.
const soundWorth = 0.25

// wants returns how many of an edge's viewers watch each video.
func (t *Topology) wants(e *Edge, videos []*video, note func(string)) ([]float64, error) {
	wants, places := make([]float64, len(videos)), map[string]int{}
	for i, v := range videos {
		places[v.ID] = i
	}
	switch {
	case e.Requests != "":
		if err := record(e.Requests, videos, places, wants, note); err != nil {
			return nil, t.fault(e.line, "%v", err)
		}
	case e.Demand != nil:
		for _, w := range e.Demand {
			i, known := places[w.Name]
			if !known {
				return nil, t.fault(w.line, "the library has no video %.80q", w.Name)
			}
			wants[i] = w.Value
		}
	default:
		for i := range wants {
			wants[i] = math.Pow(float64(i+1), -e.Zipf)
		}
	}
	sum := 0.0
	for _, w := range wants {
		sum += w
	}
	if sum == 0 {
		return nil, t.fault(e.line, "the demand of %s names no video of this library: check its requests or demand, and the origin", e.Name)
	}
	for i := range wants {
		wants[i] *= e.Viewers / sum
	}
	return wants, nil
}

// repacked is what a recording adds to the ID of a video that was packed again.
var repacked = regexp.MustCompile(`/\d+$`)

// record counts a recording's viewings of each video, and its requests for each file. Rows
// with no viewer are left out: they are downloads, neighbours' loans and an earlier plan's prefetches.
func record(path string, videos []*video, places map[string]int, viewings []float64, note func(string)) error {
	requests, err := reqtrace.Open(path, 0)
	if err != nil {
		return err
	}
	placeOf, unknown := make([]int, len(requests.Videos)), []string{}
	for handle, v := range requests.Videos {
		i, known := places[repacked.ReplaceAllString(v.ID, "")]
		if placeOf[handle] = i; !known {
			placeOf[handle], unknown = -1, append(unknown, v.ID)
		}
	}
	if len(unknown) > 0 {
		note(fmt.Sprintf("%s: videos that are not in the library are left out: %d, such as %q", path, len(unknown), unknown[0]))
	}
	seen := map[[2]uint64]bool{}
	for _, step := range requests.Steps {
		for _, f := range requests.Files[step.From:step.To] {
			if step.Type != abi.Requested || step.Viewer == 0 || placeOf[f.Video] < 0 {
				continue
			}
			v := videos[placeOf[f.Video]]
			if viewing := [2]uint64{step.Viewer, uint64(f.Video)}; !seen[viewing] {
				seen[viewing] = true
				viewings[placeOf[f.Video]]++
				v.viewings++
			}
			if v.counts == nil {
				v.counts = make([]float32, v.Segments*v.Stride())
			}
			if place := v.Place(cache.FileOf(f.Key)); place >= 0 {
				v.counts[place]++
			}
		}
	}
	return nil
}

// gazes says how likely each tile is to be in view.
type gazes struct {
	heads   *headtrace.Set
	general map[sphere.Grid][]float64
}

func (t *Topology) gazes() (g gazes, err error) {
	g.heads, g.general = headtrace.Generate(1, 10, 20, time.Minute), map[sphere.Grid][]float64{}
	if t.Heads != "" {
		g.heads, err = headtrace.Load(t.Heads)
	}
	return g, err
}

func inView(grid sphere.Grid, each func(look func(sphere.Pose))) []float64 {
	tiling, chances, looks := sphere.NewTiling(grid), make([]float64, grid.Tiles()), 0.0
	var tiles []uint16
	each(func(p sphere.Pose) {
		tiles, looks = tiling.Visible(tiles[:0], sphere.Viewport{Pose: p, Width: 100, Height: 100}), looks+1
		for _, tile := range tiles {
			chances[tile]++
		}
	})
	for tile := range chances {
		chances[tile] /= max(looks, 1)
	}
	return chances
}

// of uses the traces of the video's name at that time, or else all traces at all times.
func (g gazes) of(v *video, segment int) []float64 {
	m := v.manifest
	at := m.TimeOf(segment*m.SegmentFrames + m.SegmentFrames/2)
	if i := slices.IndexFunc(g.heads.Videos, func(h headtrace.Video) bool { return strings.EqualFold(h.Name, v.ID) }); i >= 0 && at <= g.heads.Videos[i].Duration() {
		return inView(m.Grid, func(look func(sphere.Pose)) {
			for _, viewer := range g.heads.Videos[i].Viewers {
				look(viewer.At(at))
			}
		})
	}
	if g.general[m.Grid] == nil {
		const samples = 20
		g.general[m.Grid] = inView(m.Grid, func(look func(sphere.Pose)) {
			for _, video := range g.heads.Videos {
				for _, viewer := range video.Viewers {
					for i := range time.Duration(samples) {
						look(viewer.At(viewer.Duration() * i / samples))
					}
				}
			}
		})
	}
	return g.general[m.Grid]
}

// qualityShares matches the stated ones to a ladder from the top. Without any, each quality is twice as likely as the one below.
func (t *Topology) qualityShares(qualities int) []float64 {
	shares, sum := make([]float64, qualities), 0.0
	for q := range shares {
		if t.Qualities == nil {
			shares[q] = math.Exp2(float64(q))
		}
	}
	for i, share := range t.Qualities {
		shares[max(qualities-len(t.Qualities)+i, 0)] += share
	}
	for _, share := range shares {
		sum += share
	}
	for q := range shares {
		shares[q] /= sum
	}
	return shares
}

// weigh gives each file its chance: what was recorded, with the expectation as one more viewing.
// A viewer's link carries only what is asked for, so a file loads it in proportion.
func (t *Topology) weigh(v *video, g gazes, period time.Duration) {
	shares := t.qualityShares(v.Qualities)
	pace := float64(period) / float64(v.manifest.TimeOf(v.manifest.SegmentFrames))
	for segment, items := range v.items {
		seen, tilesInView := g.of(v, segment), 0.0
		for _, chance := range seen {
			tilesInView += chance
		}
		items[0].Gain *= tilesInView
		items[1].Gain = soundWorth * items[0].Gain
		for i := range items {
			place, item := segment*v.Stride()+i, &items[i]
			switch f := v.File(place); {
			case f.Kind == track.Tile:
				item.Chance = seen[f.Tile] * shares[f.Quality]
			case v.manifest.Has(f):
				item.Chance = 1
			}
			if v.counts != nil {
				item.Chance = min((item.Chance+float64(v.counts[place]))/(1+v.viewings), 1)
			}
			item.Load = item.Size * item.Chance * pace
		}
	}
}
