package abr

import "time"

// Window is how many segments' throughput the estimate averages.
const Window = 5

// minWaitTime is the least waiting time that a sample counts, so that bytes which
// arrive at once do not give an infinite throughput.
const minWaitTime = time.Millisecond

// busyShare is the share of a period that must be spent waiting for SampleUnlessIdle to take the link for the limit.
const busyShare = 0.5

// Meter estimates throughput. About once a segment it takes a sample: the bytes
// received over the time spent waiting for them. The estimate is the harmonic mean
// of the last Window samples.
//
// Waiting includes the round trip and the edge's own fetches, as it should for
// files that are requested just in time. The zero Meter is ready to use.
type Meter struct {
	// secondsPerBit is a ring of the last samples. They are stored as reciprocals of
	// throughput, since those are what a harmonic mean adds up.
	secondsPerBit [Window]float64
	sampleCount   int // samples completed in all

	waiting      bool          // some file is outstanding
	countedUntil time.Duration // the time up to which waitTime has been counted

	// The sample in progress.
	startedAt time.Duration
	waitTime  time.Duration
	bytes     int
}

// Waiting records whether any file is outstanding from now on.
func (m *Meter) Waiting(now time.Duration, waiting bool) {
	if m.waiting {
		m.waitTime += now - m.countedUntil
	} else if m.sampleCount == 0 && m.bytes == 0 {
		// The first sample starts with the first wait, since the caller's clock may
		// have started long before the viewing.
		m.startedAt = now
	}
	m.countedUntil = now
	m.waiting = waiting
}

// Received records the arrival of some bytes.
func (m *Meter) Received(now time.Duration, bytes int) {
	m.Waiting(now, m.waiting) // brings waitTime up to now
	m.bytes += bytes
}

// Sample completes the sample in progress, if that has lasted a period and holds any bytes.
func (m *Meter) Sample(now, period time.Duration) {
	if now-m.startedAt < period || m.bytes == 0 {
		return
	}
	m.Waiting(now, m.waiting) // brings waitTime up to now

	m.secondsPerBit[m.sampleCount%Window] = m.secondsPerBitSoFar()
	m.sampleCount++
	m.startSample(now)
}

// SampleUnlessIdle is Sample for traffic that may leave the link idle. Where a period's files are few and small, the
// wait for them is all round trip, and shows only that the link is at least so fast. Such a sample is dropped, unless
// it is above the estimate.
func (m *Meter) SampleUnlessIdle(now, period time.Duration) {
	elapsed := now - m.startedAt
	if elapsed < period || m.bytes == 0 {
		return
	}
	m.Waiting(now, m.waiting) // brings waitTime up to now

	mostlyIdle := float64(m.waitTime) < busyShare*float64(elapsed)
	if mostlyIdle && m.Settled() && 1/m.secondsPerBitSoFar() < m.Estimate() {
		m.startSample(now)
		return
	}
	m.Sample(now, period)
}

// startSample begins the next sample.
func (m *Meter) startSample(now time.Duration) {
	m.startedAt = now
	m.waitTime = 0
	m.bytes = 0
}

// secondsPerBitSoFar returns the value of the sample in progress, which must hold some bytes.
func (m *Meter) secondsPerBitSoFar() float64 {
	return max(m.waitTime, minWaitTime).Seconds() / float64(8*m.bytes)
}

// Settled reports whether the estimate rests on at least one complete sample.
func (m *Meter) Settled() bool { return m.sampleCount > 0 }

// Latest returns the last complete sample in bit/s, or 0 if there is none.
func (m *Meter) Latest() float64 {
	if m.sampleCount == 0 {
		return 0
	}
	return 1 / m.secondsPerBit[(m.sampleCount-1)%Window]
}

// Estimate returns the expected throughput in bit/s, or 0 before any byte has
// arrived. Until a sample is complete it goes by the one in progress.
func (m *Meter) Estimate() float64 {
	count := min(m.sampleCount, Window)
	if count == 0 {
		if m.bytes == 0 {
			return 0
		}
		return 1 / m.secondsPerBitSoFar()
	}

	sum := 0.0
	for _, sample := range m.secondsPerBit[:count] {
		sum += sample
	}
	return float64(count) / sum
}
