// Package disk is the cache's second tier: a ring of append-only slab files with
// an index in memory. Every read is checked against a hash, so nothing is ever
// synced: what a crash or a bad disk damages is only a miss.
// docs/guides/operations.md has the format.
//
// It stores two kinds of thing. A file is media or an index page, and its key is
// the hash of its content. A document, such as a manifest, may change, and its
// key comes from its name.
package disk

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"sync"
	"time"

	"github.com/dustin/go-humanize"
	"golang.org/x/time/rate"

	"github.com/panotile/panotile/shared/manifest"
)

const (
	// DefaultSize is the capacity of a Store that is given none.
	DefaultSize = 10 << 30
	// MinSize is the least capacity.
	MinSize = 1 << 20
	// MaxQueuedBytes bounds what waits to be written. Files beyond it are not kept.
	MaxQueuedBytes = 32 << 20

	// A full ring has at least minSlabs slabs, of at most about maxSlabBytes, so that it loses little at a time.
	minSlabs     = 32
	maxSlabBytes = 64 << 20
	// queuedOverheadBytes stands for the bookkeeping of a file that waits to be written.
	queuedOverheadBytes = 128

	// A failing disk would flood the log, so after firstWarnings only one is logged in each warningInterval.
	firstWarnings   = 3
	warningInterval = time.Minute
)

// A record's lives are how many more times it survives the deletion of its slab. Each time that the
// ring comes round, the record spends a life and is moved to the newest slab, or has none and is dropped.
const (
	// usedLives is for a file that has been used since it was written.
	usedLives = 1
	// vitalLives is for manifests and index pages, which must outlast the tiles that need them.
	vitalLives = 3
)

// Config describes a Store.
type Config struct {
	Dir  string
	Size int64        // in bytes; 0 is DefaultSize
	Log  *slog.Logger // or nil for no log

	create func(path string) (slabFile, error) // lets tests inject faults
}

// Stats are a Store's figures. The counts run from Open.
type Stats struct {
	Bytes         int64  `json:"disk_bytes"`
	Capacity      int64  `json:"disk_capacity"`
	Files         int    `json:"disk_files"`
	WrittenBytes  uint64 `json:"disk_written_bytes"`
	Skipped       uint64 `json:"disk_skipped"` // files not written, as the disk was behind or failing
	WriteFailures uint64 `json:"disk_write_failures"`
	Damaged       uint64 `json:"disk_damaged"` // records that could not be read back
}

// Store is an open cache folder. It is safe for concurrent use, and only Read,
// Load and Close wait for the disk. Writes are queued for one goroutine, the ring.
type Store struct {
	cfg        Config
	folderLock io.Closer
	warnings   rate.Sometimes
	wake       chan struct{} // tells the ring that the queue has grown or the Store has closed
	ringDone   sync.WaitGroup

	// mu guards the fields below. It is never held while the disk works.
	mu          sync.Mutex
	index       map[uint64]location // the latest record of each key
	liveRecords map[uint32]int      // by slab number, how many entries of index point into the slab

	queue       []*pendingWrite          // the writes that the ring has yet to take, oldest first
	pending     map[uint64]*pendingWrite // the latest unfinished write of each key, which reads are served from
	queuedBytes int                      // of all unfinished writes

	refreshBudget int64 // the bytes that Refresh may write
	stats         Stats
	closed        bool
}

// pendingWrite is a file or a document on its way to the disk.
type pendingWrite struct {
	key        uint64
	data       []byte
	lives      uint8
	isDocument bool // key comes from a name, and is not the hash of data
}

// queueCost returns what the write counts against MaxQueuedBytes.
func (w *pendingWrite) queueCost() int { return len(w.data) + queuedOverheadBytes }

// Open takes a folder for this process alone, making it if need be, and reads its index.
func Open(cfg Config) (*Store, error) {
	cfg.Size = cmp.Or(cfg.Size, DefaultSize)
	if cfg.Size < MinSize {
		return nil, fmt.Errorf("a disk cache of %d bytes is too small: give --disk-size at least %s",
			cfg.Size, humanize.IBytes(MinSize))
	}
	if cfg.Log == nil {
		cfg.Log = slog.New(slog.DiscardHandler)
	}
	if cfg.create == nil {
		cfg.create = createSlab
	}

	folderLock, slabNumbers, err := claimFolder(cfg.Dir)
	if err != nil {
		return nil, err
	}
	s := &Store{
		cfg:         cfg,
		folderLock:  folderLock,
		warnings:    rate.Sometimes{First: firstWarnings, Interval: warningInterval},
		wake:        make(chan struct{}, 1),
		liveRecords: map[uint32]int{},
		pending:     map[uint64]*pendingWrite{},
		stats:       Stats{Capacity: cfg.Size},
	}

	r := &ring{Store: s, slabBytes: min(cfg.Size/minSlabs, maxSlabBytes)}
	r.loadIndex(slabNumbers)
	s.ringDone.Go(r.run)
	return s, nil
}

// Close writes what is waiting, and frees the folder.
func (s *Store) Close() {
	s.mu.Lock()
	s.closed = true
	s.mu.Unlock()

	s.wakeRing()
	s.ringDone.Wait()
	_ = s.folderLock.Close()
}

// Stats returns the current figures. A nil Store has none.
func (s *Store) Stats() Stats {
	if s == nil {
		return Stats{}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	stats := s.stats
	stats.Files = len(s.index)
	return stats
}

// Has reports whether Read is likely to find a file, and counts as a use of it.
// A file is known by its content alone, so no revision can get another's bytes.
func (s *Store) Has(entry manifest.Entry) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.touchLocked(uint64(entry.Hash), usedLives)
}

// Keep stores a file that is not here, or counts a use of one that is. A vital
// file stays longer. Bytes that are not the entry's are ignored, and data must not change.
func (s *Store) Keep(entry manifest.Entry, data []byte, vital bool) {
	s.mu.Lock()
	defer s.mu.Unlock()

	livesIfNew := uint8(0)
	livesIfPresent := uint8(usedLives)
	if vital {
		livesIfNew = vitalLives
		livesIfPresent = vitalLives
	}

	key := uint64(entry.Hash)
	present := s.touchLocked(key, livesIfPresent)
	if present || len(data) != int(entry.Size) {
		return
	}
	s.refreshBudget = min(s.refreshBudget+int64(entry.Size), s.cfg.Size)
	s.enqueueLocked(&pendingWrite{key: key, data: data, lives: livesIfNew})
}

// Refresh counts a use of a file that was served from memory, and stores it again
// if the disk has lost it. It writes no more than Keep was given: a disk too small
// for what memory holds would otherwise be rewritten without end.
func (s *Store) Refresh(entry manifest.Entry, data []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()

	key := uint64(entry.Hash)
	present := s.touchLocked(key, usedLives)
	if present || len(data) != int(entry.Size) {
		return
	}
	withinBudget := s.refreshBudget >= int64(entry.Size)
	queueHasRoom := s.queuedBytes < MaxQueuedBytes/2 // the other half is left for new files
	if !withinBudget || !queueHasRoom {
		return
	}
	s.refreshBudget -= int64(entry.Size)
	s.enqueueLocked(&pendingWrite{key: key, data: data, lives: usedLives})
}

// Read returns the file that an entry describes. The caller must not change it.
func (s *Store) Read(entry manifest.Entry) ([]byte, bool) {
	data, hash, found := s.get(uint64(entry.Hash))
	matches := hash == uint64(entry.Hash) && len(data) == int(entry.Size)
	return data, found && matches
}

// Save stores a document that may change, in place of any with its name. An empty one erases it.
func (s *Store) Save(name string, data []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()

	key := documentKey(name)
	present := s.touchLocked(key, vitalLives)
	if !present && len(data) == 0 {
		return // there is nothing to erase
	}
	s.enqueueLocked(&pendingWrite{key: key, data: data, lives: vitalLives, isDocument: true})
}

// Load returns the document last saved under a name. The caller must not change it.
func (s *Store) Load(name string) ([]byte, bool) {
	data, _, found := s.get(documentKey(name))
	return data, found && len(data) > 0
}

// documentKey returns the key of a document. It uses SHA-256, and not the fast hash of files, because
// viewers choose the names that are looked up, and could otherwise make two collide.
func documentKey(name string) uint64 {
	sum := sha256.Sum256([]byte(name))
	return littleEndian.Uint64(sum[:])
}

// touchLocked gives a key's record at least so many lives, and reports whether the key is on the disk
// or on its way there.
func (s *Store) touchLocked(key uint64, lives uint8) (present bool) {
	loc, indexed := s.index[key]
	if indexed && loc.lives() < lives {
		s.index[key] = loc.withLives(lives)
	}
	return indexed || s.pending[key] != nil
}

// enqueueLocked hands a write to the ring. It skips the write if the Store is closed, if the queue is
// full, or if the data would take over a quarter of the capacity.
func (s *Store) enqueueLocked(write *pendingWrite) {
	tooLarge := int64(len(write.data)) > min(s.cfg.Size/4, manifest.MaxFileBytes)
	if s.closed || s.queuedBytes >= MaxQueuedBytes || tooLarge {
		s.stats.Skipped++
		return
	}
	s.queue = append(s.queue, write)
	s.pending[write.key] = write
	s.queuedBytes += write.queueCost()
	s.wakeRing()
}

// wakeRing has the ring look at the queue. It never blocks.
func (s *Store) wakeRing() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

// get returns the data of a key and its hash, from the write queue or from the disk.
func (s *Store) get(key uint64) (data []byte, hash uint64, found bool) {
	for {
		s.mu.Lock()
		write := s.pending[key]
		loc, indexed := s.index[key]
		s.mu.Unlock()

		if write != nil {
			return write.data, hashOf(write.data), true
		}
		if !indexed {
			return nil, 0, false
		}

		data, hash, err := readRecord(s.cfg.Dir, key, loc)
		if err == nil {
			return data, hash, true
		}
		if isTemporary(err) {
			s.warn("cannot read the disk cache", err)
			return nil, 0, false
		}
		discarded := s.discardDamaged(key, loc)
		if discarded {
			s.warn("a file in the disk cache is damaged, and will be fetched again", err)
			return nil, 0, false
		}
		// The ring moved or dropped the record during the read, so nothing is wrong. Look it up again.
	}
}

// discardDamaged removes a record that could not be read from the index. It reports false, and does
// nothing, if the index no longer points to that record.
func (s *Store) discardDamaged(key uint64, loc location) bool {
	s.mu.Lock()
	defer s.mu.Unlock()

	current, indexed := s.index[key]
	if !indexed || !current.sameRecord(loc) {
		return false
	}
	s.unindexLocked(key, loc)
	s.stats.Damaged++
	return true
}

// locate returns where the latest record of a key lies.
func (s *Store) locate(key uint64) (loc location, indexed bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	loc, indexed = s.index[key]
	return loc, indexed
}

// indexLocked points a key at a record, in place of any earlier one.
func (s *Store) indexLocked(key uint64, loc location) {
	if old, indexed := s.index[key]; indexed {
		s.liveRecords[old.slab]--
	}
	s.index[key] = loc
	s.liveRecords[loc.slab]++
}

// unindexLocked removes a key, which points at loc, from the index.
func (s *Store) unindexLocked(key uint64, loc location) {
	delete(s.index, key)
	s.liveRecords[loc.slab]--
}

// warn logs a problem with the disk, unless one was logged lately.
func (s *Store) warn(message string, err error) {
	s.warnings.Do(func() { s.cfg.Log.Warn(message, "folder", s.cfg.Dir, "error", err) })
}

type temporaryError interface {
	error
	Temporary() bool
}

// isTemporary reports an error such as a lack of file descriptors, which says nothing about the file.
func isTemporary(err error) bool {
	temporary, ok := errors.AsType[temporaryError](err)
	return ok && temporary.Temporary()
}
