package lookahead

import (
	"math"
	"math/bits"

	"github.com/panotile/panotile/plugins/sdk"
)

const (
	// A grade is the exponent and the first four bits of a float32, so a step of 3 to 6%.
	gradeShift = 19
	grades     = 1 << (31 - gradeShift)
	pageSlots  = 1 << 10

	// These bound the residents that are weighed again.
	tries                           = 16 // for one victim
	passedPerFile                   = 3  // of a segment, for each file that a viewer asks of it
	sweepAtLeast                    = 6  // in turn, for each request
	desertedSegments, desertedTiles = 20, 24
)

// item is a resident, or the file on offer.
type item struct {
	sdk.Key
	Size    uint32
	Slot    sdk.Slot
	place   int32 // among its segment's residents
	video   *video
	segment *segment // nil unless it is among that one's residents
	strayed tally

	grade      uint16
	weighed    uint32 // the number of the request in which that was worked out
	prev, next sdk.Slot
}

// shelf sorts the residents into grades by what they were worth when last
// weighed. Every operation takes constant time.
type shelf struct {
	pages  []*[pageSlots]item // which, unlike one table, need no copy to grow
	top    sdk.Slot           // the highest in use so far
	hand   sdk.Slot
	first  [grades]sdk.Slot
	filled [grades / 64]uint64
}

func gradeOf(worth float64) uint16 {
	return uint16(math.Float32bits(float32(worth))>>gradeShift) % grades
}

// reach makes room for the slots up to one.
func (s *shelf) reach(slot sdk.Slot) {
	for s.top = max(s.top, slot); len(s.pages) <= int(slot/pageSlots); {
		s.pages = append(s.pages, new([pageSlots]item))
	}
}

// at returns a slot's item. That of slot 0 is a dummy, which ends every list.
func (s *shelf) at(slot sdk.Slot) *item { return &s.pages[slot/pageSlots][slot%pageSlots] }

func (s *shelf) add(it *item) {
	it.prev, it.next = 0, s.first[it.grade]
	s.at(it.next).prev, s.first[it.grade] = it.Slot, it.Slot
	s.filled[it.grade/64] |= 1 << (it.grade % 64)
}

func (s *shelf) remove(it *item) {
	s.at(it.next).prev, s.at(it.prev).next = it.prev, it.next
	if it.prev == 0 {
		if s.first[it.grade] = it.next; it.next == 0 {
			s.filled[it.grade/64] &^= 1 << (it.grade % 64)
		}
	}
}

// lowest returns a resident of the lowest grade. There must be one.
func (s *shelf) lowest() *item {
	word := 0
	for s.filled[word] == 0 {
		word++
	}
	return s.at(s.first[64*word+bits.TrailingZeros64(s.filled[word])])
}

// weigh brings a resident's grade up to date, once a request.
func (p *policy) weigh(it *item) {
	if it.weighed == p.request {
		return
	}
	if it.Kind == sdk.Tile && (it.segment == nil || it.segment.forgotten) {
		p.segments.find(it.Key).adopt(it)
	}
	it.weighed = p.request
	if grade := gradeOf(p.worth(it)); grade != it.grade {
		p.shelf.remove(it)
		it.grade = grade
		p.shelf.add(it)
	}
}

// leastWorth returns the best victim. A file gains worth as viewers come nearer,
// which is noticed here, just in time.
func (p *policy) leastWorth() *item {
	var best *item
	for range tries {
		it := p.shelf.lowest()
		if it.weighed == p.request {
			return it
		}
		if p.weigh(it); best == nil || it.grade < best.grade {
			best = it
		}
	}
	return best
}

// passed weighs some of a segment's tiles, which have just lost the viewer nearest to them.
func (p *policy) passed(s *segment, most int) {
	for range min(most, len(s.residents)) {
		s.hand = (s.hand + 1) % len(s.residents)
		p.weigh(p.shelf.at(s.residents[s.hand]))
	}
}

// deserted weighs the tiles that a viewer was about to reach, before quitting or jumping.
func (p *policy) deserted(v *video, at int) {
	for ahead := 1; ahead <= desertedSegments; ahead++ {
		p.passed(p.segments.find(sdk.Key{Video: v.handle, Segment: uint32(at + ahead)}), desertedTiles)
	}
}

// sweep weighs the next few residents in turn, for the losses that nothing
// announces: a viewer has gone, or a video is out of fashion.
func (p *policy) sweep(n int) {
	s := &p.shelf
	for range min(n, int(s.top)) {
		s.hand = s.hand%s.top + 1
		if it := s.at(s.hand); it.Slot != 0 {
			p.weigh(it)
		}
	}
}
