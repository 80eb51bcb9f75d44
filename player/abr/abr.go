// Package abr chooses a bitrate from throughput and buffer level. It is the
// hybrid rule of Ye et al., "VRCT: A Viewport Reconstruction-Based 360° Video
// Caching Solution for Tile-Adaptive Streaming", section III-C.
package abr

import "time"

// Window is how many segments' throughput the estimate averages.
const Window = 5

// Rule holds the rule's settings.
type Rule struct {
	MinBuffer time.Duration // below it, only the lowest quality is fetched
	MaxBuffer time.Duration // above it, nothing is fetched
	// Headroom is the share of the estimate left unplanned, for the tiles that a
	// head turn adds. The paper has none.
	Headroom float64
}

// Default returns the player's usual settings.
func Default() Rule {
	return Rule{MinBuffer: 2 * time.Second, MaxBuffer: 8 * time.Second, Headroom: 0.2}
}

// Budget returns the bit/s left for tiles once other streams have taken theirs.
func (r Rule) Budget(throughput, others float64) float64 { return throughput*(1-r.Headroom) - others }

// Choose returns the highest quality whose rate is within the budget, or the
// lowest if none is or the buffer is low. Rates are in bit/s, lowest quality first.
func (r Rule) Choose(rates []float64, budget float64, buffer time.Duration) int {
	if buffer < r.MinBuffer {
		return 0
	}
	for q := len(rates) - 1; q > 0; q-- {
		if rates[q] <= budget {
			return q
		}
	}
	return 0
}

// Meter estimates throughput: bytes over the time spent waiting for them, once
// a segment, and then the harmonic mean of the last Window such samples.
// Waiting includes the round trip and the edge's own fetches, as it should for
// files that are asked for just in time. The zero Meter is ready to use.
type Meter struct {
	slowness [Window]float64 // seconds a bit
	samples  int

	waiting bool
	last    time.Duration // up to when busy is counted
	opened  time.Duration // when the running sample began
	busy    time.Duration
	bytes   int
}

// Waiting records whether any file is outstanding from now on.
func (m *Meter) Waiting(now time.Duration, waiting bool) {
	if m.waiting {
		m.busy += now - m.last
	} else if m.samples == 0 && m.bytes == 0 {
		m.opened = now // the clock may have started long before the viewing
	}
	m.last, m.waiting = now, waiting
}

// Received records the arrival of some bytes.
func (m *Meter) Received(now time.Duration, bytes int) {
	m.Waiting(now, m.waiting)
	m.bytes += bytes
}

// Sample ends the running sample if it has lasted a period and holds any bytes.
func (m *Meter) Sample(now, period time.Duration) {
	if now-m.opened < period || m.bytes == 0 {
		return
	}
	m.Waiting(now, m.waiting)
	m.slowness[m.samples%Window] = m.running()
	m.samples++
	m.opened, m.busy, m.bytes = now, 0, 0
}

func (m *Meter) running() float64 {
	return max(m.busy, time.Millisecond).Seconds() / float64(8*m.bytes)
}

// Settled reports whether the estimate rests on at least one whole sample.
func (m *Meter) Settled() bool { return m.samples > 0 }

// Latest returns the last whole sample in bit/s, or 0.
func (m *Meter) Latest() float64 {
	if m.samples == 0 {
		return 0
	}
	return 1 / m.slowness[(m.samples-1)%Window]
}

// Estimate returns the expected throughput in bit/s, or 0 before any byte has come.
func (m *Meter) Estimate() float64 {
	n := min(m.samples, Window)
	if n == 0 {
		if m.bytes == 0 {
			return 0
		}
		return 1 / m.running()
	}
	sum := 0.0
	for _, s := range m.slowness[:n] {
		sum += s
	}
	return float64(n) / sum
}
