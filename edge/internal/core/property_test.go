package core

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

type requestedFile struct {
	id   uint32
	tile uint16
}

// viewer sends only when woken or at its expiry, as a driver would.
type viewer struct {
	*Session
	woken   bool
	awaited map[requestedFile]track.File
}

// chaos is a few viewers, a slow trigger and an unreliable origin, in any order.
type chaos struct {
	*rig
	viewers  []*viewer
	misses   []*Miss
	fetches  []*Fetch
	loads    []*Fetch
	requests uint32
}

func (c *chaos) newViewer() *viewer {
	v := &viewer{awaited: map[requestedFile]track.File{}}
	v.Session = c.Open(c.video, &wire.Hello{Version: wire.Version}, func() { v.woken = true })
	return v
}

func (c *chaos) anyViewer(t *rapid.T) int {
	return rapid.IntRange(0, len(c.viewers)-1).Draw(t, "viewer")
}

func (c *chaos) request(t *rapid.T) {
	c.requests++
	r := &wire.Request{
		ID:      c.requests,
		Kind:    track.Kind(max(rapid.IntRange(-3, 4).Draw(t, "kind"), 0)),
		Segment: rapid.Uint32Max(2).Draw(t, "segment"),
		Deadline: time.Duration(
			rapid.IntRange(0, 3).Draw(t, "deadline"),
		),
		Buffer: time.Duration(rapid.IntRange(0, 3).Draw(t, "buffer")),
	}
	if r.Kind == track.Tile {
		r.Tiles = rapid.SliceOfNDistinct(rapid.Uint16Range(5, 8), 1, 4, rapid.ID).Draw(t, "tiles")
	}
	v := c.viewers[c.anyViewer(t)]
	for i := range r.Files() {
		v.awaited[requestedFile{r.ID, r.File(i).Tile}] = r.File(i)
	}
	v.Receive(c.now, r)
	clear(r.Tiles) // the edge may keep no part of it
}

func (c *chaos) cancel(t *rapid.T) {
	v, m := c.viewers[c.anyViewer(t)], &wire.Cancel{
		ID:    c.requests - rapid.Uint32Max(2).Draw(t, "age"),
		Tiles: rapid.SliceOfN(rapid.Uint16Range(5, 8), 0, 2).Draw(t, "tiles"),
	}
	v.Receive(c.now, m)
	for a := range v.awaited {
		if a.id == m.ID && (len(m.Tiles) == 0 || slices.Contains(m.Tiles, a.tile)) {
			delete(v.awaited, a)
		}
	}
}

func (c *chaos) leave(t *rapid.T) {
	i := c.anyViewer(t)
	c.viewers[i].Close()
	c.viewers[i] = c.newViewer()
}

func (c *chaos) decide(*rapid.T) {
	if n := len(c.misses) - 1; n >= 0 {
		c.Decided(c.misses[n])
		c.misses = c.misses[:n]
	}
}

func (c *chaos) answer(t *rapid.T) {
	if len(c.fetches) == 0 {
		return
	}
	i := rapid.IntRange(0, len(c.fetches)-1).Draw(t, "fetch")
	f := c.fetches[i]
	c.fetches = slices.Delete(c.fetches, i, i+1)
	switch rapid.IntRange(0, 5).Draw(t, "outcome") {
	case 4:
		c.Failed(c.now, f)
	case 5:
		if c.Fetched(c.now, f, make([]byte, f.Entry.Size)) == nil {
			t.Fatal("zeros passed the hash")
		}
	default:
		c.deliver(f)
	}
}

func (c *chaos) load(t *rapid.T) {
	if len(c.loads) == 0 {
		return
	}
	f := c.loads[0]
	if rapid.Bool().Draw(t, "sound") {
		c.Loaded(f, c.library.Files[f.File])
	} else {
		c.NotLoaded(f)
	}
	c.loads = c.loads[1:]
}

// collect does what a driver does after every step.
func (c *chaos) collect(t *rapid.T) {
	for m := c.NextMiss(c.now); m != nil; m = c.NextMiss(c.now) {
		c.misses = append(c.misses, m)
	}
	for _, v := range c.viewers {
		if v.woken || v.Expiry() <= c.now {
			v.woken = false
			c.read(t, v)
		}
	}
	for f := c.NextFetch(c.now); f != nil; f = c.NextFetch(c.now) {
		if slices.ContainsFunc(c.fetches, func(g *Fetch) bool { return g.File == f.File }) ||
			len(c.fetches) == c.cfg.Fetches {
			t.Fatalf("%s is fetched twice at once, or past the limit", f.File)
		}
		c.fetches = append(c.fetches, f)
	}
	for f := c.NextLoad(); f != nil; f = c.NextLoad() {
		c.loads = append(c.loads, f)
	}
}

func (c *chaos) read(t *rapid.T, v *viewer) {
	chunks, others := c.drain(v.Session)
	answer := func(a requestedFile) track.File {
		f, ok := v.awaited[a]
		if !ok {
			t.Fatalf("%+v was answered twice, or after it was cancelled", a)
		}
		delete(v.awaited, a)
		return f
	}
	for _, chunk := range chunks {
		if f := answer(requestedFile{chunk.ID, chunk.Tile}); !c.holds(chunk, f) {
			t.Fatalf("%s came with other bytes", f)
		}
	}
	for _, m := range others {
		if f, ok := m.(*wire.Failure); ok {
			answer(requestedFile{f.ID, f.Tile})
		}
	}
}

func TestEveryFileIsAnsweredOnceAndNothingIsLeftBehind(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		cfg := Config{Fetches: rapid.IntRange(1, 5).Draw(t, "fetches")}
		if rapid.Bool().Draw(t, "disk") {
			cfg.Disk = diskWith(
				track.File{Kind: track.Page},
				track.File{Tile: 5},
				track.File{Tile: 6},
				track.File{Kind: track.Base},
			)
		}
		c := &chaos{rig: newRig(t, cfg, clip)}
		c.cache.forgetful = rapid.Bool().Draw(t, "forgetful")
		c.viewers = []*viewer{c.newViewer(), c.newViewer(), c.newViewer()}
		t.Repeat(map[string]func(*rapid.T){
			"request": c.request, "request too": c.request, "cancel": c.cancel, "leave": c.leave,
			"decide": c.decide, "answer": c.answer, "load": c.load, "tick": func(*rapid.T) { c.now++ }, "": c.collect,
		})
		for len(c.misses)+len(c.fetches)+len(c.loads) > 0 {
			c.load(t)
			c.decide(t)
			c.answer(t)
			c.collect(t)
		}
		for _, v := range c.viewers {
			v.Close()
			if len(v.awaited) > 0 {
				t.Fatalf("never answered: %v", v.awaited)
			}
		}
		n := c.Counters()
		leftFetches := len(c.Edge.fetches) + c.runningFetches + c.runningLoads
		leftBytes := int(c.backlogBytes + c.window.bytesInFlight)
		if len(c.cache.unresolved)+leftFetches+leftBytes+n.Viewers > 0 || c.cache.left != int(n.Sessions) {
			t.Fatalf(
				"the cache is owed %v, %d fetches remain, and %d viewers left: %+v",
				c.cache.unresolved,
				len(c.Edge.fetches),
				c.cache.left,
				n,
			)
		}
	})
}
