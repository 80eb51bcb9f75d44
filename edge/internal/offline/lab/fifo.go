package lab

// fifo is a first-in, first-out queue that reuses its memory. The zero value is empty.
type fifo[T any] struct {
	items []T
	head  int // the index of the oldest item; those before it have been removed
}

func (q *fifo[T]) empty() bool {
	return q.head == len(q.items)
}

// peek returns the oldest item. The pointer is valid until the next push.
func (q *fifo[T]) peek() *T {
	return &q.items[q.head]
}

// push adds an item. It first moves the items to the front of the slice, if half of it or more is unused.
func (q *fifo[T]) push(item T) {
	if 2*q.head >= len(q.items) {
		kept := copy(q.items, q.items[q.head:])
		q.items = q.items[:kept]
		q.head = 0
	}
	q.items = append(q.items, item)
}

// pop removes and returns the oldest item.
func (q *fifo[T]) pop() T {
	item := q.items[q.head]
	q.head++
	return item
}

// discard removes the oldest item without copying it.
func (q *fifo[T]) discard() {
	q.head++
}
