package transport

import "time"

const (
	// drained is what a receiver may leave unacknowledged until its delayed-ack
	// timer fires: under two packets. A link that holds no more is empty.
	drained       = 2400
	initialWindow = 48 << 10
	maxWindow     = 8 << 20
	// slack covers a receiver or a scheduler that is late with acknowledgements.
	slack = 25 * time.Millisecond
	// gain on the round trip lets the measured rate, and so the window, grow.
	gain = 1.5

	shortestSample = 10 * time.Millisecond
	rateEpoch      = 200 * time.Millisecond
	rttLifetime    = 5 * time.Second
)

// window decides how many bytes SCTP may hold, sent or not. What SCTP holds can
// be neither cancelled nor overtaken, so that is just enough to keep the link
// full: the delivery rate times a little more than the round trip.
//
// Its inputs are the bytes handed over and the bytes still unacknowledged.
type window struct {
	sent, delivered int64

	// The round trip is timed from a write into an empty link to its first
	// acknowledgement. SCTP's own estimate includes our queue and delayed acks.
	rtts    [2]time.Duration
	rttAt   time.Duration
	probe   int64 // the value of delivered that ends the timing, or 0
	probeAt time.Duration

	// The rate is sampled only while the window holds data back, so idle time
	// neither lowers nor ages it. It is the highest of this epoch and the last.
	rates      [2]float64 // in bytes a second
	epoch      time.Duration
	full       bool // the last call to room found none
	sampling   bool
	sampleAt   time.Duration
	sampleFrom int64
}

func (w *window) rtt() time.Duration { return min(w.rtts[0], w.rtts[1]) }

func (w *window) size(now time.Duration) int64 {
	rate := max(w.rates[0], w.rates[1])
	switch {
	case now-w.rttAt > rttLifetime && w.probe == 0:
		return drained // let the link empty once, to time the round trip again
	case rate == 0:
		return initialWindow
	}
	return min(max(int64(rate*(gain*w.rtt().Seconds()+slack.Seconds())), drained), maxWindow)
}

// room notes how many bytes are unacknowledged, and reports whether a chunk may be written.
func (w *window) room(now time.Duration, unacked int64) bool {
	w.delivered = w.sent - unacked
	if w.probe > 0 && w.delivered >= w.probe {
		sample := now - w.probeAt
		if w.rtts[0] == 0 {
			w.rtts[0] = sample
		}
		w.rtts, w.rttAt, w.probe = [2]time.Duration{sample, w.rtts[0]}, now, 0
	}
	room := unacked <= w.size(now)
	if w.full && room {
		w.sample(now)
	}
	w.full = !room
	return room
}

// sample is called as acknowledgements open the window. The first such moment of
// a burst only starts the clock, as the round trip before it delivered nothing.
func (w *window) sample(now time.Duration) {
	if span := now - w.sampleAt; w.sampling {
		if span < max(w.rtt(), shortestSample) {
			return
		}
		if w.epoch += span; w.epoch > max(rateEpoch, 3*w.rtt()) {
			w.rates, w.epoch = [2]float64{0, w.rates[0]}, 0
		}
		w.rates[0] = max(w.rates[0], float64(w.delivered-w.sampleFrom)/span.Seconds())
	}
	w.sampling, w.sampleAt, w.sampleFrom = true, now, w.delivered
}

// wrote notes bytes handed to SCTP.
func (w *window) wrote(now time.Duration, n int) {
	if w.probe == 0 && w.sent-w.delivered <= drained && n > drained {
		w.probe, w.probeAt = w.sent+1, now
	}
	w.sent += int64(n)
}

// idle notes that there was room and nothing to send. A burst too short for a
// whole sample may still raise the rate; otherwise bursts of under two windows
// would each pay an extra round trip for ever.
func (w *window) idle(now time.Duration) {
	if w.sampling {
		span := max(now-w.sampleAt, w.rtt()/2, shortestSample/2)
		if rate := float64(w.delivered-w.sampleFrom) / span.Seconds(); rate*(gain*w.rtt().Seconds()+slack.Seconds()) > float64(w.size(now)) {
			w.rates[0] = max(w.rates[0], rate)
		}
	}
	w.sampling = false
}

// wakeAt returns the number of unacknowledged bytes at or below which room
// should be called again, or -1 if nothing depends on it.
func (w *window) wakeAt(now time.Duration) int64 {
	level := int64(-1)
	if w.full {
		level = w.size(now)
	}
	if w.probe > 0 {
		level = max(level, w.sent-w.probe)
	}
	return level
}
