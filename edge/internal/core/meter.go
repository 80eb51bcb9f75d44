package core

import (
	"math"
	"time"
)

// meterMemory is the time, spent fetching, over which the backhaul's rate is averaged.
const meterMemory = 2 * time.Second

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

// rate returns bit/s, or 0 before the first fetch.
func (m *meter) rate() float64 {
	if m.seconds == 0 {
		return 0
	}
	return 8 * m.bytes / m.seconds
}
