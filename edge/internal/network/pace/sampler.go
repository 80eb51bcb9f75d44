// This file cuts the stream of acknowledgements into samples of the delivery rate.
//
// A radio or a busy receiver holds acknowledgements back, and then lets a clump of them go (ack aggregation). Only the
// last of a clump is on time, so samples begin and end there. One that began inside a clump would overstate the rate.

package pace

import "time"

const (
	// minSampleInterval is the least time that a whole sample covers, however short the RTT is.
	minSampleInterval = 20 * time.Millisecond
	// minSampleBytes is the least that a whole sample covers, however slow the link is.
	minSampleBytes = 2 * delayedAckBytes

	// minShortSampleBytes is the least of a burst that gives a rate in less time than a whole sample takes.
	minShortSampleBytes = 8 * delayedAckBytes
	// minRateInterval is the least time that a sample's bytes are divided by, which bounds the rate of a short one.
	minRateInterval = minSampleInterval / 8
	// maxFirstSampleWindows bounds the first sample, in initial windows each round trip, as it may be one clump.
	maxFirstSampleWindows = 4

	// clumpSpeedup is how many times faster than the bandwidth explains an acknowledgement must follow the last one,
	// to be part of the same clump.
	clumpSpeedup = 4
	// silenceMargin is what a gap between acknowledgements must last, beyond two round trips and the time for
	// minSampleBytes, to count as silence.
	silenceMargin = 100 * time.Millisecond
)

// sampler is the state of the sample that is being taken.
type sampler struct {
	active bool // unset before the first acknowledgement of a burst
	// inFirstClump is set while a burst's first clump lasts. The sample's start moves along, to the clump's end.
	inFirstClump bool

	start      ack           // where the sample begins
	lastAck    ack           // the latest that was seen
	longestGap time.Duration // between two acknowledgements since start
	lowestRTT  time.Duration // since start
}

// ack is the state of the model when an acknowledgement arrived.
type ack struct {
	at time.Duration
	// The model's running totals, in bytes.
	sent, delivered, retransmitted int64
	// The latest RTT, with whatever queue there was.
	rtt time.Duration
}

// rateSample is what the acknowledgements of one interval show.
type rateSample struct {
	rate float64 // the delivery rate, in bytes a second
	// ackGap is the longest gap between acknowledgements, beyond what the sender or the rate explain.
	ackGap time.Duration
}

// begin starts a new sample at an acknowledgement.
func (s *sampler) begin(start ack) {
	s.start = start
	s.longestGap = 0
	s.lowestRTT = start.rtt
}

// sampleInterval returns how long a whole sample is.
func (m *model) sampleInterval() time.Duration {
	return max(m.rtt.min, minSampleInterval, m.timeToDeliver(minSampleBytes), 2*m.ackAggregation)
}

// sampleAck adds an acknowledgement to the current sample, and tries to end the sample where a clump or a burst ends.
func (m *model) sampleAck(current ack) {
	s := &m.sampler
	gap := current.at - s.lastAck.at
	ackedBytes := int(current.delivered - s.lastAck.delivered)
	sameClump := gap < m.timeToDeliver(ackedBytes)/clumpSpeedup
	afterSilence := gap > 2*m.rtt.min+silenceMargin+m.timeToDeliver(minSampleBytes)

	switch {
	case !s.active || afterSilence:
		// Silence says nothing of the rate: the link was idle, down, or waiting for a timeout.
		s.active = true
		s.inFirstClump = true
		s.begin(current)
	case sameClump && s.inFirstClump:
		s.begin(current)
	case !sameClump:
		// The acknowledgement before this one was the last of its clump.
		s.inFirstClump = false
		m.tryEndSample(s.lastAck, false)
	}

	if s.start != current {
		s.longestGap = max(s.longestGap, gap)
	}
	s.lastAck = current
	s.lowestRTT = min(s.lowestRTT, current.rtt)

	if m.pathIsEmpty() {
		m.tryEndSample(current, true)
	}
}

// tryEndSample ends the current sample at an acknowledgement and begins the next, if the sample covers enough to give
// a rate. endsBurst says that nothing more is in flight.
func (m *model) tryEndSample(end ack, endsBurst bool) {
	start := m.sampler.start
	elapsed := end.at - start.at
	delivered := end.delivered - start.delivered
	sample := m.measureSample(end)

	// An RTT that grows in startup means that the link took the bytes more slowly than they came.
	rttGrowth := end.rtt - start.rtt
	queueGrewInStartup := !m.filledPipe && rttGrowth > elapsed/4+m.timeToDeliver(packetPayload)
	rateGrewInStartup := !m.filledPipe && sample.rate > growthFactor*m.bandwidth

	isWhole := elapsed >= m.sampleInterval() && delivered >= minSampleBytes
	worthEndingEarly := endsBurst || queueGrewInStartup || rateGrewInStartup
	switch {
	case isWhole:
		m.excessDelay = m.measureExcessDelay()
		m.addSample(sample, m.sampleIsAppLimited(end), m.inRecovery(end.at))
	case worthEndingEarly && delivered >= minShortSampleBytes:
		// A short sample is less sure, so it counts as an app-limited one does: only if it nears the estimate.
		m.addSample(sample, true, false)
	default:
		return
	}

	// A queue that grows while the rate does not shows that the link is full.
	rateIsFlat := float64(delivered) < growthFactor*m.bandwidth*elapsed.Seconds()
	if queueGrewInStartup && rateIsFlat {
		m.exitStartup()
		m.cycleIndex = probeSamples // skip this cycle's probe
	}
	m.sampler.begin(end)
}

// measureSample returns what the current sample shows, if it ends at the given acknowledgement.
func (m *model) measureSample(end ack) rateSample {
	start := m.sampler.start

	// Bytes cannot arrive faster than they were sent, so the longer of the two intervals counts.
	ackInterval := end.at - start.at
	sendInterval := ackInterval - (end.rtt - start.rtt)
	interval := max(ackInterval, sendInterval, minRateInterval)
	sample := rateSample{rate: float64(end.delivered-start.delivered) / interval.Seconds()}

	if m.bandwidth == 0 {
		const maxBytesPerRoundTrip = maxFirstSampleWindows * (initialWindow + delayedAckBytes)
		roundTrip := m.rtt.min + standingQueue
		sample.rate = min(sample.rate, maxBytesPerRoundTrip/roundTrip.Seconds())
	}

	// A sender that is idle or in ProbeRTT causes gaps itself, and those are not ack aggregation.
	senderWasSteady := start.delivered >= m.appLimitedUntil && !m.rtt.probing
	if senderWasSteady {
		sample.ackGap = max(m.sampler.longestGap-m.timeToDeliver(delayedAckBytes), 0)
	}
	return sample
}

// measureExcessDelay returns by how much the RTT stayed above the target throughout the current sample. It returns 0
// during heavy loss, and until there are the three samples that drainRate takes the mean of.
func (m *model) measureExcessDelay() time.Duration {
	hasThreeSamples := m.samples[2].rate > 0
	if hasThreeSamples && !m.heavyLoss() {
		return m.sampler.lowestRTT - m.targetRTT()
	}
	return 0
}

// sampleIsAppLimited reports whether the sender, and not the link, limited the rate of the current sample, which ends
// at the given acknowledgement.
func (m *model) sampleIsAppLimited(end ack) bool {
	s := &m.sampler

	// If only retransmissions were sent and a good part of them arrived, the link was not the limit: they went as
	// slowly as pion released them, and their rate would understate the bandwidth.
	delivered := end.delivered - s.start.delivered
	retransmitted := end.retransmitted - s.start.retransmitted
	onlyRetransmissions := end.sent == s.start.sent && retransmitted > 0
	if onlyRetransmissions && retransmitted < 3*delivered {
		return true
	}

	// If the link had a queue throughout, it was the limit, whatever the sender did. That does not hold when one gap
	// takes up most of the sample: that is a wait for a retransmission or for a delayed acknowledgement.
	elapsed := end.at - s.start.at
	queuedThroughout := s.lowestRTT > m.targetRTT() && s.longestGap < elapsed*2/3
	if queuedThroughout {
		return false
	}

	ranOutOfData := s.start.delivered < m.appLimitedUntil
	heldBackByProbeRTT := m.rtt.probing && !m.heavyLoss()
	return ranOutOfData || heldBackByProbeRTT
}
