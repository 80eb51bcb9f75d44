// Package disk is the cache's second tier: a ring of append-only slab files with
// an index in memory. Every read is checked against a hash, so nothing is ever
// synced: what a crash or a bad disk damages is only a miss.
// docs/guides/operations.md has the format.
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

	// The ring has at least so many slabs, so that it loses little at a time.
	minSlabs     = 32
	maxSlabBytes = 64 << 20
	// queuedOverhead stands for a waiting file's bookkeeping.
	queuedOverhead = 128
)

// Each time that the ring comes round, a file spends a life or is dropped.
const (
	usedLives = 1
	// vitalLives is for manifests and index pages, which must outlast the tiles that need them.
	vitalLives = 3
)

// Config describes a Store.
type Config struct {
	Dir  string
	Size int64 // in bytes; 0 is DefaultSize
	Log  *slog.Logger

	create func(path string) (slabFile, error) // for tests
}

// Stats are a Store's figures. The counts run from Open.
type Stats struct {
	Bytes         int64  `json:"disk_bytes"`
	Capacity      int64  `json:"disk_capacity"`
	Files         int    `json:"disk_files"`
	WrittenBytes  uint64 `json:"disk_written_bytes"`
	Skipped       uint64 `json:"disk_skipped"` // not written, as the disk was behind or failing
	WriteFailures uint64 `json:"disk_write_failures"`
	Damaged       uint64 `json:"disk_damaged"`
}

// Store is an open cache folder. It is safe for concurrent use, and only Read,
// Load and Close wait for the disk.
type Store struct {
	cfg       Config
	lock      io.Closer
	complaint rate.Sometimes
	wake      chan struct{}
	writing   sync.WaitGroup

	mu          sync.Mutex // never held while the disk works
	index       map[uint64]place
	live        map[uint32]int // how many of the index's entries each slab has
	queue       []*item
	queued      map[uint64]*item // the latest for each key
	queuedBytes int
	credit      int64 // bytes that Refresh may write
	stats       Stats
	closed      bool
}

// item is a file on its way to the disk.
type item struct {
	key   uint64
	data  []byte
	lives uint8
	named bool // the key is not the hash of the data
}

// Open takes a folder for this process alone, making it if need be, and reads its index.
func Open(cfg Config) (*Store, error) {
	cfg.Size, cfg.Log = cmp.Or(cfg.Size, DefaultSize), cmp.Or(cfg.Log, slog.New(slog.DiscardHandler))
	if cfg.Size < MinSize {
		return nil, fmt.Errorf("a disk cache of %d bytes is too small: give --disk-size at least %s", cfg.Size, humanize.IBytes(MinSize))
	}
	if cfg.create == nil {
		cfg.create = createSlab
	}
	lock, numbers, err := claim(cfg.Dir)
	if err != nil {
		return nil, err
	}
	s := &Store{
		cfg: cfg, lock: lock, complaint: rate.Sometimes{First: 3, Interval: time.Minute}, wake: make(chan struct{}, 1),
		live: map[uint32]int{}, queued: map[uint64]*item{}, stats: Stats{Capacity: cfg.Size},
	}
	r := &ring{Store: s, slabBytes: min(cfg.Size/minSlabs, maxSlabBytes)}
	r.load(numbers)
	s.writing.Go(r.run)
	return s, nil
}

// Close writes what is waiting, and frees the folder.
func (s *Store) Close() {
	s.mu.Lock()
	s.closed = true
	s.mu.Unlock()
	s.signal()
	s.writing.Wait()
	_ = s.lock.Close()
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
func (s *Store) Has(e manifest.Entry) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.use(uint64(e.Hash), usedLives)
}

// Keep stores a file that is not here, or counts a use of one that is. A vital
// file stays longer. Bytes that are not the entry's are ignored, and data must not change.
func (s *Store) Keep(e manifest.Entry, data []byte, vital bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	first, later := uint8(0), uint8(usedLives)
	if vital {
		first, later = vitalLives, vitalLives
	}
	if !s.use(uint64(e.Hash), later) && len(data) == int(e.Size) {
		s.credit = min(s.credit+int64(e.Size), s.cfg.Size)
		s.enqueue(&item{key: uint64(e.Hash), data: data, lives: first})
	}
}

// Refresh counts a use of a file that was served from memory, and stores it again
// if the disk has lost it. It writes no more than Keep was given: a disk too small
// for what memory holds would otherwise be rewritten without end.
func (s *Store) Refresh(e manifest.Entry, data []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.use(uint64(e.Hash), usedLives) && len(data) == int(e.Size) && s.credit >= int64(e.Size) && s.queuedBytes < MaxQueuedBytes/2 {
		s.credit -= int64(e.Size)
		s.enqueue(&item{key: uint64(e.Hash), data: data, lives: usedLives})
	}
}

// Read returns the file that an entry describes. The caller must not change it.
func (s *Store) Read(e manifest.Entry) ([]byte, bool) {
	data, hash, ok := s.get(uint64(e.Hash))
	return data, ok && hash == uint64(e.Hash) && len(data) == int(e.Size)
}

// Save stores a document that may change, in place of any with its name. An empty one erases it.
func (s *Store) Save(name string, data []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if key := keyOf(name); s.use(key, vitalLives) || len(data) > 0 {
		s.enqueue(&item{key: key, data: data, lives: vitalLives, named: true})
	}
}

// Load returns the document last saved under a name. The caller must not change it.
func (s *Store) Load(name string) ([]byte, bool) {
	data, _, ok := s.get(keyOf(name))
	return data, ok && len(data) > 0
}

// keyOf uses SHA-256 because viewers choose the names that are looked up.
func keyOf(name string) uint64 {
	sum := sha256.Sum256([]byte(name))
	return le.Uint64(sum[:])
}

// use needs mu.
func (s *Store) use(key uint64, lives uint8) bool {
	at, found := s.index[key]
	if found && at.lives() < lives {
		s.index[key] = at.with(lives)
	}
	return found || s.queued[key] != nil
}

// enqueue needs mu.
func (s *Store) enqueue(it *item) {
	if s.closed || s.queuedBytes >= MaxQueuedBytes || int64(len(it.data)) > min(s.cfg.Size/4, manifest.MaxFileBytes) {
		s.stats.Skipped++
		return
	}
	s.queue, s.queued[it.key] = append(s.queue, it), it
	s.queuedBytes += len(it.data) + queuedOverhead
	s.signal()
}

func (s *Store) signal() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

func (s *Store) get(key uint64) (data []byte, hash uint64, ok bool) {
	for {
		s.mu.Lock()
		it := s.queued[key]
		at, found := s.index[key]
		s.mu.Unlock()
		if it != nil {
			return it.data, hashOf(it.data), true
		} else if !found {
			return nil, 0, false
		}
		data, hash, err := readRecord(s.cfg.Dir, key, at)
		if err == nil {
			return data, hash, true
		} else if exhausted(err) {
			s.complain("cannot read the disk cache", err)
			return nil, 0, false
		}
		// If the index has changed meanwhile, the ring moved or dropped the file, and nothing is wrong.
		if s.discard(key, at) {
			s.complain("a file in the disk cache is damaged, and will be fetched again", err)
			return nil, 0, false
		}
	}
}

func (s *Store) discard(key uint64, at place) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	now, found := s.index[key]
	if !found || now.with(0) != at.with(0) {
		return false
	}
	s.remove(key, at)
	s.stats.Damaged++
	return true
}

// put needs mu.
func (s *Store) put(key uint64, at place) {
	if old, found := s.index[key]; found {
		s.live[old.slab]--
	}
	s.index[key] = at
	s.live[at.slab]++
}

// remove needs mu.
func (s *Store) remove(key uint64, at place) {
	delete(s.index, key)
	s.live[at.slab]--
}

func (s *Store) complain(message string, err error) {
	s.complaint.Do(func() { s.cfg.Log.Warn(message, "folder", s.cfg.Dir, "error", err) })
}

// exhausted reports a lack of file descriptors, which says nothing about the file.
func exhausted(err error) bool {
	passing, ok := errors.AsType[interface {
		error
		Temporary() bool
	}](err)
	return ok && passing.Temporary()
}
