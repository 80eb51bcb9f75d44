package fleet

// This file warms the cache: it fetches the files that a placement plan puts on this edge, ahead of any viewer.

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
	// warmingConcurrency is how many planned files are fetched at once. A file is paced only after it has come, so this
	// is also how many files the warming may be ahead of Config.PlanRate.
	warmingConcurrency = 8
	// rewarmInterval is the pause before the plan is gone through again, for files that failed or were evicted.
	rewarmInterval = 15 * time.Second
)

// startWarming starts a goroutine that keeps the edge's part of a plan in the cache, until w.stopWarming is called. It
// does nothing for a nil part.
func (w *follower) startWarming(part *placement.Part) {
	if part == nil {
		return
	}
	ctx, cancel := context.WithCancel(w.ctx)
	var warming sync.WaitGroup
	w.stopWarming = func() {
		cancel()
		warming.Wait()
	}
	warming.Go(func() { w.keepWarm(ctx, part) })
}

// keepWarm goes through the planned videos again and again until ctx ends, in the plan's order, which has the most
// watched first. It logs only the first failure of each video.
func (f *Fleet) keepWarm(ctx context.Context, part *placement.Part) {
	pace := &pacer{bitsPerSecond: f.cfg.PlanRate}
	failureLogged := map[string]bool{} // by video ID

	for {
		for _, planned := range part.Videos {
			err := f.warmVideo(ctx, part, planned, pace)
			if err == nil || ctx.Err() != nil || failureLogged[planned.ID] {
				continue
			}
			failureLogged[planned.ID] = true
			f.log.Warn("a planned video is not in the cache", "video", planned.ID, "error", err)
		}

		if err := sleep(ctx, rewarmInterval); err != nil {
			return
		}
	}
}

// warmVideo fetches the files of one video that the plan puts on this edge and that the cache lacks. The plan's
// revision says which rendition they are of. It stops at the first failure.
func (f *Fleet) warmVideo(ctx context.Context, part *placement.Part, planned *placement.Video, pace *pacer) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if planned.Kept[part.Name] == nil { // the plan puts none of this video here
		return nil
	}

	standard, refusal := f.edge.Core.Video(ctx, planned.ID)
	if refusal != nil {
		return errors.New(refusal.Text)
	}
	video := standard.RenditionAt(planned.Revision)
	if video == nil {
		return errors.New("it was packed again: make a new plan")
	}

	fetches, ctx := errgroup.WithContext(ctx)
	fetches.SetLimit(warmingConcurrency)
	for file := range part.Files(planned) {
		if ctx.Err() != nil || !f.runsPlanPolicy() {
			break
		}
		if !video.Manifest.Has(file) || f.edge.Core.Holds(video, file) {
			continue
		}

		fetches.Go(func() error {
			whole, refusal := f.edge.Core.WarmCache(ctx, video, file)
			if refusal != nil {
				return fmt.Errorf("%s: %s", file, refusal.Text)
			}
			// Waiting here keeps the slot in the group, which delays the next fetch.
			delay := pace.charge(len(whole.Data))
			_ = sleep(ctx, delay)
			return nil
		})
	}
	return fetches.Wait()
}

// runsPlanPolicy reports whether the cache is run by the policy that keeps planned files. No other would keep a file
// that the warming brought.
func (f *Fleet) runsPlanPolicy() bool {
	return f.edge.Policies.Status().CachePolicy == placement.Policy
}

// pacer holds a series of fetches to a mean rate, by delaying each for the bytes that came before. It is safe for
// concurrent use.
type pacer struct {
	bitsPerSecond float64

	mu     sync.Mutex
	nextAt time.Time // when the bytes charged so far would have arrived at that rate
}

// charge counts bytes that have come, and returns how long to wait before the next fetch. Idle time earns no credit.
func (p *pacer) charge(bytes int) time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()

	if now := time.Now(); p.nextAt.Before(now) {
		p.nextAt = now
	}
	p.nextAt = p.nextAt.Add(transferTime(bytes, p.bitsPerSecond))
	return time.Until(p.nextAt)
}

// transferTime returns how long a number of bytes take at a rate.
func transferTime(bytes int, bitsPerSecond float64) time.Duration {
	seconds := bitsPerByte * float64(bytes) / bitsPerSecond
	return time.Duration(seconds * float64(time.Second))
}
