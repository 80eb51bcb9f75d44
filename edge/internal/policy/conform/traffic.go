package conform

import (
	"math/rand/v2"
	"time"

	"github.com/panotile/panotile/plugins/sdk/abi"
)

// The shape of the generated traffic.
const (
	videoCount      = 3
	compactVideo    = 1  // the handle of the video that is the compact rendition of the first
	viewerCount     = 8  // who watch at any one time
	segmentsWatched = 10 // by each viewer, from the start of a video

	gridRows = 4
	gridCols = 8

	// A request is for a block of tiles at the top of the grid.
	viewportRows  = 3
	viewportCols  = 4
	viewportTiles = viewportRows * viewportCols
	// viewportPositions is the number of columns at which that block may begin, from column 1.
	viewportPositions = 3

	// tilesInCache sets the size of a tile. The cache then holds about a sixth of the tiles that are asked for.
	tilesInCache = 100
	// maxTileBytes keeps a tile's size within 32 bits, however large the cache is.
	maxTileBytes = 1 << 30
)

// traffic generates the events of a few viewers at a time, each watching a short
// video to its end. It is the same on every run.
type traffic struct {
	// tileSize is the size of every tile, in bytes.
	tileSize uint32
	// vary, unless it is nil, changes each request before it is made.
	vary func(t *traffic, request *abi.Event)

	rand         *rand.Rand
	now          time.Duration
	viewers      [viewerCount]viewer
	lastViewerID uint32
}

// viewer is one of the viewers who are watching. When one leaves, another takes its place.
type viewer struct {
	id      uint32
	video   uint32
	segment uint32 // the next to ask for; 0 if the place is vacant
}

func newTraffic(tileSize uint32) *traffic {
	return &traffic{tileSize: tileSize, rand: rand.New(rand.NewPCG(1, 2))}
}

// tileSizeFor returns the size of tile of which a cache holds so many.
func tileSizeFor(capacity, tiles int64) uint32 {
	return uint32(min(max(capacity/tiles, 1), maxTileBytes))
}

// next returns exactly one request, with the events that go before and after it.
func (t *traffic) next() []abi.Event {
	var events []abi.Event
	if t.now == 0 {
		events = describeVideos()
	}

	// On average, each viewer asks for one segment a second.
	t.now += time.Second / viewerCount
	if t.now%time.Second == 0 {
		events = append(events, abi.Event{Type: abi.Ticked, Time: t.now})
	}

	v := t.pickViewer()
	request := t.newRequest(v)
	if t.vary != nil {
		t.vary(t, &request)
	}
	events = append(events, request)

	v.segment++
	if v.segment == segmentsWatched {
		v.segment = 0
		left := abi.Event{Type: abi.ViewerLeft, Time: t.now, Request: abi.Request{Viewer: request.Viewer}}
		events = append(events, left)
	}
	return events
}

// describeVideos returns the events that introduce the videos: the two renditions of videoa, and videoc.
func describeVideos() []abi.Event {
	var events []abi.Event
	for handle := range uint32(videoCount) {
		video := abi.Video{
			Handle:    handle,
			Rows:      gridRows,
			Cols:      gridCols,
			Qualities: 3,
			Segments:  1 << 20, // enough for the checks that ask for ever new segments
			Segment:   time.Second,
			ID:        "video" + string('a'+rune(handle)),
		}
		if handle == compactVideo {
			video.ID = "videoa"
			video.Compact = true
		}
		events = append(events, abi.Event{Type: abi.Described, Video: video})
	}
	return events
}

// pickViewer draws the viewer who asks next. If the place drawn is vacant, a new viewer arrives.
func (t *traffic) pickViewer() *viewer {
	place := t.rand.IntN(viewerCount)
	v := &t.viewers[place]
	if v.segment == 0 {
		t.lastViewerID++
		v.id = t.lastViewerID

		// The lower of two draws makes the first video the most popular.
		firstDraw := t.rand.Uint32N(videoCount)
		secondDraw := t.rand.Uint32N(videoCount)
		v.video = min(firstDraw, secondDraw)
	}
	return v
}

// newRequest returns a viewer's request for a random viewport of its next segment.
func (t *traffic) newRequest(v *viewer) abi.Event {
	request := abi.Request{Viewer: uint64(v.id), Buffer: time.Second, Throughput: 20e6, Backhaul: 5e6}

	firstCol := 1 + t.rand.IntN(viewportPositions)
	for row := range viewportRows {
		for col := firstCol; col < firstCol+viewportCols; col++ {
			key := abi.Key{Video: v.video, Segment: v.segment, Tile: uint16(row*gridCols + col), Quality: 1}
			request.Files = append(request.Files, abi.File{Key: key, Size: t.tileSize})
		}
	}
	return abi.Event{Type: abi.Requested, Time: t.now, Request: request, Outlook: usualOutlook()}
}

// usualOutlook returns made-up figures for a trigger: an edge with time to spare, and one method on offer.
func usualOutlook() abi.Outlook {
	const (
		basePSNR    = 29
		guidedPSNR  = 33
		fetchedPSNR = 40
	)
	guided := abi.Method{
		ID:          abi.Guided,
		PSNR:        guidedPSNR,
		Work:        time.Second / 4,
		Tiles:       1,
		Bytes:       1000,
		OriginBytes: 1000,
		BasePSNR:    basePSNR,
		FetchedPSNR: fetchedPSNR,
	}
	return abi.Outlook{
		ServiceRate: 4,
		ArrivalRate: viewerCount,
		Share:       0.2,
		BasePSNR:    basePSNR,
		FetchedPSNR: fetchedPSNR,
		Methods:     []abi.Method{guided},
		Deadline:    time.Second,
		Backlog:     1e6,
	}
}
