package realtime

import (
	"context"
	"errors"
	"time"

	"github.com/panotile/panotile/edge/internal/core"
	"github.com/panotile/panotile/edge/internal/store/origin"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

func (e *Edge) borrow(f *core.Fetch) {
	path, lender := f.Path(), f.Lender
	data, err := e.cfg.Borrow(e.ctx, lender.Name, path, int64(f.Entry.Size))
	lacked := errors.Is(err, origin.ErrNotFound)
	e.do(func(now time.Duration) {
		if err == nil {
			err = e.core.Borrowed(now, f, data)
		} else {
			e.core.NotBorrowed(f, lacked)
		}
	})
	if err != nil && !lacked && e.ctx.Err() == nil {
		e.complaint.Do(func() {
			e.cfg.Log.Warn("a neighbour failed, so the origin is asked", "neighbour", lender.Name, "file", path, "error", err)
		})
	}
}

// Lend returns a file of a video's folder for a neighbour, if it is in memory. The caller must not change the bytes.
func (e *Edge) Lend(id, path string) (data []byte, ok bool) {
	e.do(func(time.Duration) { data, ok = e.core.Lend(id, path) })
	return data, ok
}

// Holds reports whether a file is in memory.
func (e *Edge) Holds(v *origin.Video, f track.File) (held bool) {
	e.do(func(time.Duration) { held = e.core.Holds(e.core.Video(v.ID, v.Manifest, v.JSON), f) })
	return held
}

// Warm is Download for a file that nobody waits for. It yields to viewers' misses.
func (e *Edge) Warm(ctx context.Context, v *origin.Video, f track.File) (*wire.Chunk, *wire.Goodbye) {
	return e.download(ctx, v, f, true)
}
