package disk

import (
	"errors"
	"io"
	"os"
)

// load builds the index from the slabs' tables. A later record of a key replaces an earlier.
func (r *ring) load(numbers []uint32) {
	files := 0
	for _, number := range numbers { // a map that need not grow fills several times faster
		if f, size, err := r.openSlab(number); err == nil {
			if n, ok := countRows(f, size); ok {
				files += n
			}
			_ = f.Close()
		}
	}
	r.index = make(map[uint64]place, files)
	for _, number := range numbers {
		rows, size := r.restore(number)
		r.slabs, r.next = append(r.slabs, slab{number, size}), number+1
		r.grow(size)
		for _, row := range rows {
			r.put(row.key, row.at)
		}
	}
	for r.bytes > r.cfg.Size { // it was given a smaller size
		r.dropOldest(false)
	}
}

func (r *ring) openSlab(number uint32) (*os.File, int64, error) {
	f, err := os.Open(slabPath(r.cfg.Dir, number))
	if err != nil {
		return nil, 0, err
	}
	info, err := f.Stat()
	if err != nil {
		return nil, 0, errors.Join(err, f.Close())
	}
	return f, info.Size(), nil
}

// restore returns a slab's records and size. One that was being written, or whose
// table is damaged, is read whole and given a new table.
func (r *ring) restore(number uint32) ([]row, int64) {
	f, size, err := r.openSlab(number)
	if err != nil {
		r.complain("cannot read the disk cache", err)
		return nil, 0
	}
	defer io.Closer(f).Close()
	if rows, ok := readTable(f, number, size); ok {
		return rows, size
	}
	content := make([]byte, min(size, longestSlab))
	n, _ := f.ReadAt(content, 0) // what comes before an error still counts
	rows, end := scan(content[:n], number)
	table := appendTable(nil, rows, number, end)
	out, err := os.OpenFile(f.Name(), os.O_WRONLY, 0)
	if err == nil {
		_, err = out.WriteAt(table, end)
		err = errors.Join(err, out.Truncate(end+int64(len(table))), out.Close())
	}
	if err != nil {
		r.complain("cannot repair the disk cache", err)
		return rows, size
	}
	return rows, end + int64(len(table))
}
