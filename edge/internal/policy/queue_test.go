package policy

import (
	"slices"
	"testing"

	"github.com/panotile/panotile/edge/internal/core/cache"
)

func TestOnlyWaitingHitsOverHTTPShareACall(t *testing.T) {
	e := new(Engine) // nothing empties its queue
	e.cache.queue = newJobQueue()
	ask := func(viewer uint64, video uint32, tile uint16) {
		k := cache.Key{Video: video, Tile: tile}
		e.Lookup(&cache.Request{Viewer: viewer, Files: []cache.File{{Key: k, Size: 1}}}, nil)
		e.Fill(k, []byte{0})
	}
	for range 2 { // misses, and then hits
		for tile := range uint16(maxCoalescedFiles + 2) {
			ask(0, 1, tile)
		}
	}
	ask(0, 1, maxCoalescedFiles) // it is in the last call already
	ask(7, 1, 0)
	ask(0, 1, 1)
	ask(0, 2, 0)
	ask(0, 2, 0)
	ask(0, 1, 2)
	var sizes []int
	var weight int64
	for _, j := range e.cache.queue.jobs {
		sizes = append(sizes, len(j.event.Files))
		weight += j.weight()
	}
	want := append(slices.Repeat([]int{1}, maxCoalescedFiles+2), maxCoalescedFiles, 2, 1, 1, 1, 1, 1, 1)
	if !slices.Equal(sizes, want) || weight != e.cache.queue.backlog.Load() {
		t.Errorf("the calls have %v files, and weigh %d against %d", sizes, weight, e.cache.queue.backlog.Load())
	}
}
