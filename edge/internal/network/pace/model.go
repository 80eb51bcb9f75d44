package pace

import (
	"slices"
	"time"
)

const (
	packetBytes = 1160 // of data, in pion's packets
	// drained is what a receiver may leave unacknowledged until its delayed-ack
	// timer fires. A link that holds no more is empty.
	drained = 2 * packetBytes

	// These apply until there is a measurement.
	initialWindow = 24 << 10
	initialRate   = 50e6 / 8

	// maxWindow bounds the bytes that a link holds: 100 Mbit/s at 330 ms.
	maxWindow = 4 << 20
	minRate   = 64e3 / 8

	// Gains multiply the measured rate.
	searchGain = 2.5  // while the rate keeps growing
	probeGain  = 1.25 // for probeSamples in every cycle, to see whether it can
	drainGain  = 0.85 // of the window alone, to time the round trip without our own queue
	doubtGain  = 0.5  // likewise, if the estimate seems too long
	growth     = 1.15 // of the rate, to count as more than noise

	cycle        = 12 // samples
	probeSamples = 2

	// standing and an eighth of the round trip are the queue that keeps the link busy.
	standing = 14 * time.Millisecond
	// maxProbe bounds the queue that a gain adds to that.
	maxProbe = 50 * time.Millisecond
	// maxJitter bounds the allowance for acknowledgements that come in clumps.
	maxJitter = 80 * time.Millisecond
	// maxSlack bounds the three together, in bytes. On a fast link they wait in the receiver, which has little room.
	maxSlack = 384 << 10
)

// model measures a path from the bytes that enter it and the bytes acknowledged,
// and says how fast to send and how much it should hold. Like BBR, it goes by
// the delivery rate and the shortest round trip, and not by loss. It has no
// clock: times are offsets from any fixed moment.
type model struct {
	sent, delivered int64
	repeated        int64 // bytes of packets that held nothing fresh
	idleAt          int64 // sent, when there was last nothing to send
	roundTrip
	sampler

	samples [cycle + probeSamples]sample // the latest first
	rate    float64                      // the highest of them, in bytes a second
	jitter  time.Duration                // a gap between acknowledgements that recurs in them
	excess  time.Duration                // by how much the round trip stayed above the target in the last

	phase   int     // samples since the cycle began
	settled bool    // the search is over
	fell    bool    // the rate was cut, and there has been no search since
	mark    float64 // the rate when it last grew
	flat    int     // samples since then
	grew    int     // times in a row that it grew
}

func (m *model) gain() float64 {
	switch {
	case !m.settled:
		return searchGain
	case m.phase < probeSamples:
		return probeGain
	}
	return 1
}

// target is the round trip with just enough of a queue to keep the link busy.
func (m *model) target() time.Duration { return m.rtt + m.rtt/8 + standing + m.jitter/4 }

func (m *model) timeFor(bytes int) time.Duration {
	if m.rate == 0 {
		return 0
	}
	return time.Duration(float64(bytes) / m.rate * float64(time.Second))
}

// pace returns the rate to send at, in bytes a second.
func (m *model) pace() float64 {
	rate := m.gain() * m.rate
	switch {
	case m.rate == 0:
		return initialRate
	case m.jammed():
		rate = probeGain * m.rate // only repairs are sent, and they must find the rate
	case m.excess > 0:
		// The link is full, so the usual sample is right and the highest is noise.
		usual := (m.samples[0].rate + m.samples[1].rate + m.samples[2].rate) / 3
		rate = (1 - min(m.excess.Seconds()/(4*m.span().Seconds()), 0.25)) * max(usual, m.rate/2)
	case m.sent-m.delivered > m.fullWindow():
		rate = m.rate // the rest of a chunk
	}
	return max(rate, minRate)
}

// window returns how many bytes may be unacknowledged.
func (m *model) window() int64 {
	if m.draining && m.rate > 0 {
		gain := drainGain
		if m.again || m.doubts > 0 {
			gain = doubtGain
		}
		return min(max(int64(m.rate*gain*m.rtt.Seconds()), drained), maxWindow)
	}
	return m.fullWindow()
}

func (m *model) fullWindow() int64 {
	if m.rate == 0 {
		return initialWindow
	}
	slack := (m.target() - m.rtt + m.jitter).Seconds() + min((m.gain()-1)*m.rtt.Seconds(), maxProbe.Seconds())
	return min(int64(m.rate*m.rtt.Seconds()+min(m.rate*slack, maxSlack))+drained, maxWindow)
}

// jammed reports that far more is unacknowledged than the link holds, so that much of it is lost.
func (m *model) jammed() bool { return m.sent-m.delivered > m.fullWindow()*3/2+8*drained }

func (m *model) empty() bool { return m.sent-m.delivered <= drained }

// entered notes that so many more bytes are on their way.
func (m *model) entered(now time.Duration, bytes int) {
	if m.empty() && m.sent == m.idleAt {
		// A burst starts with a probe, and times the round trip with no need to drain.
		m.sampling, m.phase, m.excess, m.draining = false, 0, 0, false
	}
	m.stamp(now, m.sent, m.sent+int64(bytes), m.empty(), m.sent-m.delivered <= m.window())
	m.sent += int64(bytes)
}

// acked notes how many bytes are acknowledged in all.
func (m *model) acked(now time.Duration, delivered int64) {
	m.delivered = delivered
	m.time(now, delivered, m.rate)
	m.observe(point{now, m.sent, delivered, m.repeated, m.latest})
}

// take counts a sample. One that the sender itself limited counts only if it
// nearly reaches the rate, so that idle time neither lowers nor ages that.
func (m *model) take(s sample, limited, losing bool) {
	if limited && (s.rate < 0.9*m.rate || m.rate == 0 && s.rate*(m.rtt+standing).Seconds() < initialWindow/2) {
		return
	}
	copy(m.samples[1:], m.samples[:])
	m.samples[0] = s
	latest := m.samples[:3]
	if losing && m.latest > 2*m.rtt {
		latest = latest[:2]
	}
	highest := 0.0
	for _, s := range latest {
		highest = max(highest, s.rate)
	}
	switch {
	case highest < m.rate/2: // a link that has slowed this much would lose the repairs too
		m.forget(highest)
		m.fell = true
	case m.excess > 0 && !limited: // a full link has just shown all that it has
		m.forget(highest)
	case m.fell && !losing && m.latest < 2*m.rtt: // the cause may have passed
		m.fell, m.settled, m.flat = false, false, 0
	}
	m.rate = 0
	var gaps [len(m.samples)]time.Duration
	for i, s := range m.samples {
		m.rate, gaps[i] = max(m.rate, s.rate), s.gap
	}
	slices.Sort(gaps[:])
	m.jitter = min(gaps[len(gaps)-2], maxJitter) // one gap is an accident
	m.steer()
}

func (m *model) forget(above float64) {
	for i := range m.samples {
		m.samples[i].rate = min(m.samples[i].rate, above)
	}
}

// steer ends the search when the rate stops growing, and resumes it when probes keep finding more.
func (m *model) steer() {
	m.phase = (m.phase + 1) % cycle
	if m.rate < growth*m.mark {
		m.mark = min(m.mark, m.rate)
		if m.flat++; m.flat > probeSamples {
			m.settled, m.grew = true, 0
		}
		return
	}
	m.mark, m.flat, m.phase = m.rate, 0, 0
	if m.grew++; m.grew > 1 {
		m.settled = false
	}
}
