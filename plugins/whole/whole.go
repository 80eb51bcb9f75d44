// Package whole is LRU, LFU and FIFO over whole videos: the baselines of Maniotis
// and Thomos (2021), and of Kumar et al. (2022). A newcomer is always admitted.
//
// The setting evict chooses among the three, and tiles limits how many tiles of
// one quality each segment keeps.
package whole

import (
	"errors"

	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/shelf"
)

// The values of the setting evict.
const (
	evictLRU  = "lru"
	evictLFU  = "lfu"
	evictFIFO = "fifo"
)

// policy gives each video a score. Its Shelf evicts the video whose score is lowest.
type policy struct {
	shelf.Shelf
	evict    string
	requests float64 // how many there have been, which is the clock of LRU and FIFO
}

// New returns the policy.
func New() sdk.Policy { return new(policy) }

// Start reads the settings evict and tiles.
func (p *policy) Start(settings *sdk.Settings) error {
	p.evict = settings.Text("evict", evictLRU)
	viewportTiles := settings.Int("tiles", shelf.AnyTiles)
	p.Begin(shelf.Rules{Viewport: viewportTiles, Rival: p.Least})

	if p.evict != evictLRU && p.evict != evictLFU && p.evict != evictFIFO {
		return errors.New("setting evict takes lru, lfu or fifo")
	}
	if viewportTiles < shelf.AnyTiles {
		return errors.New("setting tiles takes a number of tiles, 0 for a third of the grid, or -1 for all")
	}
	return nil
}

// Request scores each video that the request asks for.
func (p *policy) Request(r *sdk.Request) {
	p.requests++
	p.Count(r, p.score)
}

// score ranks a video that has just been asked for. isNewVisit is set for a viewer's first request of it.
func (p *policy) score(video *shelf.Group, isNewVisit bool) {
	switch p.evict {
	case evictLRU: // by the time of its latest request
		p.Rank(video, p.requests)
	case evictFIFO: // by the time at which it came into the cache
		if !video.Held() {
			p.Rank(video, p.requests)
		}
	case evictLFU: // by its visits since it came into the cache
		if !video.Held() {
			p.Rank(video, 1)
		} else if isNewVisit {
			p.Rank(video, video.Score+1)
		}
	}
}

// Admit makes a segment's tiles follow the latest viewport: if the segment has all
// the tiles that it may keep, the least recently used one gives up its place.
func (p *policy) Admit(f sdk.File) bool {
	if kept := p.Crowded(f); len(kept) > 0 {
		p.Spare(kept[0])
	}
	return true
}
