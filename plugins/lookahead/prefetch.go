package lookahead

import (
	"math"

	"github.com/panotile/panotile/plugins/sdk"
)

const (
	// prefetchLead is the least seconds ahead of a viewer, which gives a fetch time to end.
	prefetchLead = 0.8
	// burstSeconds of the budget may be saved up.
	burstSeconds = 2
	// A tile is prefetched if its chance is at least likely, or up to certain as the budget runs out.
	likely, certain = 0.5, 0.95
)

// budget is a token bucket. Only what the edge does fetch is paid for, so the
// credit may be overdrawn by the wishes that are on their way.
type budget struct {
	rate, credit float64 // bytes a second, and bytes
	at           float64
}

func (b *budget) refill(now float64) {
	b.credit, b.at = min(b.credit+b.rate*(now-b.at), burstSeconds*b.rate), now
}

func (p *policy) Prefetched(f sdk.File) {
	p.readClock()
	p.request++
	p.prefetched = true
	p.budget.credit -= float64(f.Size)
}

// prefetch wishes for the tiles that a viewer who has just asked for some files
// will probably ask for next, at the same quality.
func (p *policy) prefetch(u *viewer, files []sdk.File) {
	v, next := u.video, files[0].Key
	lead := math.Ceil(prefetchLead / v.period)
	if p.budget.refill(p.now); p.budget.credit <= 0 || v.segments == 0 {
		return
	}
	reach := 1 / (1 + u.hazard*lead*v.period)
	if next.Segment += uint32(lead); int(next.Segment) >= v.segments {
		next.Segment, reach = next.Segment%uint32(v.segments), reach*v.looping.or(0, 1)
	}
	s, size := p.segments.obtain(v, segmentKey{next.Video, next.Segment}), 0.0
	for i := range files {
		size += float64(files[i].Size) / float64(len(files))
	}
	p.held = append(p.held[:0], make([]bool, v.tiles)...)
	for _, slot := range s.residents {
		if it := p.shelf.at(slot); it.Quality == next.Quality && int(it.Tile) < v.tiles {
			p.held[it.Tile] = true
		}
	}
	credit := p.budget.credit
	for tile := 0; tile < v.tiles && credit > 0; tile++ {
		next.Tile = uint16(tile)
		c := p.chanceOf(&item{Key: next, video: v}, s)
		needed := certain - (certain-likely)*credit/(burstSeconds*p.budget.rate)
		if !p.held[tile] && reach*p.habits.chance(u, &c, lead*v.period) >= needed && p.Prefetch(next) {
			credit -= size
		}
	}
}
