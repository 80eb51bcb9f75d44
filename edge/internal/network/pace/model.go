// This file turns the estimates of a path's bandwidth and RTT into a pacing rate and a congestion window.

package pace

import "time"

// delayedAckBytes is what a receiver may leave unacknowledged until its delayed-ack timer fires. A path with no more
// than this in flight counts as empty.
const delayedAckBytes = 2 * packetPayload

// The bounds of the congestion window, in bytes, and of the pacing rate, in bytes a second.
const (
	// initialWindow and initialRate apply until there is a bandwidth estimate. The window lets two chunks go.
	initialWindow = 24 << 10
	initialRate   = 50e6 / 8

	// maxWindow bounds the bytes that a link holds: 100 Mbit/s at 330 ms.
	maxWindow = 4 << 20
	// minRate keeps packets leaving, however low the estimate falls.
	minRate = 64e3 / 8
)

// Gains multiply the bandwidth estimate.
const (
	// startupGain is the pacing gain while the estimate keeps growing.
	startupGain = 2.5
	// probeGain is the pacing gain for the first probeSamples of each cycle, to see whether the estimate can grow.
	probeGain = 1.25

	// probeRTTGain shrinks the window, and not the pacing rate, so as to time the round trip without our own queue.
	probeRTTGain = 0.85
	// deepProbeRTTGain takes its place if the RTT estimate, which sizes that window, may itself be too long.
	deepProbeRTTGain = 0.5
)

// The window's slack is what it allows beyond the bandwidth-delay product (BDP), and so what may queue on the path.
const (
	// standingQueue and an eighth of the RTT are the queue that keeps the link busy. A longer one adds delay, and a
	// shorter one lets the link run dry.
	standingQueue = 14 * time.Millisecond
	// maxProbeQueue bounds the queue that a pacing gain adds to that.
	maxProbeQueue = 50 * time.Millisecond
	// maxSlack bounds, in bytes, those two queues and the allowance for ack aggregation together. On a fast link the
	// slack waits in the receiver, which has little room.
	maxSlack = 384 << 10
)

// While the queue on the path is longer than the target, the pacing rate is cut to drain it.
const (
	// drainSamples is the number of sample intervals over which the cut would remove the excess.
	drainSamples = 4
	// maxDrainCut is the largest cut, as a share of the rate.
	maxDrainCut = 0.25
)

// model measures a path from the bytes that enter it and the bytes that are acknowledged, and says how fast to send
// and how much may be in flight. It has no clock: times are offsets from any fixed moment.
type model struct {
	sent          int64 // bytes of chunks that have entered the path, each counted once
	delivered     int64 // bytes of chunks that have been acknowledged
	retransmitted int64 // bytes of packets that held no new data

	// appLimitedUntil is the value of sent at which the sender last had nothing to send. A delivery rate that is
	// measured before this point may be the sender's, and not the link's.
	appLimitedUntil int64
	// recoveryUntil is the time until which the path may hold a burst of retransmissions, which the count of bytes in
	// flight does not show.
	recoveryUntil time.Duration

	rtt     rttEstimator
	sampler sampler

	samples   [filterSamples]rateSample // the latest first
	bandwidth float64                   // the highest rate in samples, in bytes a second; 0 until there is one
	// ackAggregation is a gap between acknowledgements that recurs in samples, as when Wi-Fi sends them in clumps.
	ackAggregation time.Duration
	// excessDelay is by how much the RTT stayed above targetRTT throughout the last whole sample. It may be negative.
	excessDelay time.Duration

	// filledPipe is set when startup is over, because the estimate has stopped growing.
	filledPipe bool
	// cycleIndex counts the samples since the gain cycle began.
	cycleIndex int
	// bandwidthWasCut is set when the estimate has been more than halved, until startup is entered again.
	bandwidthWasCut bool
	// growthBaseline is the estimate when it last grew, or the lowest since then.
	growthBaseline       float64
	samplesWithoutGrowth int
	growthStreak         int // times in a row that the estimate grew
}

// onSent notes that so many new bytes have entered the path.
func (m *model) onSent(now time.Duration, bytes int) {
	if m.pathIsEmpty() && m.sent == m.appLimitedUntil {
		m.restartFromIdle()
	}

	// A lone packet is not timed, because it may wait for the receiver's delayed-ack timer.
	if bytes > packetPayload {
		m.startTiming(now, bytes)
	}
	m.sent += int64(bytes)
}

// restartFromIdle begins a burst. It starts with a bandwidth probe, and needs no ProbeRTT because the path is empty.
func (m *model) restartFromIdle() {
	m.sampler.active = false
	m.cycleIndex = 0
	m.excessDelay = 0
	m.rtt.probing = false
}

// startTiming starts to time the round trip of bytes that are about to be counted as sent.
func (m *model) startTiming(now time.Duration, bytes int) {
	if m.pathIsEmpty() {
		// Only the first byte has nothing ahead of it.
		m.rtt.track(rttTiming{endOffset: m.sent + 1, sentAt: now, unqueued: true})
		return
	}
	queueIsDrained := m.rtt.probing && m.inFlight() <= m.congestionWindow()
	m.rtt.track(rttTiming{endOffset: m.sent + int64(bytes), sentAt: now, unqueued: queueIsDrained})
}

// onAck notes how many bytes are acknowledged in all.
func (m *model) onAck(now time.Duration, delivered int64) {
	m.delivered = delivered
	m.rtt.onAck(now, delivered, m.bandwidth, m.recoveryUntil)
	m.sampleAck(ack{
		at:            now,
		sent:          m.sent,
		delivered:     delivered,
		retransmitted: m.retransmitted,
		rtt:           m.rtt.latest,
	})
}

// extendRecovery notes that part of a burst of retransmissions has just entered the path.
func (m *model) extendRecovery(now time.Duration) {
	m.recoveryUntil = now + 2*m.rtt.min + minSampleInterval
}

// inRecovery reports whether the path may hold a burst of retransmissions at the given time.
func (m *model) inRecovery(at time.Duration) bool {
	return at < m.recoveryUntil
}

// inFlight returns the bytes that are sent and not acknowledged.
func (m *model) inFlight() int64 {
	return m.sent - m.delivered
}

// pathIsEmpty reports whether all that is in flight may just be waiting for a delayed acknowledgement.
func (m *model) pathIsEmpty() bool {
	return m.inFlight() <= delayedAckBytes
}

// heavyLoss reports whether far more is in flight than the path holds, so that much of it must be lost.
func (m *model) heavyLoss() bool {
	const margin = 8 * delayedAckBytes // a slow link's window is less than a chunk, which still goes whole
	return m.inFlight() > m.fullWindow()*3/2+margin
}

// targetRTT returns the RTT with just enough of a queue to keep the link busy.
func (m *model) targetRTT() time.Duration {
	return m.rtt.min + m.rtt.min/8 + standingQueue + m.ackAggregation/4
}

// timeToDeliver returns how long so many bytes take at the estimated bandwidth, or 0 if there is no estimate.
func (m *model) timeToDeliver(bytes int) time.Duration {
	if m.bandwidth == 0 {
		return 0
	}
	return time.Duration(float64(bytes) / m.bandwidth * float64(time.Second))
}

// pacingGain returns the factor by which sending may exceed the bandwidth estimate.
func (m *model) pacingGain() float64 {
	switch {
	case !m.filledPipe:
		return startupGain
	case m.cycleIndex < probeSamples:
		return probeGain
	default:
		return 1
	}
}

// pacingRate returns the rate to send at, in bytes a second.
func (m *model) pacingRate() float64 {
	if m.bandwidth == 0 {
		return initialRate
	}

	var rate float64
	switch {
	case m.heavyLoss():
		// Only retransmissions are being sent, so they must do the probing for bandwidth.
		rate = probeGain * m.bandwidth
	case m.excessDelay > 0:
		rate = m.drainRate()
	case m.inFlight() > m.fullWindow():
		// The rest of a chunk that overshoots the window goes with no gain.
		rate = m.bandwidth
	default:
		rate = m.pacingGain() * m.bandwidth
	}
	return max(rate, minRate)
}

// drainRate returns a pacing rate below the link's, at which the excess queue shrinks.
func (m *model) drainRate() float64 {
	// The link is full, so the mean of the latest samples is right, and the highest is noise.
	mean := (m.samples[0].rate + m.samples[1].rate + m.samples[2].rate) / 3
	linkRate := max(mean, m.bandwidth/2)

	drainSeconds := drainSamples * m.sampleInterval().Seconds()
	cut := min(m.excessDelay.Seconds()/drainSeconds, maxDrainCut)
	return (1 - cut) * linkRate
}

// congestionWindow returns how many bytes may be unacknowledged.
func (m *model) congestionWindow() int64 {
	if m.rtt.probing && m.bandwidth > 0 {
		return m.probeRTTWindow()
	}
	return m.fullWindow()
}

// probeRTTWindow returns the congestion window during ProbeRTT. It is less than the BDP, so that our queue drains.
func (m *model) probeRTTWindow() int64 {
	gain := probeRTTGain
	if m.rtt.mayBeTooLong() {
		gain = deepProbeRTTGain
	}
	window := int64(m.bandwidth * gain * m.rtt.min.Seconds())
	return min(max(window, delayedAckBytes), maxWindow)
}

// fullWindow returns the congestion window outside ProbeRTT: the BDP, the slack, and room for a delayed ack.
func (m *model) fullWindow() int64 {
	if m.bandwidth == 0 {
		return initialWindow
	}
	rttSeconds := m.rtt.min.Seconds()
	bdp := m.bandwidth * rttSeconds

	targetQueue := m.targetRTT() - m.rtt.min
	probeQueueSeconds := min((m.pacingGain()-1)*rttSeconds, maxProbeQueue.Seconds())
	slackSeconds := (targetQueue + m.ackAggregation).Seconds() + probeQueueSeconds
	slack := min(m.bandwidth*slackSeconds, maxSlack)

	return min(int64(bdp+slack)+delayedAckBytes, maxWindow)
}
