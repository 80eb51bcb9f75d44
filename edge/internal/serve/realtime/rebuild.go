package realtime

import (
	"context"
	"time"

	"github.com/panotile/panotile/edge/internal/core"
	"github.com/panotile/panotile/edge/internal/core/sendq"
)

func (e *Edge) decide(m *core.Miss) {
	method, reconstruct := e.cfg.Trigger.Decide(&m.Request, m.Outlook)
	e.do(func(now time.Duration) {
		if reconstruct {
			e.core.Reconstruct(now, m, method)
		} else {
			e.core.Decided(m)
		}
	})
}

// startJobs needs the lock.
func (e *Edge) startJobs(now time.Duration) {
	for j := e.core.NextJob(now); j != nil; j = e.core.NextJob(now) {
		e.workers.Go(func() { e.rebuild(j) })
	}
	if at := e.core.JobExpiry(); at != e.lateAt {
		if e.lateAt = at; at == sendq.Never {
			e.late.Stop()
		} else {
			e.late.Reset(at - now)
		}
	}
}

func (e *Edge) rebuild(j *core.Job) {
	ctx, cancel := context.WithTimeout(e.ctx, core.MaxJobTime)
	defer cancel()
	data, err := e.cfg.Make(ctx, j.Video.Manifest, &j.Plan, j.Inputs)
	e.do(func(now time.Duration) { e.core.JobDone(now, j, data, err) })
	if err != nil && e.ctx.Err() == nil {
		e.complaint.Do(func() {
			e.cfg.Log.Warn("a reconstruction failed, so the tile is fetched", "video", j.Video.ID, "file", j.Plan.Target, "method", j.Plan.Method, "error", err)
		})
	}
}
