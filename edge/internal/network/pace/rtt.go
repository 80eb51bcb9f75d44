package pace

import "time"

const (
	// minRTTLifetime is how long a link may stay full before it is drained for a new measurement. It is BBR's value.
	minRTTLifetime = 10 * time.Second

	// rttConfirmations is how many measurements follow early when one was much longer than the estimate, and
	// confirmationInterval is the time between them.
	rttConfirmations     = 2
	confirmationInterval = minRTTLifetime / 10

	// remeasureBandwidthShare is the share of its peak below which a falling bandwidth starts a new measurement. The
	// fall may mean a longer path, or a queue that other flows keep full.
	remeasureBandwidthShare = 0.7
)

// rttEstimator keeps the round-trip time (RTT) of a path without our own queue. SCTP's estimate will not do: it
// includes that queue, the Pacer's queue, and delayed acknowledgements.
//
// Any timing may shorten the estimate. Only a measurement may lengthen it: a timing of bytes that had none of ours
// queued ahead of them. Each burst starts with one. A link that stays full is drained for one, as in BBR's ProbeRTT.
type rttEstimator struct {
	min     time.Duration // the estimate; 0 until the first timing
	latest  time.Duration // the last timing, with whatever queue there was
	probing bool          // ProbeRTT: the window is to be small, for a new measurement

	pending []rttTiming // not yet acknowledged, the oldest first

	lastMeasurement time.Duration // the RTT that the last measurement found
	measuredAt      time.Duration // when it was made
	peakBandwidth   float64       // the highest bandwidth estimate since then, in bytes a second

	// stillFalling is set if the last measurement, in ProbeRTT, was clearly below the estimate. Some of our queue may
	// then be left.
	stillFalling bool
	// confirmationsLeft, if positive, is the number of measurements to make early.
	confirmationsLeft int
}

// rttTiming records when some bytes entered the path.
type rttTiming struct {
	endOffset int64 // the timing ends when so many bytes are delivered in all
	sentAt    time.Duration
	unqueued  bool // nothing of ours was queued ahead of the bytes
}

// track adds a timing, which onAck completes.
func (e *rttEstimator) track(timing rttTiming) {
	e.pending = append(e.pending, timing)
}

// onAck completes the timings of the bytes that are delivered, and decides whether ProbeRTT is needed. bandwidth is the
// current estimate. Until recoveryUntil the path may hold a queue of retransmissions, so nothing can be measured.
func (e *rttEstimator) onAck(now time.Duration, delivered int64, bandwidth float64, recoveryUntil time.Duration) {
	completed := 0
	for _, timing := range e.pending {
		if timing.endOffset > delivered {
			break
		}
		completed++

		rtt := max(now-timing.sentAt, time.Microsecond) // never 0, which means no estimate
		isMeasurement := timing.unqueued && timing.sentAt >= recoveryUntil
		if isMeasurement || e.min == 0 {
			e.addMeasurement(now, rtt, bandwidth)
		}
		e.min = min(e.min, rtt)
		e.latest = rtt
	}

	// The remaining timings move to the front, so that the slice's memory is reused.
	remaining := copy(e.pending, e.pending[completed:])
	e.pending = e.pending[:remaining]

	e.peakBandwidth = max(e.peakBandwidth, bandwidth)
	e.probing = now >= recoveryUntil && e.needsMeasurement(now, bandwidth)
}

// addMeasurement replaces the estimate, given an RTT that included no queue of ours.
func (e *rttEstimator) addMeasurement(now, rtt time.Duration, bandwidth float64) {
	clearlyShorter := rtt < e.min*19/20
	e.stillFalling = e.probing && clearlyShorter

	muchLonger := e.min > 0 && rtt > e.min*5/4
	if muchLonger {
		e.confirmationsLeft = rttConfirmations
	} else {
		e.confirmationsLeft--
	}

	e.min = rtt
	if e.lastMeasurement > 0 && !e.probing {
		// Outside ProbeRTT, it takes two long measurements in a row to lengthen the estimate.
		e.min = min(rtt, e.lastMeasurement)
	}

	e.lastMeasurement = rtt
	e.measuredAt = now
	e.peakBandwidth = bandwidth
}

// needsMeasurement reports whether the estimate is old or doubtful enough to drain the link for a new one.
func (e *rttEstimator) needsMeasurement(now time.Duration, bandwidth float64) bool {
	age := now - e.measuredAt
	expired := age > minRTTLifetime
	confirmationDue := e.confirmationsLeft > 0 && age > confirmationInterval
	bandwidthFell := bandwidth < remeasureBandwidthShare*e.peakBandwidth
	return e.stillFalling || expired || confirmationDue || bandwidthFell
}

// mayBeTooLong reports whether recent measurements suggest that the estimate includes a queue.
func (e *rttEstimator) mayBeTooLong() bool {
	return e.stillFalling || e.confirmationsLeft > 0
}
