package fleet

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/panotile/panotile/edge/internal/core/placement"
)

const (
	// stockers is how many planned files are on their way at once, and so by how many the rate may be passed.
	stockers = 8
	// restock is the pause before the plan is gone through again, for what failed or was lost.
	restock = 15 * time.Second
)

// pacer spaces the starts of fetches by the bytes that have come.
type pacer struct {
	mu   sync.Mutex
	rate float64
	free time.Time
}

func (p *pacer) spend(bytes int) (wait time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.free.Before(time.Now()) {
		p.free = time.Now()
	}
	p.free = p.free.Add(transfer(bytes, p.rate))
	return time.Until(p.free)
}

// startStocking fetches the edge's part of a plan, the most watched videos first, until stopStocking.
func (w *follower) startStocking(part *placement.Part) {
	if part == nil {
		return
	}
	ctx, cancel := context.WithCancel(w.ctx)
	var running sync.WaitGroup
	w.stopStocking = func() { cancel(); running.Wait() }
	running.Go(func() {
		pace, complained := &pacer{rate: w.cfg.PlanRate}, map[string]bool{}
		for more := true; more; more = pause(ctx, restock) {
			for _, v := range part.Videos {
				if err := w.stock(ctx, part, v, pace); err != nil && ctx.Err() == nil && !complained[v.ID] {
					complained[v.ID] = true
					w.log.Warn("a planned video is not in the cache", "video", v.ID, "error", err)
				}
			}
		}
	})
}

func (f *Fleet) stock(ctx context.Context, part *placement.Part, planned *placement.Video, pace *pacer) error {
	if planned.Kept[part.Name] == nil || ctx.Err() != nil {
		return ctx.Err()
	}
	v, refusal := f.edge.Live.Video(ctx, planned.ID)
	if refusal != nil {
		return errors.New(refusal.Text)
	} else if v.Manifest.Revision != planned.Revision {
		return errors.New("it was packed again: make a new plan")
	}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(stockers)
	for file := range part.Files(planned) {
		if ctx.Err() != nil || f.edge.Policies.Status().CachePolicy != placement.Policy { // no other would keep it
			break
		}
		if !v.Manifest.Has(file) || f.edge.Live.Holds(v, file) {
			continue
		}
		group.Go(func() error {
			whole, refusal := f.edge.Live.WarmCache(ctx, v, file)
			if refusal != nil {
				return fmt.Errorf("%s: %s", file, refusal.Text)
			}
			pause(ctx, pace.spend(len(whole.Data)))
			return nil
		})
	}
	return group.Wait()
}
