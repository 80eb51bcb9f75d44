package lab

import (
	"time"

	"github.com/panotile/panotile/edge/internal/offline/netlog"
)

// Link models one direction of a network path. It has a delay and no loss, and
// transmits one piece of data after another, at the rate of a bandwidth log.
type Link struct {
	Log    *netlog.Log
	Offset time.Duration // the time in Log at which the run starts
	RTT    time.Duration

	busyUntil time.Duration // when all the data queued so far will have left the sender
}

// oneWayDelay returns the time that data takes from one end of the link to the other.
func (l *Link) oneWayDelay() time.Duration {
	return l.RTT / 2
}

// send queues bytes that the sender has ready at the given time, and returns when the last reaches the receiver.
func (l *Link) send(readyAt time.Duration, bytes int) time.Duration {
	start := max(l.busyUntil, readyAt)
	l.busyUntil = start + l.Log.Transfer(l.Offset+start, int64(bytes))
	return l.busyUntil + l.oneWayDelay()
}

// fetch queues a file that the receiver asks for now, and returns when it will have arrived.
func (l *Link) fetch(now time.Duration, bytes int) time.Duration {
	requestArrives := now + l.oneWayDelay()
	return l.send(requestArrives, bytes)
}
