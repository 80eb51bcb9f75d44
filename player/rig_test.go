package player_test

import (
	"bytes"
	"slices"
	"time"

	"github.com/panotile/panotile/player"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/manifest/manifesttest"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

const step = 10 * time.Millisecond

type failer interface {
	Helper()
	Fatalf(string, ...any)
}

// rig answers a player's requests in order of priority, at a set rate.
type rig struct {
	*player.Player
	t     failer
	m     *manifest.Manifest
	files map[track.File][]byte
	now   time.Duration

	// offered holds the files of the video's compact rendition, if it has one. A session
	// that accepts it swaps them for files, and m for its manifest.
	offered  map[track.File][]byte
	standard map[track.File][]byte
	accepted bool

	view sphere.Viewport

	rate     float64 // bit/s
	credit   float64
	source   wire.Source // of every chunk
	withhold func(track.File) bool
	tamper   func(track.File, *wire.Chunk) wire.Message

	queue []*job
	sent  []wire.Message // by the player
}

type job struct {
	request *wire.Request
	file    track.File
	offset  int
}

var filler = bytes.Repeat([]byte("0123456"), 10000)

func (r *rig) serve(m *manifest.Manifest) {
	r.m, r.files = m, manifesttest.Fill(m, func(f track.File) []byte {
		if f.Kind != track.Tile {
			return filler[f.Segment%7:][:25000]
		}
		return filler[f.Tile%7:][:m.Qualities[f.Quality].Bitrate/8/32]
	})
}

func newRig(t failer, m *manifest.Manifest, change ...func(*player.Config)) *rig {
	cfg := player.DefaultConfig("test")
	for _, c := range change {
		c(&cfg)
	}
	r := &rig{Player: player.New(cfg), t: t, rate: 50e6, view: sphere.Viewport{Width: 100, Height: 70}}
	r.serve(m)
	r.Connected(0)
	r.Play(0)
	return r
}

func (r *rig) run(d time.Duration) {
	for end := r.now + d; r.now < end; {
		r.now += step
		r.deliver()
		r.Look(r.now, r.view)
		r.Tick(r.now)
		for _, m := range slices.Clone(r.Outbox()) {
			r.handle(m)
		}
	}
}

func (r *rig) handle(msg wire.Message) {
	r.sent = append(r.sent, msg)
	switch m := msg.(type) {
	case *wire.Accept:
		r.accepted = true
	case *wire.Hello:
		r.queue = nil
		r.chooseRendition()
		r.Receive(r.now, &wire.Welcome{Version: wire.Version, Revision: r.m.Revision})
	case *wire.Request:
		for i := range m.Files() {
			if !r.m.Has(m.File(i)) || r.files[m.File(i)] == nil {
				r.t.Fatalf("asked for %v, which does not exist", m.File(i))
			}
			r.queue = append(r.queue, &job{request: m, file: m.File(i)})
		}
		slices.SortStableFunc(r.queue, func(a, b *job) int { return int(a.request.Priority) - int(b.request.Priority) })
	case *wire.Cancel:
		r.queue = slices.DeleteFunc(r.queue, func(j *job) bool {
			return j.request.ID == m.ID && (len(m.Tiles) == 0 || slices.Contains(m.Tiles, j.file.Tile))
		})
	}
}

func (r *rig) chooseRendition() {
	if r.offered != nil {
		r.m, r.files = r.m.Standard(), r.standard
	}
	if r.offered != nil && r.accepted {
		r.m, r.files = r.m.CompactRendition(), r.offered
	}
	r.accepted = false
}

func (r *rig) deliver() {
	for r.credit = min(r.credit, 0) + r.rate/8*step.Seconds(); r.credit > 0; {
		i := slices.IndexFunc(r.queue, func(j *job) bool { return r.withhold == nil || !r.withhold(j.file) })
		if i < 0 {
			return
		}
		j := r.queue[i]
		data := r.files[j.file]
		c := &wire.Chunk{
			ID: j.request.ID, Tile: j.file.Tile, Quality: j.file.Quality, Size: uint32(len(data)),
			Offset: uint32(j.offset), Data: data[j.offset:min(len(data), j.offset+wire.MaxChunkData)],
		}
		c.Source = r.source
		j.offset += len(c.Data)
		if j.offset == len(data) {
			c.Hash = manifest.EntryFor(data).Hash
			r.queue = slices.Delete(r.queue, i, i+1)
		}
		r.credit -= float64(len(c.Data))
		var msg wire.Message = c
		if r.tamper != nil {
			msg = r.tamper(j.file, c)
		}
		r.Receive(r.now, msg)
	}
}

// inView returns the qualities held of the tiles in view, with −1 for a missing one.
func (r *rig) inView() []int {
	var qualities []int
	for _, tile := range sphere.NewTiling(r.m.Grid).Visible(nil, r.view) {
		q := -1
		if f := r.File(track.Tile, player.SpanAt(r.m, r.Frame()).Segment, int(tile)); f != nil {
			q = int(f.Quality)
		}
		qualities = append(qualities, q)
	}
	return qualities
}

func (r *rig) wantQuality(q int) {
	r.t.Helper()
	if got := r.inView(); slices.Min(got) != q || slices.Max(got) != q {
		r.t.Fatalf("at %v the tiles in view have qualities %v, want %d", r.now, got, q)
	}
}

func (r *rig) wantState(s player.State) {
	r.t.Helper()
	if r.State() != s {
		r.t.Fatalf("at %v the player is %v, want %v (%v)", r.now, r.State(), s, r.Err())
	}
}

func sentOf[T wire.Message](r *rig) []T {
	var out []T
	for _, m := range r.sent {
		if typed, ok := m.(T); ok {
			out = append(out, typed)
		}
	}
	return out
}
