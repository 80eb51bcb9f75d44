package sendq

import (
	"bytes"
	"cmp"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

// file is the model's view of one file; the model is a list in the order asked.
type file struct {
	ticket   Ticket
	request  *wire.Request
	tile     uint16
	deadline time.Duration
	data     []byte
	sent     int
}

type model struct {
	queue     Queue
	files     []*file
	now       time.Duration
	requests  uint32
	abandoned []Ticket
}

func (m *model) add(t *rapid.T) {
	m.requests++
	r := &wire.Request{
		ID:       m.requests,
		Priority: rapid.Uint8Max(2).Draw(t, "priority"),
		Deadline: time.Duration(rapid.IntRange(0, 4).Draw(t, "deadline")),
		Tiles:    rapid.SliceOfNDistinct(rapid.Uint16Max(5), 1, 4, rapid.ID).Draw(t, "tiles"),
	}
	first, _ := m.queue.Add(m.now, r)
	deadline := Never
	if r.Deadline > 0 {
		deadline = m.now + r.Deadline
	}
	for i, tile := range r.Tiles {
		m.files = append(m.files, &file{ticket: first.Plus(i), request: r, tile: tile, deadline: deadline})
	}
}

func (m *model) fill(t *rapid.T) {
	if len(m.files) == 0 {
		return
	}
	if f := rapid.SampledFrom(m.files).Draw(t, "file"); f.data == nil {
		f.data = make(
			[]byte,
			rapid.SampledFrom([]int{0, 1, wire.MaxChunkData, wire.MaxChunkData + 1, 40000}).Draw(t, "size"),
		)
		for i := range f.data {
			f.data[i] = byte(i%251) + byte(f.tile)
		}
		m.queue.Reserve(f.ticket, uint32(len(f.data)))
		m.queue.Fill(f.ticket, Payload{Data: f.data, Size: uint32(len(f.data))})
	}
}

// drop removes files from the model, and checks that the queue gave up those that were still awaited.
func (m *model) drop(t *rapid.T, unwanted func(*file) bool) (dropped int) {
	awaited := 0
	m.files = slices.DeleteFunc(m.files, func(f *file) bool {
		if !unwanted(f) {
			return false
		}
		dropped++
		if f.data == nil {
			awaited++
			if !slices.Contains(m.abandoned, f.ticket) {
				t.Fatalf("%+v was not abandoned", f)
			}
		}
		return true
	})
	if len(m.abandoned) != awaited {
		t.Fatalf("%d files were abandoned, want %d", len(m.abandoned), awaited)
	}
	m.abandoned = nil
	return dropped
}

func (m *model) cancel(t *rapid.T) {
	c := &wire.Cancel{
		ID:    rapid.Uint32Max(m.requests).Draw(t, "id"),
		Tiles: rapid.SliceOfN(rapid.Uint16(), 0, 2).Draw(t, "tiles"),
	}
	m.queue.Cancel(c)
	m.drop(t, func(f *file) bool {
		return f.request.ID == c.ID && (len(c.Tiles) == 0 || slices.Contains(c.Tiles, f.tile))
	})
}

func (m *model) tick(t *rapid.T) {
	m.now++
	due := m.queue.Expiry() <= m.now
	expired, failures := m.queue.Expire(m.now), map[wire.Failure]bool{}
	for message := m.queue.NextMessage(); message != nil; message = m.queue.NextMessage() {
		failures[*message.(*wire.Failure)] = true
	}
	want := m.drop(t, func(f *file) bool {
		late := f.sent == 0 && f.deadline <= m.now
		if late != failures[wire.Failure{ID: f.request.ID, Tile: f.tile, Code: wire.Expired}] {
			t.Fatalf("at %d, %+v is late: %t; the failures are %v", m.now, f, late, failures)
		}
		return late
	})
	if expired != want || (want > 0 && !due) {
		t.Fatalf("%d expired, want %d; foretold: %t", expired, want, due)
	}
}

func (m *model) send(t *rapid.T) {
	ready := slices.DeleteFunc(slices.Clone(m.files), func(f *file) bool { return f.data == nil })
	c := m.queue.NextChunk()
	if (c == nil) != (len(ready) == 0) {
		t.Fatalf("with %d files ready, the chunk is %v", len(ready), c)
	} else if c == nil {
		return
	}
	f := slices.MinFunc(ready, func(a, b *file) int {
		return cmp.Or(cmp.Compare(a.request.Priority, b.request.Priority), cmp.Compare(a.deadline, b.deadline))
	})
	want := f.data[f.sent:min(f.sent+wire.MaxChunkData, len(f.data))]
	if c.ID != f.request.ID || c.Tile != f.tile || int(c.Offset) != f.sent || int(c.Size) != len(f.data) ||
		!bytes.Equal(c.Data, want) {
		t.Fatalf(
			"sent tile %d of request %d from %d; want tile %d of request %d from %d",
			c.Tile,
			c.ID,
			c.Offset,
			f.tile,
			f.request.ID,
			f.sent,
		)
	}
	f.sent += len(want)
	m.files = slices.DeleteFunc(m.files, func(g *file) bool { return g == f && f.sent == len(f.data) })
}

func (m *model) check(t *rapid.T) {
	total := 0
	for _, f := range m.files {
		total += len(f.data)
	}
	if len(m.queue.items) != len(m.files) || m.queue.reservedBytes != int64(total) {
		t.Fatalf(
			"the queue counts %d files and %d bytes, want %d and %d",
			len(m.queue.items),
			m.queue.reservedBytes,
			len(m.files),
			total,
		)
	}
}

func TestQueueAgreesWithAPlainList(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := new(model)
		m.queue.Abandoned = func(ticket Ticket, _ track.File) { m.abandoned = append(m.abandoned, ticket) }
		t.Repeat(
			map[string]func(*rapid.T){
				"add":    m.add,
				"fill":   m.fill,
				"refill": m.fill,
				"cancel": m.cancel,
				"tick":   m.tick,
				"send":   m.send,
				"":       m.check,
			},
		)
	})
}

func TestLimitsRefuseAndRoomComesBack(t *testing.T) {
	var q Queue
	first, _ := q.Add(0, &wire.Request{ID: 1, Tiles: make([]uint16, MaxFiles)})
	if _, ok := q.Add(0, &wire.Request{ID: 2, Kind: track.Base}); ok {
		t.Error("a file past MaxFiles was added")
	}
	if !q.Reserve(first, MaxBytes) || q.Reserve(first.Plus(1), 1) {
		t.Error("MaxBytes is not the limit")
	}
	if f, ok := q.NextMessage().(*wire.Failure); !ok || f.Code != wire.Busy {
		t.Errorf("the refusal is %+v", f)
	}
	q.Cancel(&wire.Cancel{ID: 1})
	next, ok := q.Add(0, &wire.Request{ID: 3, Kind: track.Base})
	if !ok || !q.Reserve(next, MaxBytes) || q.Reserve(first, 1) {
		t.Error("cancelling did not make room")
	}
}
