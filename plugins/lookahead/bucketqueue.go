package lookahead

import (
	"math"
	"math/bits"

	"github.com/panotile/panotile/plugins/sdk"
)

const (
	// A value's bucket is the exponent and the first four mantissa bits of its
	// float32. That makes 4,096 buckets, each 3 to 6% above the one before.
	bucketShift = 19
	buckets     = 1 << (31 - bucketShift)

	// pageSlots is how many entries are allocated at a time.
	pageSlots = 1 << 10
)

// bucketOf returns the bucket of a value that is not negative. A higher value never has a lower bucket.
func bucketOf(value float64) uint16 {
	leadingBits := math.Float32bits(float32(value)) >> bucketShift
	return uint16(leadingBits) % buckets // the remainder drops the sign bit
}

// entry is a file in the cache, or the one that is being considered for admission.
type entry struct {
	sdk.Key
	Size          uint32
	Slot          sdk.Slot // 0 in an entry that is not in use
	residentIndex int32    // the entry's index in segment.residents or, for a key picture, in policy.keyPictures
	video         *video
	segment       *segment      // nil unless the entry is among that segment's residents
	untracked     decayingCount // the requests for the file that showed no viewer's position

	bucket     uint16
	lifeLength uint8    // of a key picture, in segments
	valuedIn   uint32   // the policy's event in which bucket was worked out
	prev, next sdk.Slot // the neighbours in the bucket's list, or 0 at its ends
}

// bucketQueue is a priority queue of the cached files, by the value that each had
// when it was last worked out. Each bucket is a doubly linked list. Every
// operation takes constant time.
type bucketQueue struct {
	// pages holds the entries by slot. Unlike one table, pages need no copy to grow.
	pages     []*[pageSlots]entry
	maxSlot   sdk.Slot             // the highest in use so far
	lastSwept sdk.Slot             // where the policy's sweep stopped
	heads     [buckets]sdk.Slot    // each bucket's first entry, or 0
	occupied  [buckets / 64]uint64 // a bit for each bucket that has entries
}

// grow makes room for every slot up to this one.
func (q *bucketQueue) grow(slot sdk.Slot) {
	q.maxSlot = max(q.maxSlot, slot)
	for len(q.pages) <= int(slot/pageSlots) {
		q.pages = append(q.pages, new([pageSlots]entry))
	}
}

// at returns a slot's entry. That of slot 0 is a sentinel, which ends every list
// and may be written to, so that add and remove need no case for the ends.
func (q *bucketQueue) at(slot sdk.Slot) *entry { return &q.pages[slot/pageSlots][slot%pageSlots] }

// add puts an entry at the head of its bucket.
func (q *bucketQueue) add(e *entry) {
	e.prev = 0
	e.next = q.heads[e.bucket]
	q.at(e.next).prev = e.Slot
	q.heads[e.bucket] = e.Slot
	q.occupied[e.bucket/64] |= 1 << (e.bucket % 64)
}

// remove takes an entry out of its bucket.
func (q *bucketQueue) remove(e *entry) {
	q.at(e.next).prev = e.prev
	q.at(e.prev).next = e.next
	if e.prev != 0 {
		return
	}

	q.heads[e.bucket] = e.next
	if e.next == 0 {
		q.occupied[e.bucket/64] &^= 1 << (e.bucket % 64)
	}
}

// lowest returns an entry of the lowest occupied bucket. The queue must not be empty.
func (q *bucketQueue) lowest() *entry {
	word := 0
	for q.occupied[word] == 0 {
		word++
	}
	bucket := 64*word + bits.TrailingZeros64(q.occupied[word])
	return q.at(q.heads[bucket])
}
