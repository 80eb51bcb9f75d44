package disk

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"syscall"
	"time"
)

const (
	// rest is how long writing stops after a failure that making room did not cure.
	rest = time.Second
	// sweepStep is how many entries are looked at in one hold of the lock.
	sweepStep = 4096
	// keptBuffer is the largest buffer that is used again.
	keptBuffer = 1 << 20
	// windowsDiskFull is Windows' number for ENOSPC.
	windowsDiskFull = syscall.Errno(112)
)

// slabFile is a slab that is being written.
type slabFile interface {
	io.WriterAt
	io.Closer
	Truncate(size int64) error
}

func createSlab(path string) (slabFile, error) {
	return os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
}

type slab struct {
	number uint32
	bytes  int64
}

// ring is the one goroutine that changes the folder. It appends to the newest
// slab and deletes the oldest, first moving forward the files that have a life left.
type ring struct {
	*Store
	slabBytes int64
	slabs     []slab // the finished ones, oldest first
	bytes     int64  // of all slabs, with the table that the open one will get
	next      uint32
	resting   time.Time // until when
	buffer    []byte

	file slabFile // the open slab, or nil
	open slab
	rows []row
}

func (r *ring) run() {
	defer r.seal()
	for closed := false; !closed; {
		<-r.wake
		r.mu.Lock()
		batch := r.queue
		r.queue, closed = nil, r.closed
		r.mu.Unlock()
		for i, it := range batch {
			r.write(it)
			batch[i] = nil
			r.mu.Lock()
			if r.queuedBytes -= len(it.data) + queuedOverhead; r.queued[it.key] == it {
				delete(r.queued, it.key)
			}
			r.mu.Unlock()
		}
	}
}

func (r *ring) write(it *item) {
	hash := hashOf(it.data)
	if (!it.named && hash != it.key) || (it.named && r.holds(it.key, hash)) {
		return
	}
	if time.Now().After(r.resting) {
		// A slab's worth stays free, for the files that are moved forward.
		for r.bytes > 0 && r.bytes+cost(it.data)+r.slabBytes > r.cfg.Size {
			r.dropOldest(true)
		}
		err := r.append(it.key, hash, it.data, it.lives)
		if isFull(err) && r.bytes > 0 { // the cache shrinks to what the disk has room for
			r.failed(err)
			r.dropOldest(false)
			err = r.append(it.key, hash, it.data, it.lives)
		}
		if err == nil {
			return
		}
		r.failed(err)
		r.seal()
		r.resting = time.Now().Add(rest)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.stats.Skipped++
	if at, found := r.index[it.key]; found { // it is out of date
		r.remove(it.key, at)
	}
}

func isFull(err error) bool {
	return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) || errors.Is(err, windowsDiskFull)
}

// cost is the most that writing a file adds to the folder.
func cost(data []byte) int64 { return int64(len(data)) + headerBytes + rowBytes + footerBytes }

// holds reports whether a document is unchanged, as nearly all that are saved are.
func (r *ring) holds(key, hash uint64) bool {
	r.mu.Lock()
	at, found := r.index[key]
	r.mu.Unlock()
	if !found {
		return false
	}
	_, stored, err := readRecord(r.cfg.Dir, key, at)
	return err == nil && stored == hash
}

func (r *ring) append(key, hash uint64, data []byte, lives uint8) error {
	if r.file == nil {
		r.open, r.next = slab{number: r.next}, r.next+1
		file, err := r.cfg.create(slabPath(r.cfg.Dir, r.open.number))
		if err != nil {
			return err
		}
		r.file = file
		r.grow(footerBytes)
	}
	at := place{r.open.number, uint32(r.open.bytes)}.with(lives)
	record := appendRecord(r.buffer[:0], at, key, hash, data)
	if cap(record) <= keptBuffer {
		r.buffer = record
	}
	if _, err := r.file.WriteAt(record, r.open.bytes); err != nil {
		return errors.Join(err, r.file.Truncate(r.open.bytes))
	}
	r.open.bytes, r.rows = r.open.bytes+int64(len(record)), append(r.rows, row{key, at})
	r.grow(int64(len(record)) + rowBytes)
	r.mu.Lock()
	r.put(key, at)
	r.stats.WrittenBytes += uint64(len(record))
	r.mu.Unlock()
	if r.open.bytes >= r.slabBytes {
		r.seal()
	}
	return nil
}

// seal finishes the open slab. If its table cannot be written, the next start scans it.
func (r *ring) seal() {
	if r.file == nil {
		return
	}
	table := appendTable(nil, r.rows, r.open.number, r.open.bytes)
	_, err := r.file.WriteAt(table, r.open.bytes)
	if err = errors.Join(err, r.file.Close()); err != nil {
		r.failed(err)
	}
	if r.open.bytes += int64(len(table)); len(r.rows) == 0 { // a failing disk must not collect empty slabs
		r.unlink(r.open)
	} else {
		r.slabs = append(r.slabs, r.open)
	}
	r.file, r.rows = nil, r.rows[:0]
}

// dropOldest deletes a slab. With carry, files that have a life left are written
// again, and of those merely used at most half a slab: so it always frees room,
// and the disk is written at most about twice for each new byte.
func (r *ring) dropOldest(carry bool) {
	if len(r.slabs) == 0 {
		if r.seal(); len(r.slabs) == 0 {
			return
		}
	}
	old := r.slabs[0]
	r.slabs = r.slabs[1:]
	var rows []row
	if f, size, err := r.openSlab(old.number); err == nil {
		rows, _ = readTable(f, old.number, size)
		_ = f.Close()
	}
	allowance := old.bytes / 2
	for _, row := range rows {
		r.mu.Lock()
		at, found := r.index[row.key]
		r.mu.Unlock()
		if carry && found && at.with(0) == row.at.with(0) && (at.lives() > usedLives || (at.lives() > 0 && allowance > 0)) {
			if data, hash, err := readRecord(r.cfg.Dir, row.key, at); err == nil && r.bytes+cost(data) <= r.cfg.Size {
				allowance -= cost(data)
				carry = r.append(row.key, hash, data, at.lives()-1) == nil
			}
		}
		r.mu.Lock()
		if at, found := r.index[row.key]; found && at.slab == old.number {
			r.remove(row.key, at)
		}
		r.mu.Unlock()
	}
	r.sweep(old.number)
	r.unlink(old)
}

// sweep searches the whole index for what is left of a slab whose table was lost.
func (r *ring) sweep(number uint32) {
	r.mu.Lock()
	defer r.mu.Unlock()
	seen := 0
	for key, at := range r.index {
		if r.live[number] == 0 {
			break
		}
		if at.slab == number {
			r.remove(key, at)
		}
		if seen++; seen%sweepStep == 0 {
			r.mu.Unlock()
			r.mu.Lock() //nolint:staticcheck // lookups get their turn
		}
	}
	delete(r.live, number)
}

func (r *ring) unlink(s slab) {
	if err := os.Remove(slabPath(r.cfg.Dir, s.number)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		r.failed(err)
	}
	r.grow(-s.bytes)
}

func (r *ring) grow(bytes int64) {
	r.bytes += bytes
	r.mu.Lock()
	defer r.mu.Unlock()
	r.stats.Bytes = r.bytes
}

func (r *ring) failed(err error) {
	r.mu.Lock()
	r.stats.WriteFailures++
	r.mu.Unlock()
	r.complain("cannot write to the disk cache: the edge serves on, and keeps less; free some space, or lower --disk-size", err)
}
