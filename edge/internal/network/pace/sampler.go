package pace

import "time"

const (
	shortestSample = 20 * time.Millisecond
	// train is the least of a burst that tells a rate in less time than that.
	train = 8 * drained
	// maxLeap bounds the first sample, in first windows a round trip, as it may be one clump.
	maxLeap = 4
)

// sampler cuts the acknowledgements into samples of the delivery rate. A radio or
// a busy receiver holds them back and then lets a clump go, of which only the last
// is on time. So samples begin and end there.
type sampler struct {
	sampling   bool
	fresh      bool // the sample is a burst's first, and has yet to find its beginning
	from, last point
	longest    time.Duration // gap since from
	lowest     time.Duration // the shortest round trip since from
}

// point is an acknowledgement.
type point struct {
	at                        time.Duration
	sent, delivered, repeated int64
	rtt                       time.Duration
}

type sample struct {
	rate float64
	gap  time.Duration // the longest between acknowledgements, beyond what we or the rate explain
}

// span returns how long a whole sample is.
func (m *model) span() time.Duration {
	return max(m.rtt, shortestSample, m.timeFor(2*drained), 2*m.jitter)
}

func (m *model) begin(p point) { m.from, m.longest, m.lowest = p, 0, p.rtt }

func (m *model) observe(p point) {
	gap := p.at - m.last.at
	clumped := gap < m.timeFor(int(p.delivered-m.last.delivered))/4
	switch {
	// Silence says nothing of the rate: the link was idle, down, or waiting for a timeout.
	case !m.sampling || gap > 2*m.rtt+100*time.Millisecond+m.timeFor(2*drained):
		m.sampling, m.fresh = true, true
		m.begin(p)
	case clumped && m.fresh:
		m.begin(p)
	case !clumped:
		m.fresh = false
		m.end(m.last, false)
	}
	if m.from != p {
		m.longest = max(m.longest, gap)
	}
	m.last, m.lowest = p, min(m.lowest, p.rtt)
	if m.empty() {
		m.end(p, true)
	}
}

// end ends the sample at p, if it tells enough.
func (m *model) end(p point, ofBurst bool) {
	span, bytes, queued := p.at-m.from.at, p.delivered-m.from.delivered, p.rtt-m.from.rtt
	// Bytes cannot arrive faster than they were sent.
	s := sample{rate: float64(bytes) / max(span, span-queued, shortestSample/8).Seconds()}
	if m.from.delivered >= m.idleAt && !m.draining {
		s.gap = max(m.longest-m.timeFor(drained), 0)
	}
	if m.rate == 0 {
		s.rate = min(s.rate, maxLeap*(initialWindow+drained)/(m.rtt+standing).Seconds())
	}
	full := !m.settled && queued > span/4+m.timeFor(packetBytes) // the link took them slower than they came
	switch {
	case span >= m.span() && bytes >= 2*drained:
		if m.excess = 0; m.samples[2].rate > 0 && !m.jammed() {
			m.excess = m.lowest - m.target()
		}
		limited := m.from.delivered < m.idleAt || m.draining && !m.jammed()
		// Then the link had a queue throughout, whatever we did. One long gap is a repair or a delayed acknowledgement.
		backed := m.lowest > m.target() && m.longest < span*2/3
		// Repairs that all arrive went as slowly as pion let them go.
		repeated := p.repeated - m.from.repeated
		trickled := p.sent == m.from.sent && repeated > 0 && repeated < 3*bytes
		m.take(s, limited && !backed || trickled, p.at < m.murky)
	case bytes >= train && (ofBurst || full || !m.settled && s.rate > growth*m.rate):
		m.take(s, true, false)
	default:
		return
	}
	if full && float64(bytes) < growth*m.rate*span.Seconds() {
		m.settled, m.grew, m.phase = true, 0, probeSamples
	}
	m.begin(p)
}
