package policy

import (
	"context"

	"github.com/panotile/panotile/edge/internal/core/cache"
)

// scanSlots is how much of the cache is read between two of the policy's events.
const scanSlots = 1 << 14

// Running returns the active policies and the shadows. Unlike the admin API's
// overview it reads no file, and leaves out what could be run instead.
func (e *Engine) Running() Overview {
	return Overview{Cache: e.cache.view(), Trigger: e.trigger.view(), Shadows: e.cache.shadowViews()}
}

// Token returns the admin token.
func (e *Engine) Token() string { return e.control.folder.Token }

// Residents visits the cached files. It holds up no lookup, and the policy goes
// on deciding meanwhile, so a file that comes or goes may be missed or seen twice.
func (e *Engine) Residents(ctx context.Context, visit func(k cache.Key, size uint32)) error {
	var part []cache.File
	for next := 0; ; {
		part = part[:0]
		done := make(chan struct{})
		scan := func() {
			defer close(done)
			next = e.cache.cache.Scan(next, scanSlots, func(k cache.Key, size uint32) { part = append(part, cache.File{Key: k, Size: size}) })
		}
		if !e.cache.box.put(&job{do: scan}, unlimited) {
			return errClosed
		}
		select {
		case <-done:
		case <-ctx.Done():
			return ctx.Err()
		}
		for _, f := range part {
			visit(f.Key, f.Size)
		}
		if next == 0 {
			return nil
		}
	}
}
