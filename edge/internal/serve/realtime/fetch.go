package realtime

// This file reads the files that the cache lacks: from the origin, from the disk, or from a neighbour.

import (
	"errors"
	"time"

	"github.com/panotile/panotile/edge/internal/core"
	"github.com/panotile/panotile/edge/internal/store/origin"
)

// startFetchesAndBorrows starts the reads of the origin and of neighbours that the core asks for. The caller holds
// e.mu.
//
// Taking work from one queue can add to the other: a prefetch may turn into a borrow, and a borrow into a fetch. So
// both are emptied again until a round finds no borrow waiting.
func (e *Edge) startFetchesAndBorrows(now time.Duration) {
	for {
		for fetch := e.core.NextFetch(now); fetch != nil; fetch = e.core.NextFetch(now) {
			e.workers.Go(func() { e.fetchFromOrigin(fetch) })
		}

		hadBorrows := e.core.HasBorrowWork()
		for borrow := e.core.NextBorrow(now); borrow != nil; borrow = e.core.NextBorrow(now) {
			e.workers.Go(func() { e.borrowFromNeighbour(borrow) })
		}
		if !hadBorrows {
			return
		}
	}
}

// startDiskLoads starts the reads of the disk that the core asks for. The caller holds e.mu.
func (e *Edge) startDiskLoads() {
	for load := e.core.NextLoad(); load != nil; load = e.core.NextLoad() {
		e.workers.Go(func() { e.loadFromDisk(load) })
	}
}

// fetchFromOrigin reads one file from the origin, and gives the core the outcome.
func (e *Edge) fetchFromOrigin(fetch *core.Fetch) {
	path := fetch.Path() // the fetch must not be used once the core has it back
	data, err := e.cfg.Origin.Read(e.ctx, path, int64(fetch.Entry.Size))

	// A file of a video that has been deleted or packed again is gone for good, which is no failure of the origin.
	replaced := false
	if err != nil {
		revision := fetch.Video.Manifest.Standard().Revision
		replaced = e.cfg.Catalog.Replaced(e.ctx, fetch.Video.ID, revision, err)
	}

	e.step(func(now time.Duration) {
		switch {
		case replaced:
			e.core.Replaced(now, fetch)
		case errors.Is(err, origin.ErrNotFound):
			e.core.Missing(now, fetch)
		case err != nil:
			e.core.Failed(now, fetch)
		default:
			err = e.core.Fetched(now, fetch, data) // fails if the bytes do not match the index
		}
	})
	if err != nil && !replaced {
		e.warn("a fetch failed", "file", path, "error", err)
	}
}

// borrowFromNeighbour reads one file from the neighbour that the core chose, and gives the core the outcome. After a
// failure the core asks the origin instead.
func (e *Edge) borrowFromNeighbour(borrow *core.Fetch) {
	// The borrow must not be used once the core has it back.
	path := borrow.Path()
	lender := borrow.Lender

	data, err := e.cfg.Borrow(e.ctx, lender.Name, path, int64(borrow.Entry.Size))
	lenderLacksFile := errors.Is(err, origin.ErrNotFound) // routine: it may have evicted the file

	e.step(func(now time.Duration) {
		if err != nil {
			e.core.NotBorrowed(borrow, lenderLacksFile)
			return
		}
		err = e.core.Borrowed(now, borrow, data) // fails if the bytes do not match the index
	})
	if err != nil && !lenderLacksFile {
		e.warn("a neighbour failed, so the origin is asked", "neighbour", lender.Name, "file", path, "error", err)
	}
}

// loadFromDisk reads one file from the disk tier, and gives the core the outcome. If the file is missing or damaged,
// the core asks the origin instead.
func (e *Edge) loadFromDisk(load *core.Fetch) {
	data, ok := e.cfg.Disk.Read(load.Entry)

	e.step(func(time.Duration) {
		if ok {
			e.core.Loaded(load, data)
		} else {
			e.core.NotLoaded(load)
		}
	})
}
