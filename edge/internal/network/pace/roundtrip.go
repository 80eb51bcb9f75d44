package pace

import "time"

// rttLifetime is how long a link may stay full before it is drained for a new measurement.
const rttLifetime = 10 * time.Second

// roundTrip keeps the time of a round trip without our own queue. SCTP's estimate
// includes that queue, the pacer's, and delayed acknowledgements.
type roundTrip struct {
	rtt      time.Duration
	latest   time.Duration // with whatever queue there is
	draining bool          // the window is to be small, for a new measurement

	stamps   []stamp
	previous time.Duration // the last measurement
	again    bool          // it was shorter, so some of our queue may be left
	doubts   int           // measurements to make soon, as one was much longer than the last
	murky    time.Duration // until then the link may hold repeats, which no count shows
	timedAt  time.Duration
	timedFor float64 // the rate at that time
}

// stamp is when the bytes up to an offset had entered the link.
type stamp struct {
	upTo  int64
	at    time.Duration
	clear bool // nothing of ours was queued ahead of them
}

func (r *roundTrip) stamp(now time.Duration, from, upTo int64, empty, withinWindow bool) {
	// A lone packet may wait for the receiver's delayed-ack timer.
	if upTo-from > packetBytes {
		if empty {
			upTo = from + 1
		}
		r.stamps = append(r.stamps, stamp{upTo, now, empty || r.draining && withinWindow})
	}
}

// time takes the round trips of what has been delivered. Any may shorten the
// estimate, but only one with a clear path may lengthen it.
func (r *roundTrip) time(now time.Duration, delivered int64, rate float64) {
	n := 0
	for ; n < len(r.stamps) && r.stamps[n].upTo <= delivered; n++ {
		took := max(now-r.stamps[n].at, time.Microsecond)
		if r.stamps[n].clear && r.stamps[n].at >= r.murky || r.rtt == 0 {
			r.again = r.draining && took < r.rtt*19/20
			if r.doubts--; r.rtt > 0 && took > r.rtt*5/4 {
				r.doubts = 2
			}
			r.rtt = took
			if r.previous > 0 && !r.draining {
				r.rtt = min(took, r.previous)
			}
			r.previous, r.timedAt, r.timedFor = took, now, rate
		}
		r.rtt, r.latest = min(r.rtt, took), took
	}
	r.stamps = r.stamps[:copy(r.stamps, r.stamps[n:])]
	// A rate that falls may mean a longer path, or a queue that others keep full.
	r.timedFor = max(r.timedFor, rate)
	age := now - r.timedAt
	r.draining = now >= r.murky && (r.again || age > rttLifetime || r.doubts > 0 && age > rttLifetime/10 || rate < 0.7*r.timedFor)
}
