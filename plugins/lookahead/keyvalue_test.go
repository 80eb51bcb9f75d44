package lookahead

import (
	"testing"
	"time"

	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// testKey is the key picture that these tests value. Its life is the segments from 20 up to 50, of 100.
var testKey = sdk.File{Key: sdk.Key{Segment: 20, Tile: 3, Quality: 1, Kind: abi.TileKey}, Size: 1000, Life: 30}

// newKeyEdge returns an edge with one compact video. It has long been idle, so few newcomers are expected.
func newKeyEdge() *fakeEdge {
	edge := newFakeEdge(0)
	video := sdk.Video{Rows: 4, Cols: 8, Qualities: 2, Segments: 100, Segment: time.Second, Compact: true}
	edge.send(abi.Event{Type: abi.Described, Video: video})
	edge.send(abi.Event{Type: abi.Ticked})
	edge.clock += time.Hour
	edge.send(abi.Event{Type: abi.Ticked})
	return edge
}

// request has a viewer ask for a file, which is too large to be kept.
func (r *fakeEdge) request(viewer uint64, file sdk.File) {
	file.Size = 1000
	file.Slot = 1
	r.send(abi.Event{Type: abi.Requested, Request: sdk.Request{Viewer: viewer, Files: []sdk.File{file}}})
}

// moveTo has a viewer ask for a segment's base, and for a tile other than testKey's.
func (r *fakeEdge) moveTo(viewer uint64, segment uint32) {
	r.request(viewer, sdk.File{Key: sdk.Key{Segment: segment, Kind: abi.Base}})
	r.request(viewer, sdk.File{Key: sdk.Key{Segment: segment, Tile: 4, Quality: 1}})
}

func (r *fakeEdge) valueOf(file sdk.File) float64 {
	r.setIncoming(file)
	return r.value(&r.incoming)
}

// valueWithViewerAt returns the value of a file when the only viewer is at a segment.
func valueWithViewerAt(file sdk.File, segment uint32) float64 {
	edge := newKeyEdge()
	edge.moveTo(1, segment)
	return edge.valueOf(file)
}

func TestAKeyIsWorthKeepingUntilTheLastViewerHasLeftItsLife(t *testing.T) {
	past := valueWithViewerAt(testKey, 50)
	for _, segment := range []uint32{10, 19, 20, 35, 45} {
		if value := valueWithViewerAt(testKey, segment); value < 10*past {
			t.Errorf("with the viewer at %d it is worth %v, and with the viewer past it %v", segment, value, past)
		}
	}
}

func TestABaseKeyIsWorthKeepingOnlyForViewersWhoHaveYetToReachIt(t *testing.T) {
	baseKey := sdk.File{Key: sdk.Key{Segment: 20, Kind: abi.BaseKey}, Size: 1000, Life: 30}
	before := valueWithViewerAt(baseKey, 15)
	within := valueWithViewerAt(baseKey, 25)
	if before < 10*within {
		t.Errorf("it is worth %v with the viewer before it, and %v with the viewer within it", before, within)
	}
}

func TestOnlyViewersWhoLackAKeyAddToItsValue(t *testing.T) {
	otherQuality := testKey
	otherQuality.Quality = 0

	for name, c := range map[string]struct {
		then  func(edge *fakeEdge)
		holds bool
	}{
		"asked for it":              {func(*fakeEdge) {}, true},
		"asked for another quality": {func(edge *fakeEdge) { edge.request(1, otherQuality) }, true},
		"sought within its life":    {func(edge *fakeEdge) { edge.moveTo(1, 22) }, true},
		"sought away and back": {func(edge *fakeEdge) {
			edge.moveTo(1, 80)
			edge.moveTo(1, 30)
		}, false},
		"was joined by another": {func(edge *fakeEdge) { edge.moveTo(2, 30) }, false},
	} {
		edge := newKeyEdge()
		edge.moveTo(1, 30)
		lacking := edge.valueOf(testKey)
		edge.request(1, testKey)
		c.then(edge)

		value := edge.valueOf(testKey)
		if fell := value < lacking/5; fell != c.holds {
			t.Errorf("once the viewer %s, its value goes from %v to %v", name, lacking, value)
		}
	}
}

func TestARequestForAKeyDoesNotMoveTheViewer(t *testing.T) {
	edge := newKeyEdge()
	edge.moveTo(1, 40)
	edge.request(1, testKey)
	edge.request(1, sdk.File{Key: sdk.Key{Segment: 20, Kind: abi.BaseKey}, Life: 30})

	viewer := edge.audience.byID[1]
	if viewer.cursors[abi.Tile].segment != 40 || viewer.cursors[abi.Base].segment != 40 || viewer.visits != 1 {
		t.Errorf("the viewer is %+v", viewer)
	}
}

// More viewers than are looked at one by one still add to a key's value.
func TestAKeyIsValuedByAllTheViewersWithinItsLife(t *testing.T) {
	edge := newKeyEdge()
	previous := 0.0
	viewers := uint64(0)
	for _, audience := range []uint64{1, 4, sampledViewers} {
		for viewers < audience {
			viewers++
			edge.moveTo(viewers, 30)
		}
		value := edge.valueOf(testKey)
		if value <= previous {
			t.Errorf("with %d viewers it is worth %v, and with fewer %v", audience, value, previous)
		}
		previous = value
	}

	sampleRate := edge.keyViewers[0].laterRate
	for viewers < 10*sampledViewers {
		viewers++
		edge.moveTo(viewers, 30)
	}
	edge.valueOf(testKey)
	if len(edge.keyViewers) > sampledViewers || edge.keyViewers[0].laterRate < 5*sampleRate {
		t.Errorf("ten times the viewers are sampled as %+v, each of which was %v", edge.keyViewers, sampleRate)
	}
}

func TestACompactRenditionsPageIsWorthLessThanItsSummary(t *testing.T) {
	edge := newKeyEdge()
	edge.moveTo(1, 0)
	page := edge.valueOf(sdk.File{Key: sdk.Key{Kind: abi.Page}, Size: 1000})
	summary := edge.valueOf(sdk.File{Key: sdk.Key{Kind: abi.Summary}, Size: 1000})
	if page != 0 || summary <= 0 {
		t.Errorf("before any request, a page is worth %v and its summary %v", page, summary)
	}
}
