package sdk

// Table holds a T for each slot. The zero value is empty. It is many times
// faster than a map in WebAssembly.
type Table[T any] struct{ rows []T }

// At returns a slot's row, which is zero at first and keeps its value when the
// slot is reused. The pointer is valid until At is called with a new slot.
func (t *Table[T]) At(s Slot) *T {
	if int(s) >= len(t.rows) {
		t.grow(int(s))
	}
	return &t.rows[s]
}

func (t *Table[T]) grow(to int) {
	rows := make([]T, max(to+to/2, 64))
	copy(rows, t.rows)
	t.rows = rows
}

// Queue is an ordered set of slots, with every operation in constant time. The
// zero value is empty. Where there is no slot to return, the result is 0.
type Queue struct {
	links Table[link] // row 0 joins the ends
	n     int
}

type link struct{ prev, next Slot }

// Len returns the number of slots.
func (q *Queue) Len() int { return q.n }

// Front returns the slot that was pushed longest ago.
func (q *Queue) Front() Slot { return q.Next(0) }

// Next returns the slot behind s.
func (q *Queue) Next(s Slot) Slot { return q.links.At(s).next }

// Has reports whether s is in the queue.
func (q *Queue) Has(s Slot) bool {
	return s != 0 && (q.links.At(s).prev != 0 || q.links.rows[0].next == s)
}

// Push puts s at the back, moving it there if it is already in the queue.
func (q *Queue) Push(s Slot) {
	q.Remove(s)
	rows := q.links.rows
	last := rows[0].prev
	rows[s], rows[last].next, rows[0].prev = link{prev: last}, s, s
	q.n++
}

// Remove takes s out, if it is in the queue.
func (q *Queue) Remove(s Slot) {
	if !q.Has(s) {
		return
	}
	rows := q.links.rows
	l := rows[s]
	rows[l.prev].next, rows[l.next].prev, rows[s] = l.next, l.prev, link{}
	q.n--
}
