// Package linkbench measures the edge's transport beside stock pion, which is pion with its defaults. Each sender runs
// in a process of its own, and both face the same shaped link and the same receiver.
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

// The names of the senders.
const (
	Stock = "stock" // pion with its defaults
	Tuned = "tuned" // the edge's transport
)

// The names of the receivers.
const (
	Go       = "go"
	Chromium = "chromium"
)

// startTimeout bounds the start of a receiver and its handshake.
const startTimeout = 30 * time.Second

// The parts of a transfer that measures processor time, in percent of Config.Duration. There are four such transfers.
const (
	cpuWarmUpPercent  = 7
	cpuMeasurePercent = 15
)

// Config describes a run, which takes about 3.5 times Duration.
type Config struct {
	Link shaper.Link
	// Receiver is Go or Chromium.
	Receiver string
	// Duration is how long each sender is measured on the link, after a fifth as long to warm up.
	Duration time.Duration
	// Command starts a program that calls RunSender. The sender's name is added as its last argument.
	Command []string
	// Progress is called with a few words as each stage begins.
	Progress func(what string)
}

// Figures are the results for one sender.
type Figures struct {
	// Goodput is the rate at which the bytes of files arrived, in bit/s.
	Goodput float64
	// QueueDelay is the mean of a packet's time in the link's queue.
	QueueDelay time.Duration
	// QueueDelayP95 is the 95th percentile of that time.
	QueueDelayP95 time.Duration
	// Overflow is the share of packets that found the queue full.
	Overflow float64
	// BitsPerCPUSecond is the bits of files sent for each second of the sender's processor time, on one core and with
	// no shaped link. The receiver for this is always Go.
	BitsPerCPUSecond float64
}

// transfer describes one stream of chunks from a sender to a receiver.
type transfer struct {
	sender   string        // Stock or Tuned
	receiver string        // Go or Chromium
	link     *shaper.Link  // nil for plain loopback
	warmUp   time.Duration // from the first chunk until the measurement starts
	duration time.Duration // of the measurement
}

// Run measures both senders: first on the link, and then for their processor time.
func Run(ctx context.Context, cfg Config) (stock, tuned Figures, err error) {
	stock, err = cfg.measureOnLink(ctx, Stock)
	if err != nil {
		return stock, tuned, err
	}
	tuned, err = cfg.measureOnLink(ctx, Tuned)
	if err != nil {
		return stock, tuned, err
	}

	cfg.Progress("both: processor time")
	stock.BitsPerCPUSecond, tuned.BitsPerCPUSecond, err = cfg.measureCPU(ctx)
	return stock, tuned, err
}

// measureOnLink runs one sender across the shaped link.
func (cfg Config) measureOnLink(ctx context.Context, sender string) (Figures, error) {
	cfg.Progress(sender + ": on the link")
	figures, err := cfg.runTransfer(ctx, transfer{
		sender:   sender,
		receiver: cfg.Receiver,
		link:     &cfg.Link,
		warmUp:   cfg.Duration / 5,
		duration: cfg.Duration,
	})
	if err != nil {
		return figures, fmt.Errorf("the %s sender, on the link: %w", sender, err)
	}
	return figures, nil
}

// measureCPU runs each sender twice at full speed, and returns the bits that each sends for a second of processor
// time. The better turn counts, since other work on the machine only ever adds to a sender's time.
func (cfg Config) measureCPU(ctx context.Context) (stock, tuned float64, err error) {
	// In this order, a machine whose speed drifts favours neither sender.
	turns := []string{Stock, Tuned, Tuned, Stock}

	best := map[string]float64{}
	for _, sender := range turns {
		figures, err := cfg.runTransfer(ctx, transfer{
			sender:   sender,
			receiver: Go,
			warmUp:   cfg.Duration * cpuWarmUpPercent / 100,
			duration: cfg.Duration * cpuMeasurePercent / 100,
		})
		if err != nil {
			return best[Stock], best[Tuned], fmt.Errorf("the %s sender, with no link: %w", sender, err)
		}
		best[sender] = max(best[sender], figures.BitsPerCPUSecond)
	}
	return best[Stock], best[Tuned], nil
}

// runTransfer starts a sender and a receiver, measures the transfer between them, and stops both.
func (cfg Config) runTransfer(ctx context.Context, t transfer) (Figures, error) {
	command := append(slices.Clip(cfg.Command), t.sender)
	sender, err := startSender(ctx, command)
	if err != nil {
		return Figures{}, err
	}

	meter := newMeter(t.warmUp, t.duration)
	var link *shaper.Shaper
	if t.link != nil {
		link = shaper.New(*t.link)
		link.OnInbound = meter.recordQueueWait
	}

	// A receiver that fails ends this context, and so the measurement, with its error as the cause.
	receiving, stopReceiving := context.WithCancelCause(ctx)
	var receiver sync.WaitGroup
	receiver.Go(func() {
		err := receive(receiving, t.receiver, sender.url, link, meter)
		stopReceiving(err)
	})

	cpu, measureErr := meter.waitForMeasurement(receiving, sender)
	stopReceiving(nil)
	receiver.Wait()

	figures := meter.figures(cpu)
	stopErr := sender.stop()
	return figures, errors.Join(measureErr, stopErr)
}
