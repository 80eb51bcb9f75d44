package linkbench

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"
)

// meter counts what crosses the link during one transfer, and makes Figures of it. Its times are offsets from the
// arrival of the first chunk. It is safe for concurrent use.
type meter struct {
	warmUp   time.Duration // before the measurement
	duration time.Duration // of the measurement
	started  chan struct{} // closed when the first chunk has arrived

	mu           sync.Mutex // guards the fields below
	firstChunkAt time.Time

	// Goodput is timed from the last arrival before the measurement to the last within it, so that on a slow link one
	// chunk more or less does not move it.
	lastWarmUpArrival time.Duration
	lastArrival       time.Duration
	bytes             int64 // of files, between those two arrivals

	queueWaits []time.Duration // of the packets that passed the link's queue during the measurement
	overflowed int             // the packets that found that queue full
}

func newMeter(warmUp, duration time.Duration) *meter {
	return &meter{warmUp: warmUp, duration: duration, started: make(chan struct{})}
}

// end returns when the measurement ends.
func (m *meter) end() time.Duration {
	return m.warmUp + m.duration
}

// recordArrival notes bytes of files that arrived at the given time after the first chunk.
func (m *meter) recordArrival(at time.Duration, bytes int) {
	m.mu.Lock()
	defer m.mu.Unlock()

	if m.firstChunkAt.IsZero() {
		m.firstChunkAt = time.Now().Add(-at)
		close(m.started)
	}

	if at <= m.warmUp {
		m.lastWarmUpArrival = at
	} else if at <= m.end() {
		m.lastArrival = at
		m.bytes += int64(bytes)
	}
}

// recordQueueWait notes a packet's wait in the link's queue, or that the packet found the queue full.
func (m *meter) recordQueueWait(wait time.Duration, overflowed bool) {
	m.mu.Lock()
	defer m.mu.Unlock()

	if m.firstChunkAt.IsZero() {
		return
	}
	at := time.Since(m.firstChunkAt)
	if at < m.warmUp || at > m.end() {
		return
	}

	if overflowed {
		m.overflowed++
	} else {
		m.queueWaits = append(m.queueWaits, wait)
	}
}

// waitForMeasurement returns when the measurement is over, with the processor time that the sender used during it.
func (m *meter) waitForMeasurement(ctx context.Context, sender *senderProcess) (time.Duration, error) {
	select {
	case <-m.started:
	case <-time.After(startTimeout):
		return 0, fmt.Errorf("nothing arrived in %v: try less loss or a shorter round trip", startTimeout)
	case <-ctx.Done():
		return 0, context.Cause(ctx)
	}

	cpuAtStart, err := sender.cpuTimeAfter(ctx, m.warmUp)
	if err != nil {
		return 0, err
	}
	cpuAtEnd, err := sender.cpuTimeAfter(ctx, m.duration)
	if err != nil {
		return 0, err
	}

	// Leave a browser the time to report its last arrivals, and check that the sender is still running.
	if _, err := sender.cpuTimeAfter(ctx, 2*reportInterval); err != nil {
		return 0, err
	}
	return cpuAtEnd - cpuAtStart, nil
}

// figures returns the results, given the processor time that the sender used during the measurement.
func (m *meter) figures(cpu time.Duration) Figures {
	m.mu.Lock()
	defer m.mu.Unlock()

	var figures Figures
	bits := 8 * float64(m.bytes)
	figures.BitsPerCPUSecond = bits / max(cpu, time.Millisecond).Seconds()
	if m.bytes > 0 {
		figures.Goodput = bits / m.goodputInterval().Seconds()
	}

	passed := len(m.queueWaits)
	if passed == 0 {
		return figures
	}
	slices.Sort(m.queueWaits)
	var totalWait time.Duration
	for _, wait := range m.queueWaits {
		totalWait += wait
	}
	figures.QueueDelay = totalWait / time.Duration(passed)
	figures.QueueDelayP95 = m.queueWaits[passed*95/100]
	figures.Overflow = float64(m.overflowed) / float64(passed+m.overflowed)
	return figures
}

// goodputInterval returns the time that the measured bytes took. A sender that has fallen silent by the end is charged
// for that silence, beyond twice the mean gap between chunks. The caller holds m.mu, and m.bytes is positive.
func (m *meter) goodputInterval() time.Duration {
	arrivalSpan := m.lastArrival - m.lastWarmUpArrival
	meanGap := time.Duration(float64(arrivalSpan) * chunkDataBytes / float64(m.bytes))

	until := max(m.lastArrival, m.end()-2*meanGap)
	return until - m.lastWarmUpArrival
}
