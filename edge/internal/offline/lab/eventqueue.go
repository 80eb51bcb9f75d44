package lab

import (
	"time"

	"github.com/panotile/panotile/edge/internal/core/sendq"
)

// never is the time of a timer that is not set. It is later than any other.
const never = sendq.Never

// eventKind says what an event is.
type eventKind uint8

const (
	viewerArrives     eventKind = iota // the next viewing starts
	playerTicks                        // a viewer's player acts
	messagesReachEdge                  // messages from a viewer's player arrive at its edge
	sendTimerFires                     // the edge may have more to send to a viewer
	fetchEnds                          // a node's oldest fetch from the origin arrives
	loanArrives                        // the oldest file that a node is lending reaches its neighbour
	jobTimerFires                      // one of a node's reconstruction jobs may have ended, or be late
)

// event is something that happens at a time on the virtual clock.
type event struct {
	at     time.Duration
	viewer *viewer // for the events of one viewer, and otherwise nil
	node   *node   // for the events of a node as a whole, and otherwise nil
	kind   eventKind
}

// eventQueue is a binary min-heap of events, soonest first. It is written out
// here because container/heap would allocate for each event.
type eventQueue []event

// push adds an event.
func (q *eventQueue) push(e event) {
	heap := append(*q, e)

	// Sift up: later parents move down into the hole, until it is where the event belongs.
	hole := len(heap) - 1
	for hole > 0 {
		parent := (hole - 1) / 2
		if heap[parent].at <= e.at {
			break
		}
		heap[hole] = heap[parent]
		hole = parent
	}
	heap[hole] = e
	*q = heap
}

// pop removes and returns the soonest event. The queue must not be empty.
func (q *eventQueue) pop() event {
	heap := *q
	soonest := heap[0]
	remaining := len(heap) - 1
	last := heap[remaining]

	// Sift down: sooner children move up into the hole at the root, until it is where the last event belongs.
	hole := 0
	for {
		child := 2*hole + 1
		if child >= remaining {
			break
		}
		if child+1 < remaining && heap[child+1].at < heap[child].at {
			child++
		}
		if last.at <= heap[child].at {
			break
		}
		heap[hole] = heap[child]
		hole = child
	}
	heap[hole] = last
	*q = heap[:remaining]
	return soonest
}
