// Package sendq decides what goes to one viewer next. It has no clock and does
// no I/O: times are offsets from any fixed moment.
//
// A file goes through a [Queue] in four steps. Add gives it a place when it is
// requested, Reserve counts its size once that is known, Fill supplies its bytes,
// and NextChunk sends it a piece at a time. Until its last chunk it can be
// cancelled, and until its first it can expire.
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
	// MaxFiles has room for two requests of the most tiles.
	MaxFiles = 2 * wire.MaxTiles
	// MaxBytes has room for the largest file.
	MaxBytes = manifest.MaxFileBytes
	// MaxMessages counts the unread messages other than chunks.
	MaxMessages = 2 * MaxFiles
)

// Never is the deadline of a file that has none.
const Never = time.Duration(math.MaxInt64)

// Ticket names a file in a queue, and is its place in the sending order: by Priority, the lowest
// first, then by Deadline, and then in the order of the requests.
type Ticket struct {
	Deadline time.Duration
	sequence uint64 // rises with each file that is added to the queue
	Priority uint8
}

// Plus returns the ticket of the file i places later in the same request.
func (t Ticket) Plus(i int) Ticket {
	t.sequence += uint64(i)
	return t
}

// compare returns a negative number if t is sent before other, and a positive one if after.
func (t Ticket) compare(other Ticket) int {
	if t.Priority != other.Priority {
		return cmp.Compare(t.Priority, other.Priority)
	}
	if t.Deadline != other.Deadline {
		return cmp.Compare(t.Deadline, other.Deadline)
	}
	return cmp.Compare(t.sequence, other.sequence)
}

// Payload is a file as it will be sent. Its fields go into each wire.Chunk of the file.
type Payload struct {
	Data    []byte // or nil to send Size zeros, as the lab does
	Hash    manifest.Hash
	Size    uint32
	Quality uint8
	Source  wire.Source
	PSNR    wire.Decibels // predicted, for a reconstructed tile
}

// item is one file in a queue.
type item struct {
	Ticket
	Payload
	file      track.File
	requestID uint32
	sentBytes uint32
	filled    bool // Payload is complete, so the file can be sent
}

// Queue holds one viewer's files, from the request until the last chunk, and
// the messages that overtake them. The zero value is an empty queue.
type Queue struct {
	// Abandoned, if set, is called for each file that is cancelled or expires before
	// it was filled. It must not call the queue.
	Abandoned func(Ticket, track.File)
	// WholeFiles makes one chunk of each file, for a link that has no need to interleave.
	WholeFiles bool

	items         []item         // in sending order
	messages      []wire.Message // oldest first
	reservedBytes int64          // the sum of the items' sizes
	nextSequence  uint64
	expiry        time.Duration // no file expires before this
	chunk         wire.Chunk    // reused by NextChunk, so that sending allocates nothing
}

// zeros is the data of every chunk whose Payload has none.
var zeros [wire.MaxChunkData]byte

// Add makes a place for each file of a request, and returns the first one's ticket.
// It reports false, and adds nothing, if the queue would then have more than MaxFiles.
func (q *Queue) Add(now time.Duration, request *wire.Request) (Ticket, bool) {
	count := request.Files()
	if len(q.items)+count > MaxFiles {
		return Ticket{}, false
	}

	first := Ticket{Priority: request.Priority, Deadline: Never, sequence: q.nextSequence}
	q.nextSequence += uint64(count)
	if request.Deadline > 0 {
		first.Deadline = now + request.Deadline
	}
	if len(q.items) == 0 || first.Deadline < q.expiry {
		q.expiry = first.Deadline
	}

	// A request's files are consecutive in the sending order, so one gap takes them all.
	gap, _ := q.find(first)
	newLength := len(q.items) + count
	q.items = slices.Grow(q.items, count)[:newLength]
	copy(q.items[gap+count:], q.items[gap:])
	for i := range count {
		q.items[gap+i] = item{Ticket: first.Plus(i), file: request.File(i), requestID: request.ID}
	}
	return first, true
}

// find returns the index of a ticket's item, by binary search. If the queue does not have the
// ticket, the index is where it would go.
func (q *Queue) find(ticket Ticket) (index int, found bool) {
	low, high := 0, len(q.items)
	for low < high {
		middle := (low + high) / 2
		if q.items[middle].compare(ticket) < 0 {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return low, low < len(q.items) && q.items[low].Ticket == ticket
}

// Reserve counts a file's size against MaxBytes; call it once, before Fill. It reports false
// if the file has left the queue. If there is no room, it fails the file and reports false too.
func (q *Queue) Reserve(ticket Ticket, size uint32) bool {
	i, found := q.find(ticket)
	if !found {
		return false
	}
	if q.reservedBytes+int64(size) > MaxBytes {
		q.Fail(ticket, wire.Busy, "too many bytes are outstanding: wait for some, or cancel them")
		return false
	}
	q.items[i].Size = size
	q.reservedBytes += int64(size)
	return true
}

// Fill lets a file be sent, if it is still in the queue. Its size may differ from the one reserved.
func (q *Queue) Fill(ticket Ticket, payload Payload) {
	i, found := q.find(ticket)
	if !found {
		return
	}
	it := &q.items[i]
	q.reservedBytes += int64(payload.Size) - int64(it.Size)
	it.Payload = payload
	it.filled = true
}

// Fail replaces a file that is still in the queue with a Failure.
func (q *Queue) Fail(ticket Ticket, code wire.Code, text string) {
	i, found := q.find(ticket)
	if !found {
		return
	}
	it := &q.items[i]
	q.Post(&wire.Failure{ID: it.requestID, Tile: it.file.Tile, Code: code, Text: text})
	q.remove(i)
}

func (q *Queue) remove(i int) {
	q.reservedBytes -= int64(q.items[i].Size)
	q.items = slices.Delete(q.items, i, i+1)
}

// Cancel drops the tiles that the message lists, or all of its request's files if it lists none,
// whether or not they have begun to be sent.
func (q *Queue) Cancel(cancel *wire.Cancel) {
	var listed [wire.MaxTiles]bool
	for _, tile := range cancel.Tiles {
		if int(tile) < len(listed) {
			listed[tile] = true
		}
	}
	wholeRequest := len(cancel.Tiles) == 0
	q.dropWhere(func(it *item) bool {
		return it.requestID == cancel.ID && (wholeRequest || listed[it.file.Tile])
	})
}

// Clear drops every file. Posted messages stay.
func (q *Queue) Clear() {
	q.dropWhere(func(*item) bool { return true })
}

// Expire fails the files that have not begun to be sent by their deadline, and returns how many they were.
func (q *Queue) Expire(now time.Duration) int {
	if now < q.expiry {
		return 0
	}

	q.expiry = Never // the pass below lowers it to the earliest deadline that remains
	return q.dropWhere(func(it *item) bool {
		if it.sentBytes > 0 {
			return false
		}
		if it.Deadline > now {
			q.expiry = min(q.expiry, it.Deadline)
			return false
		}
		q.Post(&wire.Failure{ID: it.requestID, Tile: it.file.Tile, Code: wire.Expired})
		return true
	})
}

// Expiry returns a time before which Expire has nothing to do, or Never.
func (q *Queue) Expiry() time.Duration {
	if len(q.items) == 0 {
		return Never
	}
	return q.expiry
}

// dropWhere removes the files for which shouldDrop is true, and returns how many they were.
// It calls Abandoned for those that were not filled.
func (q *Queue) dropWhere(shouldDrop func(*item) bool) int {
	kept := 0
	for i := range q.items {
		it := &q.items[i]
		if !shouldDrop(it) {
			q.items[kept] = *it
			kept++
			continue
		}
		q.reservedBytes -= int64(it.Size)
		if !it.filled && q.Abandoned != nil {
			q.Abandoned(it.Ticket, it.file)
		}
	}

	dropped := len(q.items) - kept
	q.items = slices.Delete(q.items, kept, len(q.items))
	return dropped
}

// Post queues a message ahead of every file.
func (q *Queue) Post(message wire.Message) { q.messages = append(q.messages, message) }

// Flooded reports whether more than MaxMessages wait: the viewer asks, but does not read.
func (q *Queue) Flooded() bool { return len(q.messages) > MaxMessages }

// NextMessage takes the oldest posted message, or returns nil.
func (q *Queue) NextMessage() wire.Message {
	if len(q.messages) == 0 {
		return nil
	}
	message := q.messages[0]
	q.messages[0] = nil // so that the array does not keep the message alive
	q.messages = q.messages[1:]
	return message
}

// NextChunk takes a chunk of the most urgent filled file, or returns nil. The
// next call overwrites the Chunk, but not the bytes of its Data.
func (q *Queue) NextChunk() *wire.Chunk {
	for i := range q.items {
		if q.items[i].filled {
			return q.takeChunk(i)
		}
	}
	return nil
}

// takeChunk returns the next chunk of the file at an index, and removes the file if that is its last.
func (q *Queue) takeChunk(i int) *wire.Chunk {
	it := &q.items[i]

	unsent := zeros[:]
	if it.Data != nil {
		unsent = it.Data[it.sentBytes:]
	}
	length := it.Size - it.sentBytes
	if !q.WholeFiles || it.Data == nil { // there is only one chunk's worth of zeros
		length = min(length, wire.MaxChunkData)
	}
	q.chunk = wire.Chunk{
		ID:      it.requestID,
		Tile:    it.file.Tile,
		Quality: it.Quality,
		Source:  it.Source,
		PSNR:    it.PSNR,
		Size:    it.Size,
		Hash:    it.Hash,
		Offset:  it.sentBytes,
		Data:    unsent[:length],
	}

	it.sentBytes += length
	if it.sentBytes == it.Size {
		q.remove(i)
	}
	return &q.chunk
}
