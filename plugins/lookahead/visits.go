package lookahead

// This file follows a viewer from one segment to the next. A visit is one
// viewer's requests for the tiles of one segment. There can be several, as when
// the viewer turns and asks for the tiles that come into view.

import (
	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

const (
	// maxAdvance is the most segments that a player moves on at once without a seek.
	maxAdvance = 3
	// startupSegments is how many segments a player takes to find its rate.
	startupSegments = 3

	// Snapshots are kept for two visits and then 2, 4 and so on to 64 s more, in
	// turn, so that predictions are checked at every time ahead.
	snapshotMinVisits       = 2
	shortestSnapshotSeconds = 2
	snapshotLifetimes       = 6
)

// The indexes of viewer.openVisits, which are also the visits' bits in viewer.tileHistory.
const (
	latestVisit   = 0
	previousVisit = 1
)

// visit is what one viewer has asked for of one segment.
type visit struct {
	segment        *segment // nil if there is no such visit
	segmentNumber  uint32
	ordinal        int               // 1 for the viewer's first visit
	tilesByQuality [qualities]uint16 // how many were asked for
}

// snapshot is what was known of a viewer at one visit. Later visits are compared
// with it, to learn how well that knowledge predicts them.
type snapshot struct {
	takenAt        int // the viewer's count of visits
	expiresAt      int // the count at which the next snapshot is taken
	qualityState   int
	historyClasses []uint8 // by tile
}

// previousVisitBit returns 1 if a tile's history says that the previous visit asked for it, and otherwise 0.
func previousVisitBit(history uint8) uint8 { return (history >> previousVisit) & 1 }

// isSeek reports whether a move between two segments is more than playback would make.
func isSeek(from, to int) bool { return to < from || to > from+maxAdvance }

// trackRequest records a viewer's request for files of one kind and one segment.
func (p *policy) trackRequest(id uint64, files []sdk.File) {
	first := &files[0]
	if first.Kind.IsKey() {
		p.trackKeyRequest(id, files) // which does not show where the viewer is
		return
	}

	viewer := p.findOrAddViewer(id, p.videos[first.Video])
	p.audience.byRecency.touch(viewer)

	if first.Kind == abi.Tile {
		p.trackTiles(viewer, files)
		return
	}
	p.moveCursor(viewer, first.Kind, int(first.Segment))
}

// trackTiles records a request for tiles, which either adds to an open visit or begins a new one.
func (p *policy) trackTiles(viewer *viewer, files []sdk.File) {
	from := viewer.cursors[abi.Tile].segment
	to := int(files[0].Segment)
	if which, ok := viewer.findOpenVisit(to); ok {
		viewer.countTiles(which, files)
		if which == latestVisit && p.budget.rate > 0 {
			p.prefetch(viewer, files)
		}
		return
	}

	if viewer.visits > 0 {
		p.advance(viewer, from, to)
	}
	p.beginVisit(viewer, files)
	p.moveCursor(viewer, abi.Tile, to)

	// This segment's tiles have lost their nearest viewer. After a seek, so have
	// those ahead of the old position.
	p.revalueSegment(viewer.openVisits[latestVisit].segment, revaluedPerFile*len(files))
	if isSeek(from, to) {
		p.revalueAhead(viewer.video, from)
	}

	if p.budget.rate > 0 {
		p.prefetch(viewer, files)
	}
}

// moveCursor puts one of a viewer's cursors at a segment. The viewer then counts as present and on time.
func (p *policy) moveCursor(viewer *viewer, kind abi.Kind, to int) {
	cursor := &viewer.cursors[kind]
	viewer.video.cursors[kind].move(cursor, to)
	cursor.viewer = viewer
	cursor.movedAt = p.now

	viewer.lastMove = p.now
	viewer.presence = 1
	viewer.lateness = 0
}

// findOpenVisit returns the index in openVisits of the visit to a segment, if there is one.
func (v *viewer) findOpenVisit(number int) (which int, ok bool) {
	cursor := &v.cursors[abi.Tile]
	if cursor.viewer == nil {
		return 0, false
	}
	if v.openVisits[latestVisit].segment != nil && number == cursor.segment {
		return latestVisit, true
	}

	beforeLoop := cursor.segment == 0 && number == v.video.segments-1
	isPrevious := number == cursor.segment-1 || beforeLoop
	return previousVisit, isPrevious && v.openVisits[previousVisit].segment != nil
}

// advance learns from a viewer's move to another segment, ends the visits that
// are over, and makes room for the new one.
func (p *policy) advance(viewer *viewer, from, to int) {
	video := viewer.video
	looped := from >= video.segments-1 && to < maxAdvance
	sought := !looped && isSeek(from, to)

	p.behaviour.learnSilence(viewer.overdue(p.now), true)
	p.behaviour.learnDeparture(viewer, sought)
	p.behaviour.quits.add(0, video.segmentSeconds, quitWindowSeconds)
	if looped {
		video.loops.add(1, 1, loopWindow)
	}
	if sought || looped {
		viewer.visitsAtSeek = viewer.visits
		viewer.dropKeysAtJump(from, to)
	}

	// The previous visit is over. The latest stays open only if playback runs
	// straight on from its segment.
	previous := &viewer.openVisits[previousVisit]
	if previous.segment != nil {
		p.behaviour.learnVisit(viewer, previous)
	}
	*previous = viewer.openVisits[latestVisit]
	if !looped && to != from+1 {
		previous.segment = nil
	}

	if sought || viewer.visits >= viewer.snapshot.expiresAt {
		p.takeSnapshot(viewer)
	}
	viewer.shiftTileHistory()
}

// takeSnapshot replaces a viewer's snapshot with what is known of them now.
func (p *policy) takeSnapshot(viewer *viewer) {
	p.audience.snapshots++
	seconds := shortestSnapshotSeconds << (p.audience.snapshots % snapshotLifetimes)
	segments := int(float64(seconds) / viewer.video.segmentSeconds)

	snapshot := &viewer.snapshot
	snapshot.takenAt = viewer.visits
	snapshot.expiresAt = viewer.visits + snapshotMinVisits + segments
	snapshot.qualityState = viewer.qualityState
	for tile, history := range viewer.tileHistory {
		snapshot.historyClasses[tile] = historyClassOf[history]
	}
}

// shiftTileHistory ages every tile's history by one visit.
func (v *viewer) shiftTileHistory() {
	for tile, history := range v.tileHistory {
		if v.visits == 1 {
			// Nothing is known from before the first visit, so its bit is copied to all eight.
			history *= 0xff
		}
		v.tileHistory[tile] = history << 1
	}
}

// beginVisit records a viewer's first request for a segment's tiles.
func (p *policy) beginVisit(viewer *viewer, files []sdk.File) {
	video := viewer.video
	first := &files[0]
	leadIn := float64(viewer.visits-viewer.visitsAtSeek) * video.segmentSeconds
	viewer.visits++

	seg := p.segments.findOrAdd(video, segmentKeyOf(first.Key))
	seg.countVisit(video, leadIn)
	viewer.openVisits[latestVisit] = visit{segment: seg, segmentNumber: first.Segment, ordinal: viewer.visits}
	viewer.countTiles(latestVisit, files)

	viewer.qualityState = qualityIndex(first.Quality)
	if viewer.visits <= startupSegments {
		viewer.qualityState += qualities
	}
	viewer.departureRate = p.behaviour.departureRate(viewer)
}

// countTiles adds files to one of openVisits, leaving out the tiles that the visit has already asked for.
func (v *viewer) countTiles(which int, files []sdk.File) {
	open := &v.openVisits[which]
	bit := uint8(1) << which
	for i := range files {
		tile := min(int(files[i].Tile), len(v.tileHistory)-1)
		if v.tileHistory[tile]&bit != 0 {
			continue
		}
		quality := qualityIndex(files[i].Quality)
		v.tileHistory[tile] |= bit
		open.tilesByQuality[quality]++
		open.segment.countTile(tile, quality)
	}
}
