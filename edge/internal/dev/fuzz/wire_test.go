package fuzz

import (
	"bytes"
	"reflect"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/core"
	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/player"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

// The seeds: messages that a player sends, and messages that an edge sends.
var (
	fromPlayer = []wire.Message{
		&wire.Request{ID: 1, Kind: track.Manifest},
		&wire.Request{ID: 2, Kind: track.Page},
		&wire.Request{ID: 3, Quality: 1, Segment: 2, Deadline: time.Second, Tiles: []uint16{0, 5}},
		&wire.Cancel{ID: 3, Tiles: []uint16{5}},
		&wire.Ping{Token: 9},
		&wire.Report{Segment: 1, Gaze: 7},
		&wire.CrowdQuery{Segment: 1},
		&wire.Request{ID: 4, Kind: track.Summary},
		&wire.Request{ID: 5, Kind: track.BaseKey},
		&wire.Request{ID: 6, Kind: track.TileKey, Quality: 1, Tiles: []uint16{0, 1}},
		&wire.Accept{Rendition: manifest.CompactVersion},
		&wire.Hello{Version: 1, Video: "clip"},
	}
	fromEdge = []wire.Message{
		&wire.Chunk{ID: 2, Size: 4, Data: []byte{1, 2}},
		&wire.Chunk{ID: 3, Tile: 1, Size: 2, Source: wire.Reconstructed, Data: []byte{1, 2}},
		&wire.Failure{ID: 3, Code: wire.Expired},
		&wire.Crowd{Counts: []uint16{1, 2}},
		&wire.Pong{},
		&wire.Welcome{Version: 1, Revision: 2},
		&wire.Goodbye{Code: wire.Busy, Text: "é"},
	}
)

// FuzzMessage checks that a message that parses survives being written and parsed again, and does not grow.
func FuzzMessage(f *testing.F) {
	for _, m := range append(fromEdge, fromPlayer...) {
		f.Add(wire.Append(nil, m))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := wire.Parse(data)
		if err != nil {
			return
		}
		written := wire.Append(nil, m)
		if again, err := wire.Parse(written); err != nil || !reflect.DeepEqual(m, again) || len(written) > len(data) {
			t.Fatalf("%+v was written as %x, and read as %+v, %v", m, written, again, err)
		}
	})
}

// script encodes messages as one fuzz input, in which each follows a byte that gives its length.
func script(messages []wire.Message) (data []byte) {
	for _, m := range messages {
		b := wire.Append(nil, m)
		data = append(append(data, byte(len(b))), b...)
	}
	return data
}

// play calls each with the messages of a script, and skips those that do not parse.
func play(data []byte, each func(wire.Message)) {
	for len(data) > 0 {
		end := min(1+int(data[0]), len(data))
		if m, err := wire.Parse(data[1:end]); err == nil {
			each(m)
		}
		data = data[end:]
	}
}

// emptyCache is a cache that keeps nothing.
type emptyCache struct{}

func (emptyCache) Describe(cache.Video)            {}
func (emptyCache) Lookup(*cache.Request, [][]byte) {}
func (emptyCache) Fill(cache.Key, []byte)          {}
func (emptyCache) Abandon(cache.Key)               {}
func (emptyCache) ViewerLeft(uint64)               {}

// clip is the video of every target that needs one.
var clip = testenv.NewVideo(testenv.VideoSpec{TileBytes: 20, BaseBytes: 50})

// compactClip is a video with both renditions. Its field Compact is the compact one.
var compactClip = testenv.NewVideo(testenv.VideoSpec{TileBytes: 20, BaseBytes: 50, Compact: true})

// edge is the real core, in front of an origin that answers at once.
type edge struct {
	*core.Edge
	session   *core.Session
	rendition *testenv.Video
}

// newEdge returns an edge with a session of the standard rendition, or of a compact one.
func newEdge(isCompact bool) edge {
	rendition, manifestData := clip, clip.Files[track.File{Kind: track.Manifest}]
	if isCompact {
		rendition, manifestData = compactClip.Compact, compactClip.Files[track.File{Kind: track.Manifest}]
	}

	e := core.New(core.Config{Cache: emptyCache{}})
	video := e.Video(rendition.ID, rendition.Manifest, manifestData)
	return edge{e, e.Open(video, &wire.Hello{Version: wire.Version}, func() {}), rendition}
}

// answer completes the edge's fetches. It then calls each with every message that the edge sends, parsed from the wire.
func (e edge) answer(t *testing.T, now time.Duration, each func(wire.Message)) {
	for busy := true; busy; {
		busy = false
		for m := e.NextMiss(now); m != nil; m = e.NextMiss(now) {
			e.Decided(m)
		}
		for f := e.NextFetch(now); f != nil; f = e.NextFetch(now) {
			busy = true
			if e.Fetched(now, f, e.rendition.Files[f.File]) != nil {
				t.Fatalf("it fetched %v, which the video lacks", f.File)
			}
		}
	}
	for m := e.session.Next(now, true); m != nil; m = e.session.Next(now, true) {
		read, err := wire.Parse(wire.Append(nil, m))
		if err != nil {
			t.Fatalf("it sent %+v: %v", m, err)
		}
		each(read)
	}
}

// FuzzSession sends any messages to an edge. Its chunks must match their hashes, and nothing may follow a Goodbye.
func FuzzSession(f *testing.F) {
	f.Add(false, script(fromPlayer))
	f.Add(true, script(fromPlayer))
	f.Fuzz(func(t *testing.T, isCompact bool, data []byte) {
		e := newEdge(isCompact)
		now := time.Duration(0)
		ended := false
		play(data, func(m wire.Message) {
			e.session.Receive(now, m)
			now += 100 * time.Millisecond
			if now%(300*time.Millisecond) != 0 {
				return // so that cancels and deadlines find something to act on
			}
			e.answer(t, now, func(m wire.Message) {
				c, isChunk := m.(*wire.Chunk)
				corrupt := isChunk && c.Size <= wire.MaxChunkData && manifest.EntryFor(c.Data).Hash != c.Hash
				if ended || corrupt {
					t.Fatalf("it sent %+v; the session had ended: %t", m, ended)
				}
				_, ended = m.(*wire.Goodbye)
			})
		})
		e.session.Close()
		if e.Counters().Viewers != 0 {
			t.Fatalf("%d viewers remain", e.Counters().Viewers)
		}
	})
}

// FuzzPlayer slips any messages in among those of a real edge.
func FuzzPlayer(f *testing.F) {
	for turn := range uint8(5) {
		f.Add(false, turn, script(fromEdge))
		f.Add(true, turn, script(fromEdge))
	}
	f.Fuzz(func(t *testing.T, isCompact bool, turn uint8, data []byte) {
		config := player.DefaultConfig(clip.ID)
		config.Compact = isCompact
		e, p := newEdge(isCompact), player.New(config)
		p.Play(0)
		p.Connected(0)
		for i := range uint8(16) {
			now := time.Duration(i) * 200 * time.Millisecond
			p.Look(now, sphere.Viewport{Width: 100, Height: 100})
			p.Tick(now)
			for _, m := range p.Outbox() {
				if written := wire.Append(nil, m); len(written) > wire.MaxMessageBytes {
					t.Fatalf("it sent %d bytes", len(written))
				}
				switch m.(type) {
				case *wire.Accept, *wire.Hello: // the session is open already
				default:
					e.session.Receive(now, m)
				}
			}
			if i == turn%16 {
				play(bytes.Clone(data), func(m wire.Message) { p.Receive(now, m) })
			}
			e.answer(t, now, func(m wire.Message) { p.Receive(now, m) })
			if p.Time() < 0 || p.Time() > now {
				t.Fatalf("after %v it is at %v", now, p.Time())
			}
		}
	})
}
