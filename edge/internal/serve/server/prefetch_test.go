package server

import (
	"slices"
	"testing"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/network/client"
	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/shared/wire"
)

func TestTilesArePrefetchedAheadOfTheOnlyViewer(t *testing.T) {
	const segments = 30
	s, video := serveVideo(t, testenv.VideoSpec{Segments: segments, PageSegments: segments, Qualities: 1},
		Config{Policy: policy.Config{CachePolicy: "lookahead", CacheSettings: map[string]string{"prefetch": "100"}}})
	c := join(t, s, video, client.Options{WebSocket: true})
	for segment := range uint32(segments - 1) {
		sources := c.finish(c.ask(wire.Request{Segment: segment, Tiles: []uint16{1, 2}}))
		if slices.Contains(sources, wire.Hit) {
			break
		}
		// By the tenth segment the policy knows that this viewer keeps still.
		eventually(t, "the next segment's tiles are here", func() bool {
			return segment < 10 ||
				s.Status().CacheBytes == int64(segment+2)*2*2000+int64(video.Manifest.PageEntry(0).Size)
		})
	}
	got := s.Status()
	if got.Hits == 0 || got.PrefetchedBytes < 2000 || got.OriginBytes < got.PrefetchedBytes || got.PluginFailures != 0 {
		t.Errorf("status is %+v", got)
	}
}
