package lab

import (
	"time"

	"github.com/panotile/panotile/edge/internal/core/sendq"
)

const never = sendq.Never

type eventKind uint8

const (
	arrival  eventKind = iota // of the next viewer
	tick                      // of a viewer's player
	upload                    // a viewer's messages reach the edge
	send                      // the edge may have more for a viewer
	fetched                   // the oldest fetch ends
	borrowed                  // a site's oldest loan arrives
	rebuilt                   // a job may have ended, or be late
)

type event struct {
	at     time.Duration
	viewer *viewer
	site   *site // unless the viewer says
	kind   eventKind
}

// agenda is a heap of events, soonest first. Package heap would allocate for each one.
type agenda []event

func (a *agenda) add(e event) {
	h := append(*a, e)
	i := len(h) - 1
	for ; i > 0 && e.at < h[(i-1)/2].at; i = (i - 1) / 2 {
		h[i] = h[(i-1)/2]
	}
	h[i], *a = e, h
}

func (a *agenda) next() event {
	h, n := *a, len(*a)-1
	first, last, i := h[0], h[n], 0
	for child := 1; child < n; i, child = child, 2*child+1 {
		if child+1 < n && h[child+1].at < h[child].at {
			child++
		}
		if last.at <= h[child].at {
			break
		}
		h[i] = h[child]
	}
	h[i], *a = last, h[:n]
	return first
}

// fifo is a queue that reuses its memory.
type fifo[T any] struct {
	items []T
	first int
}

func (q *fifo[T]) empty() bool { return q.first == len(q.items) }

func (q *fifo[T]) peek() *T { return &q.items[q.first] }

func (q *fifo[T]) push(item T) {
	if 2*q.first >= len(q.items) {
		q.items, q.first = q.items[:copy(q.items, q.items[q.first:])], 0
	}
	q.items = append(q.items, item)
}

func (q *fifo[T]) pop() T {
	q.first++
	return q.items[q.first-1]
}
