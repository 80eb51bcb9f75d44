package core

import (
	"math"
	"time"
)

const (
	// throughputMemory is the time, spent fetching, over which the backhaul's throughput is averaged.
	throughputMemory = time.Second
	// stallThreshold is how long running fetches may bring nothing before the wait lowers the estimate.
	stallThreshold = throughputMemory / 4
	// eventRateMemory is the time over which the rates of requests are averaged, for the trigger. The
	// VRCT paper's windows of one and five minutes would let a burst swamp the workers before the
	// share of reconstructed requests rose.
	eventRateMemory = 20 * time.Second
)

// decay returns the weight that is left to a measurement after the time elapsed, in an exponential
// average with the time constant memory.
func decay(elapsed, memory time.Duration) float64 {
	return math.Exp(-elapsed.Seconds() / memory.Seconds())
}

// throughputMeter estimates the backhaul's throughput as bytes over busy time. Concurrent
// fetches share the link, so timing each one apart would read too low.
type throughputMeter struct {
	// Both sums decay with busy time.
	bytes       float64
	busySeconds float64

	countedUntil time.Duration // the time up to which busySeconds accounts
}

// skipTo leaves the time until now out of the estimate: the link was idle, or a fetch failed.
func (m *throughputMeter) skipTo(now time.Duration) { m.countedUntil = now }

// add counts bytes that arrived now, and the time since the last call as busy.
func (m *throughputMeter) add(now time.Duration, bytes int) {
	busy := now - m.countedUntil
	weight := decay(busy, throughputMemory)
	m.bytes = m.bytes*weight + float64(bytes)
	m.busySeconds = m.busySeconds*weight + busy.Seconds()
	m.countedUntil = now
}

// rate returns the throughput in bit/s, or 0 before the first fetch.
func (m *throughputMeter) rate() float64 {
	if m.busySeconds == 0 {
		return 0
	}
	return 8 * m.bytes / m.busySeconds
}

// rateWhileBusy returns the throughput in bit/s while fetches are running. It counts the time since
// one last ended, so that an origin which has all but stopped is noticed before it answers.
func (m *throughputMeter) rateWhileBusy(now time.Duration) float64 {
	if now-m.countedUntil < stallThreshold {
		return m.rate()
	}
	stalled := *m
	stalled.add(now, 0)
	return max(stalled.rate(), 1) // 0 would mean unknown
}

// eventMeter estimates how often something happens, from a count that decays over eventRateMemory.
type eventMeter struct {
	count     float64
	countedAt time.Duration
}

// add counts one event.
func (m *eventMeter) add(now time.Duration) {
	m.count = m.decayedCount(now) + 1
	m.countedAt = now
}

// rate returns the events a second.
func (m *eventMeter) rate(now time.Duration) float64 {
	return m.decayedCount(now) / eventRateMemory.Seconds()
}

func (m *eventMeter) decayedCount(now time.Duration) float64 {
	return m.count * decay(now-m.countedAt, eventRateMemory)
}
