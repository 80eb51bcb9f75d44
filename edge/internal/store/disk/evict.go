package disk

// This file has the ring's way of making room: it deletes the oldest slab whole.

import (
	"errors"
	"io/fs"
	"os"
)

// sweepBatch is how many entries of the index a sweep looks at in one hold of the lock.
const sweepBatch = 4096

// evictionMode says what becomes of the records in an evicted slab that have a life left.
type evictionMode int

const (
	dropEverything  evictionMode = iota
	moveUsedForward              // they are written again, to the newest slab
)

// evictOldest deletes the oldest slab. With moveUsedForward, its vital records are all written again,
// and those that were merely used up to half of the slab's size. So it always frees room, and the
// disk is written at most about twice for each new byte.
func (r *ring) evictOldest(mode evictionMode) {
	if len(r.sealed) == 0 {
		r.sealActive()
	}
	if len(r.sealed) == 0 {
		return
	}
	oldest := r.sealed[0]
	r.sealed = r.sealed[1:]

	moveBudget := oldest.bytes / 2
	for _, row := range r.tableOf(oldest.number) {
		if mode == moveUsedForward {
			cost, err := r.moveForward(row, moveBudget)
			moveBudget -= cost
			if err != nil {
				mode = dropEverything
			}
		}
		r.unindexIfIn(oldest.number, row.key)
	}

	r.sweep(oldest.number)
	r.deleteSlab(oldest)
}

// tableOf returns the rows of a sealed slab's table, or none if that cannot be read.
func (r *ring) tableOf(number uint32) []tableRow {
	file, size, err := r.openSlab(number)
	if err != nil {
		return nil
	}
	rows, _ := readTable(file, number, size)
	_ = file.Close()
	return rows
}

// moveForward writes a record again with one life less, if it is still current, has a life left, can
// be read and fits. A record that is not vital also needs some budget to be left. It returns the bytes
// to take from the budget, and the error of a write that failed.
func (r *ring) moveForward(row tableRow, budget int64) (cost int64, err error) {
	loc, indexed := r.locate(row.key)
	if !indexed || !loc.sameRecord(row.loc) {
		return 0, nil
	}
	isVital := loc.lives() > usedLives
	isUsed := loc.lives() > 0
	deservesMove := isVital || (isUsed && budget > 0)
	if !deservesMove {
		return 0, nil
	}

	data, hash, readErr := readRecord(r.cfg.Dir, row.key, loc)
	cost = diskCost(data)
	canMove := readErr == nil && r.totalBytes+cost <= r.cfg.Size
	if !canMove {
		return 0, nil
	}
	return cost, r.append(row.key, hash, data, loc.lives()-1)
}

// unindexIfIn removes a key from the index if its record is in a slab.
func (r *ring) unindexIfIn(slabNumber uint32, key uint64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if loc, indexed := r.index[key]; indexed && loc.slab == slabNumber {
		r.unindexLocked(key, loc)
	}
}

// sweep removes the entries that still point into a slab, by searching the whole index. There are
// such entries only if the slab's table was lost.
func (r *ring) sweep(slabNumber uint32) {
	r.mu.Lock()
	defer r.mu.Unlock()

	visited := 0
	for key, loc := range r.index {
		if r.liveRecords[slabNumber] == 0 {
			break
		}
		if loc.slab == slabNumber {
			r.unindexLocked(key, loc)
		}
		visited++
		if visited%sweepBatch == 0 {
			r.mu.Unlock()
			r.mu.Lock() //nolint:staticcheck // lookups get their turn
		}
	}
	delete(r.liveRecords, slabNumber)
}

// deleteSlab removes a slab's file, and takes it off the folder's size even if that fails.
func (r *ring) deleteSlab(s slab) {
	err := os.Remove(slabPath(r.cfg.Dir, s.number))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		r.reportWriteFailure(err)
	}
	r.addBytes(-s.bytes)
}
