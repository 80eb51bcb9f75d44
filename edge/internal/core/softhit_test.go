package core

import (
	"testing"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/plugins/sdk/abi"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

// softHitCache is the real cache, with a policy that keeps all and serves every tile for its higher qualities.
type softHitCache struct {
	cache.Store
	keys *cache.Cache
	t    *testing.T
}

func (*softHitCache) Describe(cache.Video) {}
func (*softHitCache) Abandon(cache.Key)    {}
func (*softHitCache) ViewerLeft(uint64)    {}

func (*softHitCache) Handle(e *abi.Event) (answer []abi.Action, _ error) {
	for _, f := range e.Files {
		if e.Type == abi.Requested && !f.Hit {
			answer = append(answer, abi.Action{Type: abi.Admit, Value: uint32(f.Slot)})
			if f.Kind == abi.Tile {
				answer = append(answer, abi.Action{Type: abi.Lower, Value: uint32(f.Slot)})
			}
		}
	}
	return answer, nil
}

func (c *softHitCache) Lookup(r *cache.Request, data [][]byte) {
	c.Store.Lookup(r, data)
	if err := c.keys.Request(0, &cache.Request{Files: append([]cache.File(nil), r.Files...)}); err != nil {
		c.t.Fatal(err)
	}
	c.Decided(r)
}

func TestOnlyViewersGetSoftHitsAndOnlyUnderThePolicyThatChoseThem(t *testing.T) {
	r, c := newRig(t, Config{}, testenv.NewVideo(testenv.VideoSpec{Qualities: 3})), &softHitCache{t: t}
	c.keys, r.cfg.Cache = cache.New(1<<20, &c.Store), c
	swap := func() {
		if err := c.keys.Use(c); err != nil {
			t.Fatal(err)
		}
	}
	viewer := r.join()
	download := r.OpenDownload(r.video, func() {})
	id := uint32(0)
	ask := func(s *Session, quality, want uint8) {
		t.Helper()
		id++
		s.Receive(0, &wire.Request{ID: id, Kind: track.Tile, Quality: quality, Tiles: []uint16{3}})
		r.settle()
		chunks, _ := r.drain(s)
		if len(chunks) != 1 || chunks[0].Quality != want || !r.holds(chunks[0], track.File{Tile: 3, Quality: want}) {
			t.Fatalf("asked for quality %d, it did not get %d", quality, want)
		}
	}
	swap()
	ask(viewer, 0, 0)
	ask(viewer, 2, 0)
	ask(download, 1, 1)
	ask(viewer, 2, 1)
	if n := r.Counters(); n.SoftHits != 2 || n.Hits != 0 || n.TileMisses != 4 {
		t.Errorf("%+v", n)
	}
	swap()
	ask(viewer, 2, 2)
}
