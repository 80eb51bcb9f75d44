package lookahead

// This file chooses which cached files to value again. A file's value rises as
// viewers approach it, and falls when they pass it or leave. Rises are noticed
// when the file comes up as a victim, and most falls at the viewer's own request.

import "github.com/panotile/panotile/plugins/sdk"

// These bound the files that are valued again, so that the work of a request does
// not depend on the cache's size. Higher bounds keep the order fresher, at more cost.
const (
	// maxVictimTries is for the choice of one victim.
	maxVictimTries = 16
	// revaluedPerFile is of a segment's tiles, for each file that a viewer asks of it.
	revaluedPerFile = 3
	// minSweep is the fewest slots that are swept for each request.
	minSweep = 6
	// keysSwept is how many key pictures are swept for each request, besides.
	keysSwept = 2
	// After a quit or a seek, so many tiles are revalued in each of so many segments ahead.
	revaluedSegmentsAhead = 20
	revaluedTilesAhead    = 24
)

// revalue moves a resident to the bucket of its present value, at most once in an event.
func (p *policy) revalue(e *entry) {
	if e.valuedIn == p.event {
		return
	}
	e.valuedIn = p.event

	// A tile whose segment had no record may find that it has one by now.
	if e.Kind == sdk.Tile && (e.segment == nil || e.segment.forgotten) {
		p.segments.find(e.Key).addResident(e)
	}

	bucket := bucketOf(p.value(e))
	if bucket != e.bucket {
		p.queue.remove(e)
		e.bucket = bucket
		p.queue.add(e)
	}
}

// leastValuable returns the best victim. The lowest entry may have gained value
// since it was last valued, so each is revalued until the lowest is up to date.
// If the tries run out first, the least valuable of those tried is the victim.
func (p *policy) leastValuable() *entry {
	var least *entry
	for range maxVictimTries {
		candidate := p.queue.lowest()
		if candidate.valuedIn == p.event {
			return candidate
		}
		p.revalue(candidate)
		if least == nil || candidate.bucket < least.bucket {
			least = candidate
		}
	}
	return least
}

// revalueSegment revalues up to limit of a segment's cached tiles, going on from where it last stopped.
func (p *policy) revalueSegment(seg *segment, limit int) {
	for range min(limit, len(seg.residents)) {
		seg.lastRevalued = (seg.lastRevalued + 1) % len(seg.residents)
		p.revalue(p.queue.at(seg.residents[seg.lastRevalued]))
	}
}

// revalueAhead revalues the tiles that a viewer was about to reach, when they quit or sought from a segment.
func (p *policy) revalueAhead(v *video, from int) {
	for ahead := 1; ahead <= revaluedSegmentsAhead; ahead++ {
		seg := p.segments.find(sdk.Key{Video: v.handle, Segment: uint32(from + ahead)})
		p.revalueSegment(seg, revaluedTilesAhead)
	}
}

// sweep revalues the residents of the next few slots in turn. It catches the falls
// that no event announces, as when a viewer goes silent or a video loses popularity.
func (p *policy) sweep(slots int) {
	queue := &p.queue
	for range min(slots, int(queue.maxSlot)) {
		queue.lastSwept = queue.lastSwept%queue.maxSlot + 1
		if e := queue.at(queue.lastSwept); e.Slot != 0 {
			p.revalue(e)
		}
	}
}

// keyPictures lists the key pictures in the cache. They are large, and lose value
// as viewers leave their lives, which no event announces. So they have a sweep of
// their own, which comes round sooner than that of all the residents.
type keyPictures struct {
	slots     []sdk.Slot // in no order
	lastSwept int        // the index in slots at which sweepKeys stopped
}

func (k *keyPictures) add(e *entry) {
	e.residentIndex = int32(len(k.slots))
	k.slots = append(k.slots, e.Slot)
}

// sweepKeys revalues the next few key pictures in turn.
func (p *policy) sweepKeys() {
	keys := &p.keyPictures
	for range min(keysSwept, len(keys.slots)) {
		keys.lastSwept = (keys.lastSwept + 1) % len(keys.slots)
		p.revalue(p.queue.at(keys.slots[keys.lastSwept]))
	}
}
