package core

import (
	"math"
	"time"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/core/reconplan"
)

const (
	// rateMemory is the time over which λ and p are measured. The paper's windows
	// of one and five minutes would let a burst swamp the workers before p rose.
	rateMemory = 20 * time.Second
	// paceMemory is how soon an idle workshop goes back to trusting the predicted
	// times. Otherwise one slow spell would rule out every job, and so every new measurement.
	paceMemory = 2 * time.Minute
	// jobsAWorker bounds the queue.
	jobsAWorker = 32
	// After failuresInARow jobs have failed, none is offered for restAfterFailures.
	failuresInARow    = 3
	restAfterFailures = 10 * time.Second
)

// workshop is the jobs, and what has been measured of them.
type workshop struct {
	jobs     []*Job // running or waiting, oldest first
	working  int
	replace  []cache.Key // of stand-ins, the last used last
	failures int
	restEnds time.Duration

	pace     float64 // a job's time over its predicted work
	pacedAt  time.Duration
	service  float64 // the seconds that a reconstructed request should take, at a pace of 1
	arrivals rateMeter
	chosen   rateMeter

	holdings holdings
	made     []reconplan.Plan
}

func (w *workshop) scaled(work time.Duration) time.Duration {
	return time.Duration(w.pace * float64(work))
}

// relax lets the pace drift towards 1.
func (w *workshop) relax(now time.Duration) {
	w.pace = math.Pow(w.pace, math.Exp(-(now-w.pacedAt).Seconds()/paceMemory.Seconds()))
	w.pacedAt = now
}

// measure learns from a job's time. Short jobs count for little, since their time is mostly overhead.
func (w *workshop) measure(predicted, took time.Duration) {
	weight := 0.3 * min(predicted.Seconds()/0.05, 1)
	ratio := min(max(took.Seconds()/max(predicted.Seconds(), 1e-6), 0.02), 50)
	w.pace *= math.Pow(ratio/w.pace, weight)
}

// open reports whether the workshop takes jobs.
func (w *workshop) open(now time.Duration, workers int) bool {
	return now >= w.restEnds && len(w.jobs) < jobsAWorker*workers
}

// wait returns how long a new job would wait for a worker.
func (w *workshop) wait(now time.Duration, workers int) (ahead time.Duration) {
	if len(w.jobs) < workers {
		return 0
	}
	for _, j := range w.jobs {
		if ahead += w.scaled(j.Plan.Work); j.running {
			ahead -= min(now-j.began, w.scaled(j.Plan.Work))
		}
	}
	return ahead / time.Duration(workers)
}

// serve notes a request whose tiles will take the workers so long.
func (w *workshop) serve(now, work time.Duration) {
	w.chosen.add(now)
	if seconds := work.Seconds() / w.pace; w.service == 0 {
		w.service = seconds
	} else {
		w.service += (seconds - w.service) / 8
	}
}

// rates returns μ, λ and p. Until a request has been served, μ follows from one's predicted work.
func (w *workshop) rates(now, work time.Duration) (service, arrival, share float64) {
	seconds := w.service * w.pace
	if seconds == 0 {
		seconds = work.Seconds()
	}
	if arrival = w.arrivals.rate(now); arrival > 0 {
		share = min(w.chosen.rate(now)/arrival, 1)
	}
	return 1 / max(seconds, 0.001), arrival, share
}

// rateMeter counts events that fade over rateMemory.
type rateMeter struct {
	count float64
	at    time.Duration
}

func (m *rateMeter) add(now time.Duration) { m.count, m.at = m.faded(now)+1, now }

func (m *rateMeter) faded(now time.Duration) float64 {
	return m.count * math.Exp(-(now-m.at).Seconds()/rateMemory.Seconds())
}

// rate returns events a second.
func (m *rateMeter) rate(now time.Duration) float64 { return m.faded(now) / rateMemory.Seconds() }
