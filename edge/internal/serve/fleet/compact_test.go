package fleet

import (
	"bytes"
	"testing"

	"github.com/panotile/panotile/edge/internal/core/placement"
	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/shared/track"
)

// awaitHeld waits until the edge would tell its neighbours of so many files.
func (e *testEdge) awaitHeld(count int) {
	e.t.Helper()
	waitUntil(e.t, "the cache policy has admitted every file", func() bool {
		news, _ := e.Peers.Ledger.Since(0)
		return len(news.Held) == count
	})
}

func TestKeysAndSummariesAreBorrowedAndTheRenditionsAreKeptApart(t *testing.T) {
	tf := newTestFleet(t)
	files := []track.File{
		{Kind: track.Page},
		{Kind: track.Summary},
		{Kind: track.BaseKey},
		{Kind: track.TileKey, Tile: 2, Quality: 1},
		firstTile,
	}
	a := tf.startEdge("a", "")
	for _, file := range files {
		a.download(tf.video.Compact, file)
	}
	a.awaitHeld(len(files))

	b := tf.startEdge("b", "")
	b.awaitNeighbours(1)
	for _, file := range files {
		b.download(tf.video.Compact, file)
	}
	if got := b.coreCounters(); got.PeerFetches != uint64(len(files)) || got.OriginFetches != 0 {
		t.Errorf("after the compact files, the borrower has the counters %+v", got)
	}

	b.download(tf.video, firstTile)
	const tileAndIndexPage = 2
	if got := b.coreCounters(); got.OriginFetches != tileAndIndexPage || got.PeerMisses+got.PeerFailures != 0 {
		t.Errorf("after a standard tile, the borrower has the counters %+v", got)
	}
}

func TestSoundThatOnlyTheCompactRenditionHasCachedIsLent(t *testing.T) {
	tf := newTestFleet(t)
	sound := track.File{Kind: track.Audio}
	a := tf.startEdge("a", "")
	a.download(tf.video.Compact, sound)
	const soundAndIndexPage = 2
	a.awaitHeld(soundAndIndexPage)

	b := tf.startEdge("b", "")
	b.awaitNeighbours(1)
	data, err := tf.borrow(b, "a", sound)
	if err != nil || !bytes.Equal(data, tf.video.Files[sound]) {
		t.Errorf("the borrow gave %d bytes, %v", len(data), err)
	}
}

func TestAPlanOfTheCompactRenditionWarmsItsFilesAndKeys(t *testing.T) {
	testenv.Slow(t)
	tf := newTestFleet(t)
	compact := tf.video.Compact.Manifest
	planned := placement.Video{
		ID:        tf.video.ID,
		Revision:  compact.Revision,
		Compact:   true,
		Segments:  compact.Segments(),
		Tiles:     compact.Grid.Tiles(),
		Qualities: len(compact.Qualities),
	}

	files := []track.File{{Kind: track.BaseKey}, {Kind: track.TileKey, Segment: 3, Tile: 2}, firstTile}
	kept := make([]byte, (planned.Segments*planned.FilesPerSegment()+7)/8)
	for _, file := range files {
		index := planned.FileIndex(file)
		kept[index/8] |= 1 << (index % 8)
	}
	planned.Kept = map[string][]byte{"a": kept}
	plan := placement.Plan{
		Version: placement.Version,
		Edges:   []placement.Edge{{Name: "a"}},
		Videos:  []placement.Video{planned},
	}
	planFile, err := plan.Marshal(true)
	check(t, err)

	a := tf.startEdge("a", "")
	waitUntil(t, "the edge has joined", func() bool { return a.Status().Connected })
	check(t, a.Controller().ApplyPlan(planFile, policy.Selection{Name: placement.Policy}))
	video, refusal := a.edge.Core.Video(t.Context(), tf.video.ID)
	if refusal != nil {
		t.Fatal(refusal.Text)
	}
	for _, file := range files {
		waitUntil(t, "the cache has the "+file.String(), func() bool { return a.edge.Core.Holds(video.Compact, file) })
	}
	if a.edge.Core.Holds(video, firstTile) {
		t.Error("the standard rendition was warmed too")
	}
}
