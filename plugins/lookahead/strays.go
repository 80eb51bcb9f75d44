package lookahead

import (
	"math"

	"github.com/panotile/panotile/plugins/sdk"
)

const (
	strayMemory = 600 // seconds
	strayBits   = 16
)

// tally is a decaying count of the requests for a file that say nothing of where
// a viewer is: those over plain HTTP, and those for index pages.
type tally struct{ count, at float32 }

// rate returns requests a second.
func (t *tally) rate(now float64) float64 {
	if t.count == 0 {
		return 0
	}
	return float64(t.count) * math.Exp((float64(t.at)-now)/strayMemory) / strayMemory
}

func (t *tally) add(now float64) { *t = tally{float32(t.rate(now)*strayMemory + 1), float32(now)} }

// strays keeps the tallies of files that are not resident. Each has one place,
// which it takes from whichever had it before.
type strays struct{ places []stray }

type stray struct {
	key sdk.Key
	tally
}

func placeOf(k sdk.Key) uint64 {
	const golden = 0x9e3779b97f4a7c15
	h := (uint64(k.Video)<<32 | uint64(k.Segment)) * golden
	return (h ^ h>>32 ^ uint64(k.Tile)<<16 ^ uint64(k.Quality)<<8 ^ uint64(k.Kind)) * golden >> (64 - strayBits)
}

func (s *strays) remember(k sdk.Key, t tally) {
	if t.count == 0 {
		return
	}
	if s.places == nil {
		s.places = make([]stray, 1<<strayBits)
	}
	s.places[placeOf(k)] = stray{k, t}
}

func (s *strays) recall(k sdk.Key) tally {
	if i := placeOf(k); s.places != nil && s.places[i].key == k {
		return s.places[i].tally
	}
	return tally{}
}
