package lookahead

import "github.com/panotile/panotile/plugins/sdk"

const (
	maxHistory = 300_000
	maxTiles   = 2048
	// qualities is how many are told apart. Higher ones count as the last.
	qualities = 8
	// recordBytes is about what a segment takes beside its tiles' counts.
	recordBytes = 200
	usualTiles  = 32

	lookClasses = 3 * 8
	// usualLooks is how many visits a video's usual view counts as, in a segment.
	usualLooks = 3
	// approachFloor, in seconds, keeps a few short approaches from outweighing the rest.
	approachFloor = 30
)

type segmentKey struct{ video, number uint32 }

// segment is what viewers have asked for of one segment.
type segment struct {
	key       segmentKey
	visits    float32
	halvings  uint32 // of the video's, when visits was last brought up to date
	forgotten bool

	// Of the latest lookers, looks counts those who asked for each tile.
	lookers uint8
	looks   []uint8
	wants   [qualities]float32 // tiles asked for, by quality
	wanted  float32            // their sum

	// nearness is the mean of 1/(approach + approachFloor).
	nearness float32

	residents []sdk.Slot // its tiles in the cache
	hand      int

	links[segment]
}

func (s *segment) link() *links[segment] { return &s.links }

// segments remembers those visited most recently.
type segments struct {
	byKey   map[segmentKey]*segment
	recency recency[segment, *segment]
	room    int // bytes
	unknown segment
}

func newSegments(history int) segments {
	return segments{byKey: map[segmentKey]*segment{}, room: history * (recordBytes + usualTiles), unknown: segment{forgotten: true}}
}

// find returns a segment's record, or a blank one that must not be changed.
func (h *segments) find(k sdk.Key) *segment {
	if s := h.byKey[segmentKey{k.Video, k.Segment}]; s != nil {
		return s
	}
	return &h.unknown
}

// obtain returns a segment's record, making one if there is none.
func (h *segments) obtain(v *video, key segmentKey) *segment {
	s := h.byKey[key]
	if s == nil {
		for h.room -= recordBytes + v.tiles; h.room < 0 && h.recency.oldest != nil; {
			old := h.recency.oldest
			h.recency.remove(old)
			delete(h.byKey, old.key)
			h.room += recordBytes + len(old.looks)
			*old = segment{forgotten: true}
		}
		s = &segment{key: key, looks: make([]uint8, v.tiles)}
		h.byKey[key] = s
	}
	h.recency.touch(s)
	return s
}

// visit counts one more viewer of a segment, who has played for approach seconds
// since starting or jumping.
func (h *segments) visit(v *video, key segmentKey, approach float64) *segment {
	s := h.obtain(v, key)
	s.visits, s.halvings = s.visitsIn(v)+1, v.halvings
	if s.lookers == 200 {
		s.lookers, s.wanted = s.lookers/2, s.wanted/2
		for i := range s.looks {
			s.looks[i] /= 2
		}
		for i := range s.wants {
			s.wants[i] /= 2
		}
	}
	s.lookers++
	s.nearness += (float32(1/(approach+approachFloor)) - s.nearness) / float32(s.lookers)
	return s
}

func (s *segment) visitsIn(v *video) float32 {
	return s.visits / float32(uint32(1)<<min(v.halvings-s.halvings, 31))
}

// count notes that a visitor asked for a tile.
func (s *segment) count(tile, quality int) {
	if !s.forgotten {
		s.looks[tile] = min(s.looks[tile]+1, s.lookers)
		s.wants[quality]++
		s.wanted++
	}
}

// look returns the chance that a visit asks for a tile, leaving out some visits
// and their looks. The class says roughly how high and how sure that is.
func (s *segment) look(v *video, tile int, visits, looks uint8) (chance float64, class int) {
	usual, count, n := 1.0/3, 0.0, 0.0
	if v.looks != nil {
		usual = float64(v.looks[tile])
	}
	if !s.forgotten {
		count, n = max(float64(s.looks[tile])-float64(looks), 0), float64(s.lookers-visits)
	}
	chance = (min(count, n) + usualLooks*usual) / (n + usualLooks)
	class = min(int(chance*8), 7)
	if n >= 10 {
		class += 16
	} else if n >= 3 {
		class += 8
	}
	return chance, class
}

// adopt lists a resident tile as the segment's.
func (s *segment) adopt(it *item) {
	if it.segment = nil; !s.forgotten {
		it.segment, it.place, s.residents = s, int32(len(s.residents)), append(s.residents, it.Slot)
	}
}
