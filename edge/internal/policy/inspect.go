// This file has the methods that only read an engine, for the status route, the
// dashboard and the metrics.

package policy

import (
	"context"

	"github.com/panotile/panotile/edge/internal/core/cache"
)

// slotsPerScan is how many of the cache's slots Residents reads between two of
// the policy's events. More would hold the policy up for longer at a time.
const slotsPerScan = 1 << 14

// Status returns the engine's current figures.
func (e *Engine) Status() Status {
	return Status{
		CachePolicy:    e.cache.decidingPolicy(),
		TriggerPolicy:  e.trigger.decidingPolicy(),
		PluginFailures: e.failures.Load(),
		CacheBytes:     e.cache.store.Bytes(),
		CacheCapacity:  e.capacity,
	}
}

// Running returns the active policies and the shadows. Unlike the admin API's
// overview it reads no file, and leaves out what could be run instead.
func (e *Engine) Running() Overview {
	return Overview{
		Cache:   e.cache.status(),
		Trigger: e.trigger.status(),
		Shadows: e.cache.shadowStatuses(),
	}
}

// Token returns the admin token.
func (e *Engine) Token() string { return e.controller.folder.Token }

// Residents visits the cached files. It holds up no lookup, and the policy goes
// on deciding meanwhile, so a file that comes or goes may be missed or seen twice.
func (e *Engine) Residents(ctx context.Context, visit func(key cache.Key, size uint32)) error {
	// Only the cache runner's goroutine may read the cache. It copies the files
	// out a batch at a time, and they are visited here.
	var batch []cache.File // reused for every batch
	collect := func(key cache.Key, size uint32) {
		batch = append(batch, cache.File{Key: key, Size: size})
	}

	nextSlot := 0
	for {
		batch = batch[:0]
		scanned := make(chan struct{})
		scan := func() {
			defer close(scanned)
			nextSlot = e.cache.cache.Scan(nextSlot, slotsPerScan, collect)
		}
		queued := e.cache.queue.enqueue(&job{task: scan}, noBacklogLimit)
		if !queued {
			return errClosed
		}
		select {
		case <-scanned:
		case <-ctx.Done():
			return ctx.Err()
		}

		for _, file := range batch {
			visit(file.Key, file.Size)
		}
		if nextSlot == 0 { // Scan has reached the last slot
			return nil
		}
	}
}
