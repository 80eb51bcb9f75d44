package disk

// This file builds the index when a Store opens, and repairs the slabs that a crash left unsealed.
// It runs before any other goroutine has the Store, so it takes no lock for the index.

import (
	"errors"
	"io"
	"os"
)

// loadIndex builds the index from the slabs' tables, oldest slab first, so that a later record of a
// key replaces an earlier one.
func (r *ring) loadIndex(slabNumbers []uint32) {
	// A map that need not grow fills several times faster, which repays opening every slab twice.
	r.index = make(map[uint64]location, r.countRecords(slabNumbers))

	for _, number := range slabNumbers {
		rows, size := r.loadSlab(number)
		r.sealed = append(r.sealed, slab{number: number, bytes: size})
		r.nextNumber = number + 1
		r.addBytes(size)
		for _, row := range rows {
			r.indexLocked(row.key, row.loc)
		}
	}

	// The capacity may be less than it was in the last run.
	for r.totalBytes > r.cfg.Size {
		r.evictOldest(dropEverything)
	}
}

// countRecords returns how many records the slabs' footers claim in all.
func (r *ring) countRecords(slabNumbers []uint32) int {
	total := 0
	for _, number := range slabNumbers {
		file, size, err := r.openSlab(number)
		if err != nil {
			continue
		}
		if count, ok := readRowCount(file, size); ok {
			total += count
		}
		_ = file.Close()
	}
	return total
}

// openSlab opens a slab for reading, and returns its size too.
func (r *ring) openSlab(number uint32) (*os.File, int64, error) {
	file, err := os.Open(slabPath(r.cfg.Dir, number))
	if err != nil {
		return nil, 0, err
	}
	info, err := file.Stat()
	if err != nil {
		closeErr := file.Close()
		return nil, 0, errors.Join(err, closeErr)
	}
	return file, info.Size(), nil
}

// loadSlab returns a slab's records and size. A slab that was being written, or whose
// table is damaged, is read whole and given a new table.
func (r *ring) loadSlab(number uint32) ([]tableRow, int64) {
	file, size, err := r.openSlab(number)
	if err != nil {
		r.warn("cannot read the disk cache", err)
		return nil, 0
	}
	defer io.Closer(file).Close()

	if rows, ok := readTable(file, number, size); ok {
		return rows, size
	}

	content := make([]byte, min(size, slabSizeLimit))
	length, _ := file.ReadAt(content, 0) // what comes before an error still counts
	rows, recordsEnd := scanRecords(content[:length], number)

	table := appendTable(nil, rows, number, recordsEnd)
	if err := replaceTail(file.Name(), recordsEnd, table); err != nil {
		r.warn("cannot repair the disk cache", err)
		return rows, size
	}
	return rows, recordsEnd + int64(len(table))
}

// replaceTail replaces all of a file from an offset on.
func replaceTail(path string, offset int64, tail []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	_, writeErr := file.WriteAt(tail, offset)
	truncateErr := file.Truncate(offset + int64(len(tail)))
	closeErr := file.Close()
	return errors.Join(writeErr, truncateErr, closeErr)
}
