package lookahead

// This file keeps the set of viewers: it adds them, discounts those who fall
// silent, and removes them.

import "github.com/panotile/panotile/plugins/sdk/abi"

const (
	// audienceBytes is the memory for all viewers: room for about 15,000 on a 4×8 grid.
	audienceBytes = 8 << 20
	// viewerBytes is about what a viewer takes, beside two bytes for each tile.
	viewerBytes = 480

	// A viewer's next request is overdue after this many segment lengths. The
	// part above 1 allows for jitter.
	overdueAfterSegments = 1.25
	// A cursor that has not moved for a segment's length and idleCursorSeconds
	// more is taken off its list, and adds to no file's value until it moves.
	idleCursorSeconds = 30
	// minPresence is the chance of playing on below which all of a viewer's cursors are taken off their lists.
	minPresence = 0.03
	// forgetViewerSeconds is how overdue a viewer must be to count as having left.
	forgetViewerSeconds = 900
)

// viewer is what is known of one viewing. A visit is the viewer's requests for
// the tiles of one segment.
type viewer struct {
	id       uint64
	video    *video
	cursors  [trackedKinds]cursor // by the abi.Kind of file
	lastMove float64              // when any cursor last moved

	presence      float64 // the chance that the viewer plays on
	lateness      float64 // seconds by which the next request was overdue at the latest tick, or 0
	departureRate float64 // expected quits and seeks a second
	visits        int     // how many segments the viewer has visited
	visitsAtSeek  int     // visits, just before the latest seek or loop

	// tileHistory has a byte for each tile, with a bit for each of the latest
	// eight visits that is set if the visit asked for the tile. Bit 0 is the latest.
	tileHistory []uint8
	// qualityState is the quality that the latest visit began with. While the
	// player is still finding its rate, qualities is added to it.
	qualityState int
	// openVisits are the latest visit and the one before, which may still ask for more tiles.
	openVisits [2]visit
	snapshot   snapshot
	// heldKeys is by tile. It is nil until the viewer asks for a tile's key picture.
	heldKeys []heldKey

	lruLinks[viewer]
}

func (v *viewer) links() *lruLinks[viewer] { return &v.lruLinks }

// ageClass returns the time class of how long the viewer has played: under 4 s, under 8 s, and so on.
func (v *viewer) ageClass() int {
	played := float64(v.visits) * v.video.segmentSeconds
	return timeClass(played / 2)
}

// overdue returns how many seconds late the viewer's next request is. It is negative if that is not yet due.
func (v *viewer) overdue(now float64) float64 {
	return now - v.lastMove - overdueAfterSegments*v.video.segmentSeconds
}

// chanceToPlayOn returns the chance that the viewer plays for so many more seconds without quitting or seeking.
func (v *viewer) chanceToPlayOn(seconds float64) float64 {
	return v.presence / (1 + v.departureRate*seconds)
}

// expectedStay returns about how much of a stretch of so many seconds the viewer plays, before they quit or seek.
func (v *viewer) expectedStay(seconds float64) float64 {
	return seconds / (1 + v.departureRate*seconds/2)
}

// audience is the viewers who are being tracked, within a bounded memory.
type audience struct {
	byID      map[uint64]*viewer
	byRecency lruList[viewer, *viewer] // by the time of their latest request
	freeBytes int                      // what is left of audienceBytes
	snapshots int                      // how many have been taken, of all viewers
}

func newAudience() audience {
	return audience{byID: map[uint64]*viewer{}, freeBytes: audienceBytes}
}

// bytesPerViewer returns the memory that one viewer of a video takes, without their heldKeys.
func bytesPerViewer(v *video) int { return viewerBytes + 2*v.tiles }

// findOrAddViewer returns the viewer with an ID. One who has changed videos
// leaves the old video, and comes to this one as a new viewer.
func (p *policy) findOrAddViewer(id uint64, video *video) *viewer {
	known := p.audience.byID[id]
	if known == nil {
		return p.addViewer(id, video)
	}
	if known.video != video {
		p.removeViewer(known)
		return p.addViewer(id, video)
	}
	return known
}

// reserveAudienceBytes takes memory for a viewer. If that is short, it removes those who have been silent longest.
func (p *policy) reserveAudienceBytes(bytes int) {
	p.audience.freeBytes -= bytes
	for p.audience.freeBytes < 0 {
		p.removeViewer(p.audience.byRecency.oldest)
	}
}

// addViewer starts tracking a viewer.
func (p *policy) addViewer(id uint64, video *video) *viewer {
	p.reserveAudienceBytes(bytesPerViewer(video))

	added := &viewer{
		id:          id,
		video:       video,
		lastMove:    p.now,
		tileHistory: make([]uint8, video.tiles),
		snapshot:    snapshot{historyClasses: make([]uint8, video.tiles)},
	}
	p.audience.byID[id] = added
	p.popularity.countArrival(&video.popularity)
	video.countViewing()
	return added
}

// removeViewer stops tracking a viewer, and learns from how the viewing ended.
func (p *policy) removeViewer(viewer *viewer) {
	video := viewer.video
	position := viewer.cursors[abi.Tile].segment

	if viewer.visits > 0 {
		reachedEnd := position >= video.segments-1
		if reachedEnd {
			video.loops.add(0, 1, loopWindow)
		} else {
			p.behaviour.learnSilence(viewer.overdue(p.now), false)
			p.behaviour.learnDeparture(viewer, true)
			p.behaviour.quits.add(1, 0, quitWindowSeconds)
		}
	}

	for kind := range viewer.cursors {
		video.cursors[kind].remove(&viewer.cursors[kind])
	}
	p.revalueAhead(video, position)

	p.audience.byRecency.remove(viewer)
	p.audience.freeBytes += bytesPerViewer(video) + heldKeyBytes*len(viewer.heldKeys)
	delete(p.audience.byID, viewer.id)
}

// discountSilentViewers lowers the weight of the viewers who have paused, stalled or gone without notice.
func (p *policy) discountSilentViewers() {
	viewer := p.audience.byRecency.oldest
	for viewer != nil {
		next := viewer.newer // read first, since removal clears it
		p.discountIfSilent(viewer)
		viewer = next
	}
}

func (p *policy) discountIfSilent(viewer *viewer) {
	late := viewer.overdue(p.now)
	if late > 0 {
		viewer.presence = p.behaviour.resumeChance(late)
		viewer.lateness = late
	}

	// Each cursor is judged alone, because a hidden page plays on but asks for no tiles.
	for kind := range viewer.cursors {
		cursor := &viewer.cursors[kind]
		idle := p.now-cursor.movedAt > viewer.video.segmentSeconds+idleCursorSeconds
		if idle || viewer.presence < minPresence {
			viewer.video.cursors[kind].remove(cursor)
		}
	}

	if late > forgetViewerSeconds {
		p.removeViewer(viewer)
	}
}
