package core

import (
	"bytes"
	"time"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

// fakeCache keeps every file, or none, and notes the misses that are neither filled nor abandoned.
type fakeCache struct {
	forgetful     bool
	files         map[cache.Key][]byte
	unresolved    map[cache.Key]bool
	left          int
	reconstructed map[cache.Key]*cache.ReconstructedTile
}

func (c *fakeCache) Peek(k cache.Key) ([]byte, bool)                    { return c.files[k], c.files[k] != nil }
func (c *fakeCache) Reconstructed(k cache.Key) *cache.ReconstructedTile { return c.reconstructed[k] }

func (c *fakeCache) PutReconstructed(k cache.Key, s *cache.ReconstructedTile) bool {
	if c.unresolved[k] && !c.forgetful {
		c.reconstructed[k] = s
	}
	return c.reconstructed[k] == s
}

func (*fakeCache) Describe(cache.Video)  {}
func (c *fakeCache) ViewerLeft(uint64)   { c.left++ }
func (c *fakeCache) Abandon(k cache.Key) { delete(c.unresolved, k) }

func (c *fakeCache) Lookup(r *cache.Request, data [][]byte) {
	for i, f := range r.Files {
		data[i], r.Files[i].Hit = c.files[f.Key]
		if !r.Files[i].Hit {
			c.unresolved[f.Key] = true
		}
	}
}

func (c *fakeCache) Fill(k cache.Key, data []byte) {
	delete(c.reconstructed, k)
	delete(c.unresolved, k)
	if !c.forgetful {
		c.files[k] = data
	}
}

// failer is what testing.T and rapid.T share.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

// rig drives an edge on a virtual clock.
type rig struct {
	*Edge
	t       failer
	cache   *fakeCache
	library *testenv.Video
	video   *Video
	now     time.Duration
}

func newRig(t failer, cfg Config, library *testenv.Video) *rig {
	r := &rig{
		t:       t,
		library: library,
		cache:   &fakeCache{files: map[cache.Key][]byte{}, unresolved: map[cache.Key]bool{}},
	}
	cfg.Cache = r.cache
	cfg.Reconstruction.Contents = r.cache
	r.cache.reconstructed = map[cache.Key]*cache.ReconstructedTile{}
	r.Edge = New(cfg)
	r.video = r.Video(library.ID, library.Manifest, library.Files[track.File{Kind: track.Manifest}])
	return r
}

func (r *rig) join() *Session {
	s := r.Open(r.video, &wire.Hello{Version: wire.Version}, func() {})
	if _, ok := s.Next(r.now, true).(*wire.Welcome); !ok {
		r.t.Fatalf("no Welcome")
	}
	return s
}

// started lets every miss be fetched, and returns the fetches that may start.
func (r *rig) started() (fetches []*Fetch) {
	for m := r.NextMiss(r.now); m != nil; m = r.NextMiss(r.now) {
		r.Decided(m)
	}
	for f := r.NextFetch(r.now); f != nil; f = r.NextFetch(r.now) {
		fetches = append(fetches, f)
	}
	return fetches
}

func (r *rig) deliver(fetches ...*Fetch) {
	r.t.Helper()
	for _, f := range fetches {
		if err := r.Fetched(r.now, f, r.library.Files[f.File]); err != nil {
			r.t.Fatalf("%v", err)
		}
	}
}

// settle answers fetches until there are none, and returns their files in order.
func (r *rig) settle() (files []track.File) {
	for fetches := r.started(); len(fetches) > 0; fetches = r.started() {
		for _, f := range fetches {
			files = append(files, f.File)
		}
		r.deliver(fetches...)
	}
	return files
}

// drain returns what a session has to send. Files must fit in one chunk, which is checked against its hash.
func (r *rig) drain(s *Session) (chunks []wire.Chunk, others []wire.Message) {
	r.t.Helper()
	for m := s.Next(r.now, true); m != nil; m = s.Next(r.now, true) {
		c, ok := m.(*wire.Chunk)
		if !ok {
			others = append(others, m)
			continue
		}
		if err := (manifest.Entry{Hash: c.Hash, Size: c.Size}).Check(c.Data); err != nil {
			r.t.Fatalf("tile %d of request %d: %v", c.Tile, c.ID, err)
		}
		chunks = append(chunks, *c)
	}
	return chunks, others
}

// holds reports whether a chunk is the library's file.
func (r *rig) holds(c wire.Chunk, f track.File) bool { return bytes.Equal(c.Data, r.library.Files[f]) }
