package lookahead

// This file records what viewers have asked for of each segment. A visit is one
// viewer's requests for a segment's tiles.

import "github.com/panotile/panotile/plugins/sdk"

const (
	// qualities is how many qualities are told apart. Higher ones count as the last.
	qualities = 8

	// segmentBytes is about what a segment's record takes, beside a byte for each tile.
	segmentBytes = 200
	// usualTiles is the size of a 4×8 grid, which the setting history is stated for.
	usualTiles = 32

	// recentVisitsWindow is the count of visits at which a segment's counts are
	// halved, so that they follow change and fit in a byte.
	recentVisitsWindow = 200

	// defaultTileShare is a tile's chance before anything is known of its video:
	// a viewer sees about a third of the picture.
	defaultTileShare = 1.0 / 3
	// videoShareWeight is how many visits a tile's share over the whole video counts as, in one segment.
	videoShareWeight = 3

	// A tile's chance falls in a class by which eighth it lies in, and by whether
	// it rests on few visits, on someVisits or more, or on manyVisits or more.
	chanceLevels = 8
	viewClasses  = 3 * chanceLevels
	someVisits   = 3
	manyVisits   = 10

	// leadInOffset is added to each lead-in before their harmonic mean is taken,
	// which keeps a few short ones from outweighing the rest. It is in seconds.
	leadInOffset = 30
)

func qualityIndex(quality uint8) int { return min(int(quality), qualities-1) }

// segmentKey names a segment by its video's handle and its number in that video.
type segmentKey struct{ video, number uint32 }

func segmentKeyOf(k sdk.Key) segmentKey { return segmentKey{video: k.Video, number: k.Segment} }

// segment is what viewers have asked for of one segment.
type segment struct {
	key segmentKey
	// visits is on the scale of video.viewings as it was after so many halvings.
	// Read it through scaledVisits.
	visits   float32
	halvings uint32
	// forgotten marks a record that is not in the history. Residents and open
	// visits may still point to it, but it counts nothing.
	forgotten bool

	// These counts cover the latest visits, and are halved together.
	recentVisits   uint8
	tileViews      []uint8            // by tile: how many of recentVisits asked for it
	tilesByQuality [qualities]float32 // how many tiles were asked for
	totalTiles     float32            // the sum of tilesByQuality
	// keyRequests counts the requests for the tiles' key pictures whose life begins with
	// the segment, by tile and then by quality. It is nil until there is one.
	keyRequests []uint8

	// inverseLeadIn is the mean of 1/(lead-in + leadInOffset), or 0 before any
	// visit. A visit's lead-in is how long its viewer had played since starting or seeking.
	inverseLeadIn float32

	residents    []sdk.Slot // the segment's tiles in the cache, in no order
	lastRevalued int        // the index in residents at which revalueSegment stopped

	lruLinks[segment]
}

func (s *segment) links() *lruLinks[segment] { return &s.lruLinks }

// countVisit records one more visit, by a viewer who has played for leadIn seconds since starting or seeking.
func (s *segment) countVisit(v *video, leadIn float64) {
	s.visits = s.scaledVisits(v) + 1
	s.halvings = v.halvings

	if s.recentVisits == recentVisitsWindow {
		s.halveRecentCounts()
	}
	s.recentVisits++

	inverse := float32(1 / (leadIn + leadInOffset))
	s.inverseLeadIn += (inverse - s.inverseLeadIn) / float32(s.recentVisits)
}

func (s *segment) halveRecentCounts() {
	s.recentVisits /= 2
	s.totalTiles /= 2
	for tile := range s.tileViews {
		s.tileViews[tile] /= 2
	}
	for key := range s.keyRequests {
		s.keyRequests[key] /= 2
	}
	for quality := range s.tilesByQuality {
		s.tilesByQuality[quality] /= 2
	}
}

// scaledVisits returns the segment's visits, halved as often as the video's viewings have been since.
func (s *segment) scaledVisits(v *video) float32 {
	const maxShift = 31 // the most that leaves a uint32 above 0
	missedHalvings := min(v.halvings-s.halvings, maxShift)
	return s.visits / float32(uint32(1)<<missedHalvings)
}

// leadIn returns how many seconds the segment's visitors have usually played since
// starting or seeking. Before any visit it is the segment's own time in the video.
func (s *segment) leadIn(secondsIntoVideo float64) float64 {
	if s.inverseLeadIn > 0 {
		return 1/float64(s.inverseLeadIn) - leadInOffset
	}
	return secondsIntoVideo
}

// countTile records that a visit asked for a tile.
func (s *segment) countTile(tile, quality int) {
	if s.forgotten {
		return
	}
	s.tileViews[tile] = min(s.tileViews[tile]+1, s.recentVisits)
	s.tilesByQuality[quality]++
	s.totalTiles++
}

// viewChance returns the chance that a visit asks for a tile, and a class that
// says roughly how high and how sure that chance is. So many visits, and views of
// the tile, are left out of the counts, which lets a visit be predicted from the others.
func (s *segment) viewChance(v *video, tile int, exceptVisits, exceptViews uint8) (chance float64, class int) {
	videoShare := defaultTileShare
	if v.tileShares != nil {
		videoShare = float64(v.tileShares[tile])
	}

	var views, visits float64
	if !s.forgotten {
		views = max(float64(s.tileViews[tile])-float64(exceptViews), 0)
		visits = float64(s.recentVisits - exceptVisits)
	}
	chance = (min(views, visits) + videoShareWeight*videoShare) / (visits + videoShareWeight)

	class = min(int(chance*chanceLevels), chanceLevels-1)
	switch {
	case visits >= manyVisits:
		class += 2 * chanceLevels
	case visits >= someVisits:
		class += chanceLevels
	}
	return chance, class
}

// addResident lists a cached tile as the segment's. A forgotten segment leaves the tile without one.
func (s *segment) addResident(e *entry) {
	if s.forgotten {
		e.segment = nil
		return
	}
	e.segment = s
	e.residentIndex = int32(len(s.residents))
	s.residents = append(s.residents, e.Slot)
}

// segmentHistory holds the records of the segments visited most recently, within a bounded memory.
type segmentHistory struct {
	byKey     map[segmentKey]*segment
	byRecency lruList[segment, *segment]
	freeBytes int
	blank     segment // what find returns for a segment that has no record
}

// newSegmentHistory returns a history with room for so many segments of a 4×8 grid.
func newSegmentHistory(segments int) segmentHistory {
	return segmentHistory{
		byKey:     map[segmentKey]*segment{},
		freeBytes: segments * (segmentBytes + usualTiles),
		blank:     segment{forgotten: true},
	}
}

// find returns the record of a file's segment, or a blank one that must not be changed.
func (h *segmentHistory) find(k sdk.Key) *segment {
	if s := h.byKey[segmentKeyOf(k)]; s != nil {
		return s
	}
	return &h.blank
}

// findOrAdd returns a segment's record, making one if there is none, and marks it as the most recent.
func (h *segmentHistory) findOrAdd(v *video, key segmentKey) *segment {
	s := h.byKey[key]
	if s == nil {
		h.freeBytes -= segmentBytes + v.tiles
		for h.freeBytes < 0 && h.byRecency.oldest != nil {
			h.forget(h.byRecency.oldest)
		}
		s = &segment{key: key, tileViews: make([]uint8, v.tiles)}
		h.byKey[key] = s
	}
	h.byRecency.touch(s)
	return s
}

// forget drops a record, and blanks it for whatever still points to it.
func (h *segmentHistory) forget(s *segment) {
	h.byRecency.remove(s)
	delete(h.byKey, s.key)
	h.freeBytes += segmentBytes + len(s.tileViews) + len(s.keyRequests)
	*s = segment{forgotten: true}
}
