package core

import (
	"math"
	"time"
)

// meterMemory is the time, spent fetching, over which the backhaul's rate is averaged.
const meterMemory = time.Second

// meter estimates the backhaul's throughput as bytes over busy time. Concurrent
// fetches share the link, so timing each one apart would read too low.
type meter struct {
	bytes, seconds float64 // both fade with busy time
	since          time.Duration
}

// resume leaves out the time until now: the link was idle, or brought nothing.
func (m *meter) resume(now time.Duration) { m.since = now }

func (m *meter) add(now time.Duration, bytes int) {
	busy := (now - m.since).Seconds()
	fade := math.Exp(-busy / meterMemory.Seconds())
	m.bytes, m.seconds, m.since = m.bytes*fade+float64(bytes), m.seconds*fade+busy, now
}

// rateAt is rate while fetches are under way. It counts the time since one last
// ended, so that an origin which has all but stopped is noticed before it answers.
func (m *meter) rateAt(now time.Duration) float64 {
	if now-m.since < meterMemory/4 {
		return m.rate()
	}
	stalled := *m
	stalled.add(now, 0)
	return max(stalled.rate(), 1)
}

// rate returns bit/s, or 0 before the first fetch.
func (m *meter) rate() float64 {
	if m.seconds == 0 {
		return 0
	}
	return 8 * m.bytes / m.seconds
}
