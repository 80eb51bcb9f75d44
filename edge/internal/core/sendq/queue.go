// Package sendq decides what goes to one viewer next. It has no clock and does
// no I/O: times are offsets from any fixed moment.
package sendq

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

// Limits of what one viewer may have outstanding.
const (
	MaxFiles    = 2 * wire.MaxTiles
	MaxBytes    = manifest.MaxFileBytes
	MaxMessages = 2 * MaxFiles // other than chunks
)

// Never is the deadline of a file that has none.
const Never = time.Duration(math.MaxInt64)

// Ticket names a file in a queue, and is its place in the sending order.
type Ticket struct {
	Deadline time.Duration
	order    uint64
	Priority uint8
}

// Plus returns the ticket of the file i places later in the same request.
func (t Ticket) Plus(i int) Ticket {
	t.order += uint64(i)
	return t
}

func (t Ticket) compare(u Ticket) int {
	if t.Priority != u.Priority {
		return cmp.Compare(t.Priority, u.Priority)
	}
	if t.Deadline != u.Deadline {
		return cmp.Compare(t.Deadline, u.Deadline)
	}
	return cmp.Compare(t.order, u.order)
}

// Payload is a file as it will be sent. Without Data, zeros stand for it.
type Payload struct {
	Data    []byte
	Hash    manifest.Hash
	Size    uint32
	Quality uint8
	Source  wire.Source
	PSNR    wire.Decibels
}

type item struct {
	Ticket
	Payload
	file    track.File
	request uint32
	sent    uint32
	filled  bool
}

// Queue holds one viewer's files, from the request until the last chunk, and
// the messages that overtake them. The zero value is an empty queue.
type Queue struct {
	// Abandoned, if set, hears of each file that is cancelled or expires before
	// it was filled. It must not call the queue.
	Abandoned func(Ticket, track.File)
	// WholeFiles makes one chunk of each file, for a link that has no need to interleave.
	WholeFiles bool

	items    []item // in sending order
	messages []wire.Message
	bytes    int64
	order    uint64
	expiry   time.Duration // no file expires before this
	chunk    wire.Chunk
}

var zeros [wire.MaxChunkData]byte

// Add makes a place for each file of a request, and returns the first one's
// ticket. It reports false if they would pass MaxFiles.
func (q *Queue) Add(now time.Duration, r *wire.Request) (Ticket, bool) {
	n := r.Files()
	if len(q.items)+n > MaxFiles {
		return Ticket{}, false
	}
	first := Ticket{Priority: r.Priority, Deadline: Never, order: q.order}
	if r.Deadline > 0 {
		first.Deadline = now + r.Deadline
	}
	if len(q.items) == 0 || first.Deadline < q.expiry {
		q.expiry = first.Deadline
	}
	q.order += uint64(n)
	at, _ := q.find(first)
	q.items = slices.Grow(q.items, n)[:len(q.items)+n]
	copy(q.items[at+n:], q.items[at:])
	for i := range n {
		q.items[at+i] = item{Ticket: first.Plus(i), file: r.File(i), request: r.ID}
	}
	return first, true
}

func (q *Queue) find(t Ticket) (int, bool) {
	low, high := 0, len(q.items)
	for low < high {
		if mid := (low + high) / 2; q.items[mid].compare(t) < 0 {
			low = mid + 1
		} else {
			high = mid
		}
	}
	return low, low < len(q.items) && q.items[low].Ticket == t
}

// Reserve counts a file's size against MaxBytes; call it once, before Fill. It
// reports false if the file has left the queue, or fails now for lack of room.
func (q *Queue) Reserve(t Ticket, size uint32) bool {
	i, ok := q.find(t)
	if !ok {
		return false
	}
	if q.bytes+int64(size) > MaxBytes {
		q.Fail(t, wire.Busy, "too many bytes are outstanding: wait for some, or cancel them")
		return false
	}
	q.items[i].Size = size
	q.bytes += int64(size)
	return true
}

// Fill lets a file be sent, if it is still in the queue.
func (q *Queue) Fill(t Ticket, p Payload) {
	if i, ok := q.find(t); ok {
		it := &q.items[i]
		q.bytes += int64(p.Size) - int64(it.Size)
		it.Payload, it.filled = p, true
	}
}

// Fail replaces a file that is still in the queue with a Failure.
func (q *Queue) Fail(t Ticket, code wire.Code, text string) {
	if i, ok := q.find(t); ok {
		q.Post(&wire.Failure{ID: q.items[i].request, Tile: q.items[i].file.Tile, Code: code, Text: text})
		q.remove(i)
	}
}

func (q *Queue) remove(i int) {
	q.bytes -= int64(q.items[i].Size)
	q.items = slices.Delete(q.items, i, i+1)
}

// Cancel drops the files that c names, whether or not they have started out.
func (q *Queue) Cancel(c *wire.Cancel) {
	var listed [wire.MaxTiles]bool
	for _, tile := range c.Tiles {
		if int(tile) < len(listed) {
			listed[tile] = true
		}
	}
	q.drop(func(it *item) bool { return it.request == c.ID && (len(c.Tiles) == 0 || listed[it.file.Tile]) })
}

// Clear drops every file.
func (q *Queue) Clear() { q.drop(func(*item) bool { return true }) }

// Expire fails the files that have not started out by their deadline, and
// returns how many they were.
func (q *Queue) Expire(now time.Duration) int {
	if now < q.expiry {
		return 0
	}
	q.expiry = Never
	return q.drop(func(it *item) bool {
		switch {
		case it.sent > 0:
		case it.Deadline > now:
			q.expiry = min(q.expiry, it.Deadline)
		default:
			q.Post(&wire.Failure{ID: it.request, Tile: it.file.Tile, Code: wire.Expired})
			return true
		}
		return false
	})
}

// Expiry returns a time before which Expire has nothing to do, or Never.
func (q *Queue) Expiry() time.Duration {
	if len(q.items) == 0 {
		return Never
	}
	return q.expiry
}

func (q *Queue) drop(unwanted func(*item) bool) int {
	kept := 0
	for i := range q.items {
		it := &q.items[i]
		if !unwanted(it) {
			q.items[kept] = *it
			kept++
			continue
		}
		q.bytes -= int64(it.Size)
		if !it.filled && q.Abandoned != nil {
			q.Abandoned(it.Ticket, it.file)
		}
	}
	dropped := len(q.items) - kept
	q.items = slices.Delete(q.items, kept, len(q.items))
	return dropped
}

// Post queues a message ahead of every file.
func (q *Queue) Post(m wire.Message) { q.messages = append(q.messages, m) }

// Flooded reports whether more than MaxMessages wait: the viewer asks, but does not read.
func (q *Queue) Flooded() bool { return len(q.messages) > MaxMessages }

// NextMessage takes the oldest posted message, or returns nil.
func (q *Queue) NextMessage() wire.Message {
	if len(q.messages) == 0 {
		return nil
	}
	m := q.messages[0]
	q.messages[0] = nil
	q.messages = q.messages[1:]
	return m
}

// NextChunk takes a chunk of the most urgent filled file, or returns nil. The
// next call overwrites the Chunk, but not the bytes of its Data.
func (q *Queue) NextChunk() *wire.Chunk {
	for i := range q.items {
		it := &q.items[i]
		if !it.filled {
			continue
		}
		n := it.Size - it.sent
		if !q.WholeFiles || it.Data == nil {
			n = min(n, wire.MaxChunkData)
		}
		q.chunk = wire.Chunk{
			ID: it.request, Tile: it.file.Tile, Quality: it.Quality, Source: it.Source, PSNR: it.PSNR,
			Size: it.Size, Hash: it.Hash, Offset: it.sent,
		}
		if it.Data == nil {
			q.chunk.Data = zeros[:n]
		} else {
			q.chunk.Data = it.Data[it.sent:][:n]
		}
		if it.sent += n; it.sent == it.Size {
			q.remove(i)
		}
		return &q.chunk
	}
	return nil
}
