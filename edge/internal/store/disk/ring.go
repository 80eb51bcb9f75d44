package disk

import (
	"errors"
	"io"
	"os"
	"syscall"
	"time"
)

const (
	// writeBackoff is how long writing stops after a failure that making room did not cure.
	writeBackoff = time.Second
	// maxReusedBufferBytes is the largest record buffer that is kept for the next write.
	maxReusedBufferBytes = 1 << 20
	// windowsDiskFull is ERROR_DISK_FULL, which is Windows' ENOSPC.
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

// slab is one file of the ring.
type slab struct {
	number uint32
	bytes  int64
}

// ring is the one goroutine that changes the folder. It appends to the newest slab and deletes the
// oldest, first moving forward the records that have a life left. Its own fields need no lock.
type ring struct {
	*Store

	slabBytes    int64  // the size at which a slab is sealed
	sealed       []slab // the finished slabs, oldest first
	totalBytes   int64  // of all slabs, counting the table that the active one will get
	nextNumber   uint32
	backoffUntil time.Time // nothing is written before this
	buffer       []byte    // reused for each record

	// The active slab is the one being written.
	activeFile slabFile // nil if there is no active slab
	active     slab
	activeRows []tableRow
}

// run writes the Store's queue until the Store is closed.
func (r *ring) run() {
	defer r.sealActive()
	for {
		<-r.wake
		batch, closed := r.takeQueue()
		for i, write := range batch {
			r.write(write)
			batch[i] = nil // lets the data be collected before the batch ends
			r.finishWrite(write)
		}
		if closed {
			return
		}
	}
}

// takeQueue empties the Store's queue. It also reports whether the Store is closed, so that no more will come.
func (r *ring) takeQueue() (batch []*pendingWrite, closed bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	batch = r.queue
	r.queue = nil
	return batch, r.closed
}

// finishWrite stops counting a write as pending, whether or not it reached the disk.
func (r *ring) finishWrite(write *pendingWrite) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.queuedBytes -= write.queueCost()
	if r.pending[write.key] == write { // a later write of the key may be waiting
		delete(r.pending, write.key)
	}
}

// write puts a file or a document on the disk, or counts it as skipped.
func (r *ring) write(write *pendingWrite) {
	hash := hashOf(write.data)
	if !write.isDocument && hash != write.key {
		return // these are not the bytes of the entry that they were given for
	}
	if write.isDocument && r.isUnchanged(write.key, hash) {
		return
	}
	if !time.Now().After(r.backoffUntil) {
		r.skip(write.key)
		return
	}

	if err := r.makeRoomAndAppend(write, hash); err != nil {
		r.reportWriteFailure(err)
		r.sealActive()
		r.backoffUntil = time.Now().Add(writeBackoff)
		r.skip(write.key)
	}
}

// isUnchanged reports whether the disk has a document with this hash, as it does for nearly all that are saved.
func (r *ring) isUnchanged(key, hash uint64) bool {
	loc, indexed := r.locate(key)
	if !indexed {
		return false
	}
	_, storedHash, err := readRecord(r.cfg.Dir, key, loc)
	return err == nil && storedHash == hash
}

// skip counts a write that was not made, and forgets any earlier record of its key, which is out of date.
func (r *ring) skip(key uint64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.stats.Skipped++
	if loc, indexed := r.index[key]; indexed {
		r.unindexLocked(key, loc)
	}
}

// makeRoomAndAppend evicts slabs until a write fits the capacity, and appends it.
func (r *ring) makeRoomAndAppend(write *pendingWrite, hash uint64) error {
	// A slab's worth stays free, for the records that are moved forward.
	needed := diskCost(write.data) + r.slabBytes
	for r.totalBytes > 0 && r.totalBytes+needed > r.cfg.Size {
		r.evictOldest(moveUsedForward)
	}

	err := r.append(write.key, hash, write.data, write.lives)
	if !isDiskFull(err) || r.totalBytes <= 0 {
		return err
	}

	// The disk filled before the capacity was reached, so the cache shrinks to the room that there is.
	r.reportWriteFailure(err)
	r.evictOldest(dropEverything)
	return r.append(write.key, hash, write.data, write.lives)
}

func isDiskFull(err error) bool {
	return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) || errors.Is(err, windowsDiskFull)
}

// diskCost returns the most that writing a record with this data adds to the folder.
func diskCost(data []byte) int64 {
	return int64(len(data)) + headerBytes + rowBytes + footerBytes
}

// append writes a record at the end of the active slab, and enters it in the index.
func (r *ring) append(key, hash uint64, data []byte, lives uint8) error {
	if r.activeFile == nil {
		if err := r.startSlab(); err != nil {
			return err
		}
	}

	loc := newLocation(r.active.number, uint32(r.active.bytes), lives)
	record := appendRecord(r.buffer[:0], loc, key, hash, data)
	if cap(record) <= maxReusedBufferBytes {
		r.buffer = record
	}
	if _, err := r.activeFile.WriteAt(record, r.active.bytes); err != nil {
		truncateErr := r.activeFile.Truncate(r.active.bytes) // removes any part that was written
		return errors.Join(err, truncateErr)
	}

	r.active.bytes += int64(len(record))
	r.activeRows = append(r.activeRows, tableRow{key: key, loc: loc})
	r.addBytes(int64(len(record)) + rowBytes)

	r.mu.Lock()
	r.indexLocked(key, loc)
	r.stats.WrittenBytes += uint64(len(record))
	r.mu.Unlock()

	if r.active.bytes >= r.slabBytes {
		r.sealActive()
	}
	return nil
}

// startSlab creates the next slab, and makes it the active one. A number is not tried twice.
func (r *ring) startSlab() error {
	r.active = slab{number: r.nextNumber}
	r.nextNumber++

	file, err := r.cfg.create(slabPath(r.cfg.Dir, r.active.number))
	if err != nil {
		return err
	}
	r.activeFile = file
	r.addBytes(footerBytes)
	return nil
}

// sealActive ends the active slab, if there is one, with its table. If the table cannot be written,
// the next start scans the slab.
func (r *ring) sealActive() {
	if r.activeFile == nil {
		return
	}

	table := appendTable(nil, r.activeRows, r.active.number, r.active.bytes)
	_, writeErr := r.activeFile.WriteAt(table, r.active.bytes)
	closeErr := r.activeFile.Close()
	if err := errors.Join(writeErr, closeErr); err != nil {
		r.reportWriteFailure(err)
	}
	r.active.bytes += int64(len(table))

	if len(r.activeRows) == 0 {
		r.deleteSlab(r.active) // a failing disk must not collect empty slabs
	} else {
		r.sealed = append(r.sealed, r.active)
	}
	r.activeFile = nil
	r.activeRows = r.activeRows[:0]
}

// addBytes changes the folder's size, as the ring and the Stats count it.
func (r *ring) addBytes(bytes int64) {
	r.totalBytes += bytes

	r.mu.Lock()
	defer r.mu.Unlock()
	r.stats.Bytes = r.totalBytes
}

func (r *ring) reportWriteFailure(err error) {
	r.mu.Lock()
	r.stats.WriteFailures++
	r.mu.Unlock()

	r.warn("cannot write to the disk cache: the edge serves on, and keeps less; "+
		"free some space, or lower --disk-size", err)
}
