package realtime

// This file asks the trigger plugin whether missing tiles should be reconstructed, and runs the jobs that do it.

import (
	"context"
	"time"

	"github.com/panotile/panotile/edge/internal/core"
	"github.com/panotile/panotile/edge/internal/core/sendq"
)

// startTriggerCalls asks the trigger about each request that missed tiles. Each call has a goroutine of its own, so
// that the lock is not held while a plugin runs. The caller holds e.mu.
func (e *Edge) startTriggerCalls(now time.Duration) {
	for miss := e.core.NextMiss(now); miss != nil; miss = e.core.NextMiss(now) {
		e.workers.Go(func() { e.askTrigger(miss) })
	}
}

// askTrigger has the trigger choose between reconstructing and fetching a request's missing tiles, and gives the core
// the answer.
func (e *Edge) askTrigger(miss *core.Miss) {
	method, shouldReconstruct := e.cfg.Trigger.Decide(&miss.Request, miss.Outlook)

	e.step(func(now time.Duration) {
		if shouldReconstruct {
			e.core.Reconstruct(now, miss, method)
		} else {
			e.core.Decided(miss) // the tiles are fetched
		}
	})
}

// startReconstructions starts the jobs that the core asks for, and sets the timer for the first job that will be late.
// The caller holds e.mu.
func (e *Edge) startReconstructions(now time.Duration) {
	for job := e.core.NextJob(now); job != nil; job = e.core.NextJob(now) {
		e.workers.Go(func() { e.reconstruct(job) })
	}

	expiry := e.core.JobExpiry()
	if expiry == e.jobExpiry {
		return
	}
	e.jobExpiry = expiry
	if expiry == sendq.Never {
		e.jobTimer.Stop()
	} else {
		e.jobTimer.Reset(expiry - now)
	}
}

// reconstruct makes one tile, and gives the core the outcome. After a failure the core fetches the tile.
func (e *Edge) reconstruct(job *core.Job) {
	ctx, cancel := context.WithTimeout(e.ctx, core.MaxJobTime)
	defer cancel()

	data, err := e.cfg.Reconstruct(ctx, job.Video.Manifest, &job.Plan, job.Inputs)
	e.step(func(now time.Duration) { e.core.JobDone(now, job, data, err) })
	if err != nil {
		e.warn("a reconstruction failed, so the tile is fetched",
			"video", job.Video.ID, "file", job.Plan.Target, "method", job.Plan.Method, "error", err)
	}
}
