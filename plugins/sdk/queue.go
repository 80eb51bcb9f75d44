package sdk

// Queue is an ordered set of slots, with every operation in constant time. The
// zero value is empty. Where there is no slot to return, the result is 0.
type Queue struct {
	// links is a circular doubly linked list. No file has slot 0, so row 0 is the
	// sentinel: its next is the front of the queue, and its prev is the back.
	links  Table[link]
	length int
}

// link holds a slot's neighbours. It is zero for a slot that is not in the queue.
type link struct {
	prev, next Slot
}

// Len returns the number of slots.
func (q *Queue) Len() int { return q.length }

// Front returns the slot that was pushed longest ago.
func (q *Queue) Front() Slot { return q.Next(0) }

// Next returns the slot behind the given one.
func (q *Queue) Next(slot Slot) Slot { return q.links.At(slot).next }

// Has reports whether a slot is in the queue.
func (q *Queue) Has(slot Slot) bool {
	// Every slot in the queue has another before it, except for the one at the front.
	return slot != 0 && (q.links.At(slot).prev != 0 || q.links.rows[0].next == slot)
}

// Push puts a slot at the back, moving it there if it is already in the queue.
func (q *Queue) Push(slot Slot) {
	q.Remove(slot) // which also grows the table to hold the slot

	links := q.links.rows
	back := links[0].prev
	links[slot] = link{prev: back}
	links[back].next = slot
	links[0].prev = slot
	q.length++
}

// Remove takes a slot out, if it is in the queue.
func (q *Queue) Remove(slot Slot) {
	if !q.Has(slot) {
		return
	}

	links := q.links.rows
	removed := links[slot]
	links[removed.prev].next = removed.next
	links[removed.next].prev = removed.prev
	links[slot] = link{}
	q.length--
}
