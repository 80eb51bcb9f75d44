// Package linkbench measures the edge's transport beside stock pion. Each sender
// runs in a process of its own, and both face the same link and the same receiver.
package linkbench

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/panotile/panotile/edge/internal/network/shaper"
)

// The senders.
const (
	Stock = "stock"
	Tuned = "tuned"
)

// The receivers.
const (
	Go       = "go"
	Chromium = "chromium"
)

// opening bounds the start of a receiver and its handshake.
const opening = 30 * time.Second

// Config describes a run, which takes about 3.5 times Duration.
type Config struct {
	Link     shaper.Link
	Receiver string
	// Duration is how long each sender is measured on the link, after a fifth as long to settle.
	Duration time.Duration
	// Command starts a program that calls Send. The sender's name is added to it.
	Command  []string
	Progress func(what string)
}

// Figures are one sender's.
type Figures struct {
	Goodput float64 // bit/s of files
	// Wait and Wait95 are the mean and the 95th percentile of a packet's time in the link's queue.
	Wait, Wait95 time.Duration
	Overflow     float64 // the share of packets that found the queue full
	// PerCPU is bits of files for each second of the sender's processor time, on
	// one core and a link with no limit. The receiver for this is always Go.
	PerCPU float64
}

// Run measures both senders.
func Run(ctx context.Context, cfg Config) (stock, tuned Figures, err error) {
	figures := map[string]*Figures{Stock: &stock, Tuned: &tuned}
	for _, sender := range []string{Stock, Tuned} {
		cfg.Progress(sender + ": on the link")
		if *figures[sender], err = cfg.transfer(ctx, sender, cfg.Receiver, &cfg.Link, cfg.Duration/5, cfg.Duration); err != nil {
			return stock, tuned, fmt.Errorf("the %s sender, on the link: %w", sender, err)
		}
	}
	cfg.Progress("both: processor time")
	stock.PerCPU, tuned.PerCPU = 0, 0
	for _, sender := range []string{Stock, Tuned, Tuned, Stock} { // so that a machine whose speed drifts favours neither
		f, err := cfg.transfer(ctx, sender, Go, nil, cfg.Duration*7/100, cfg.Duration*15/100)
		if err != nil {
			return stock, tuned, fmt.Errorf("the %s sender, with no link: %w", sender, err)
		}
		figures[sender].PerCPU = max(figures[sender].PerCPU, f.PerCPU) // other work only ever adds to its time
	}
	return stock, tuned, nil
}

// transfer runs a sender from its start to its end.
func (cfg Config) transfer(ctx context.Context, sender, receiver string, link *shaper.Link, settle, measure time.Duration) (Figures, error) {
	process, err := start(ctx, append(slices.Clip(cfg.Command), sender))
	if err != nil {
		return Figures{}, err
	}
	t := &tally{settle: settle, measure: measure, started: make(chan struct{})}
	var path *shaper.Shaper
	if link != nil {
		path = shaper.New(*link)
		path.Inbound = t.queued
	}
	receiving, stop := context.WithCancelCause(ctx)
	var running sync.WaitGroup
	running.Go(func() { stop(receive(receiving, receiver, process.url, path, t)) })
	cpu, err := t.await(receiving, process)
	stop(nil)
	running.Wait()
	return t.figures(cpu), errors.Join(err, process.stop())
}

// tally counts what crosses the link. Its time starts with the first chunk.
type tally struct {
	settle, measure time.Duration
	started         chan struct{}

	mu    sync.Mutex
	began time.Time
	// Goodput runs from the last arrival before the measured time to the last within
	// it, so that on a slow link a chunk more or less does not move it.
	from, to   time.Duration
	bytes      int64
	waits      []time.Duration
	overflowed int
}

// received notes bytes of files that arrived so long after the first.
func (t *tally) received(at time.Duration, n int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.began.IsZero() {
		t.began = time.Now().Add(-at)
		close(t.started)
	}
	if at <= t.settle {
		t.from = at
	} else if at <= t.settle+t.measure {
		t.to, t.bytes = at, t.bytes+int64(n)
	}
}

func (t *tally) queued(wait time.Duration, overflowed bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch at := time.Since(t.began); {
	case t.began.IsZero() || at < t.settle || at > t.settle+t.measure:
	case overflowed:
		t.overflowed++
	default:
		t.waits = append(t.waits, wait)
	}
}

// await returns after the measured time, with the sender's processor time during it.
func (t *tally) await(ctx context.Context, sender *process) (time.Duration, error) {
	select {
	case <-t.started:
	case <-time.After(opening):
		return 0, fmt.Errorf("nothing arrived in %v: try less loss or a shorter round trip", opening)
	case <-ctx.Done():
		return 0, context.Cause(ctx)
	}
	var used [3]time.Duration
	for i, wait := range []time.Duration{t.settle, t.measure, 2 * reportEvery} {
		select {
		case <-time.After(wait):
		case <-ctx.Done():
			return 0, context.Cause(ctx)
		}
		var err error
		if used[i], err = sender.cpuTime(); err != nil {
			return 0, err
		}
	}
	return used[1] - used[0], nil
}

func (t *tally) figures(cpu time.Duration) (f Figures) {
	t.mu.Lock()
	defer t.mu.Unlock()
	f.PerCPU = 8 * float64(t.bytes) / max(cpu, time.Millisecond).Seconds()
	if t.bytes > 0 {
		// A sender that has fallen silent by the end is charged for that time.
		usual := time.Duration(float64(t.to-t.from) * chunkData / float64(t.bytes))
		f.Goodput = 8 * float64(t.bytes) / (max(t.to, t.settle+t.measure-2*usual) - t.from).Seconds()
	}
	if n := len(t.waits); n > 0 {
		slices.Sort(t.waits)
		for _, wait := range t.waits {
			f.Wait += wait
		}
		f.Wait, f.Wait95, f.Overflow = f.Wait/time.Duration(n), t.waits[n*95/100], float64(t.overflowed)/float64(n+t.overflowed)
	}
	return f
}
