// Package whole is LRU, LFU and FIFO over whole videos: the baselines of
// Maniotis and Thomos, and of Kumar et al. A newcomer is always admitted.
package whole

import (
	"errors"

	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/shelf"
)

type policy struct {
	shelf.Shelf
	evict    string
	requests float64
}

// New returns the policy.
func New() sdk.Policy { return new(policy) }

func (p *policy) Start(s *sdk.Settings) error {
	p.evict = s.Text("evict", "lru")
	p.Begin(shelf.Rules{Viewport: s.Int("tiles", shelf.AnyTiles), Rival: p.Least})
	if p.evict != "lru" && p.evict != "lfu" && p.evict != "fifo" {
		return errors.New("setting evict takes lru, lfu or fifo")
	}
	if p.Viewport < shelf.AnyTiles {
		return errors.New("setting tiles takes a number of tiles, 0 for a third of the grid, or -1 for all")
	}
	return nil
}

func (p *policy) Request(r *sdk.Request) {
	p.requests++
	p.Count(r, func(g *shelf.Group, visit bool) {
		switch {
		case p.evict == "lru", p.evict == "fifo" && !g.Held():
			p.Rank(g, p.requests)
		case p.evict == "lfu" && !g.Held():
			p.Rank(g, 1)
		case p.evict == "lfu" && visit:
			p.Rank(g, g.Score+1)
		}
	})
}

// Admit makes a segment's tiles follow the latest viewport.
func (p *policy) Admit(f sdk.File) bool {
	if kept := p.Crowded(f); len(kept) > 0 {
		p.Spare(kept[0])
	}
	return true
}
