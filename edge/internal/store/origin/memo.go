package origin

import (
	"container/list"
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"
)

const (
	// memoBudgetBytes bounds the values that a memoCache keeps.
	memoBudgetBytes = 64 << 20
	// entryOverhead stands for the bytes of an entry's bookkeeping, so that empty values are bounded too.
	entryOverhead = 128
	// maxConcurrentReads is how many reads of the origin a memoCache runs at once.
	maxConcurrentReads = 16
	// maxPendingKeys bounds the reads of unknown keys, which anyone can cause and which outlive their callers.
	maxPendingKeys = 1024
	// readTimeout limits one read, including its wait for a turn.
	readTimeout = 30 * time.Second
	// maxRevalidationWait is how long a caller waits for a newer copy when there is a stale one.
	maxRevalidationWait = 500 * time.Millisecond
)

var errTooManyReads = errors.New("too many reads are waiting for the origin")

// memoCache is a byte-bounded LRU cache of values that are read from the origin and go stale. Callers
// who want the same key share one read, which outlives any of them. A stale value is served while
// the origin is slow or failing, as with HTTP's stale-while-revalidate and stale-if-error.
type memoCache struct {
	freshFor  time.Duration // how long after a read a value is served without another
	log       *slog.Logger
	readSlots *semaphore.Weighted
	ctx       context.Context // of every read; close cancels it
	cancel    context.CancelFunc

	// mu guards the fields below, and those of every entry.
	mu      sync.Mutex
	entries map[string]*memoEntry // the keys that have a value or are being read
	lru     list.List             // the entries that have a value, the most recently used first
	bytes   int                   // of the entries in lru
	budget  int                   // the most that bytes may be
}

// memoEntry is the state of one key.
type memoEntry struct {
	key        string
	value      any // nil until a read succeeds, and after the origin says that the file is gone
	size       int
	lruElement *list.Element // nil if the entry is not in the LRU list
	err        error         // why the last read failed, or nil
	checkedAt  time.Time     // when the last read ended, or the current one began
	readDone   chan struct{} // closed when the current read ends; nil if there is none
}

// readFunc reads a key's value from the origin, and says how many bytes of memory the value takes.
type readFunc[T any] func(ctx context.Context) (value T, size int, err error)

func newMemoCache(freshFor time.Duration, log *slog.Logger) *memoCache {
	ctx, cancel := context.WithCancel(context.Background())
	return &memoCache{
		freshFor:  freshFor,
		log:       log,
		readSlots: semaphore.NewWeighted(maxConcurrentReads),
		ctx:       ctx,
		cancel:    cancel,
		entries:   map[string]*memoEntry{},
		budget:    memoBudgetBytes,
	}
}

// memoGet returns a key's value. If the value is missing or stale, a background goroutine calls
// read for a new one. ctx limits only this caller's wait, and not that read.
func memoGet[T any](ctx context.Context, m *memoCache, key string, read readFunc[T]) (T, error) {
	var none T
	m.mu.Lock()
	defer m.mu.Unlock()

	entry, err := m.entryForLocked(key)
	if err != nil {
		return none, err
	}

	needsRead := entry.value == nil || time.Since(entry.checkedAt) >= m.freshFor
	if needsRead && entry.readDone == nil {
		entry.readDone = make(chan struct{})
		entry.checkedAt = time.Now()
		go m.refresh(entry, func(ctx context.Context) (any, int, error) { return read(ctx) })
	}
	if err := m.awaitReadLocked(ctx, entry); err != nil {
		return none, err
	}

	if entry.value == nil {
		return none, entry.err
	}
	if entry.lruElement != nil {
		m.lru.MoveToFront(entry.lruElement)
	}
	return entry.value.(T), nil
}

// entryForLocked returns a key's entry, adding an empty one if the key is unknown.
func (m *memoCache) entryForLocked(key string) (*memoEntry, error) {
	if entry := m.entries[key]; entry != nil {
		return entry, nil
	}
	pendingKeys := len(m.entries) - m.lru.Len()
	if pendingKeys >= maxPendingKeys {
		return nil, errTooManyReads
	}
	entry := &memoEntry{key: key}
	m.entries[key] = entry
	return entry, nil
}

// awaitReadLocked waits for an entry's read, if one is running, and releases the lock meanwhile. With
// a stale value to fall back on, it waits until maxRevalidationWait after the read began at most.
// It returns an error only if ctx ends first.
func (m *memoCache) awaitReadLocked(ctx context.Context, entry *memoEntry) error {
	readDone := entry.readDone
	if readDone == nil {
		return nil
	}
	hasStaleValue := entry.value != nil
	if hasStaleValue && entry.err != nil {
		return nil // once the origin has failed, nobody who can have the stale value waits for it again
	}

	var serveStale <-chan time.Time // nil, and so never ready, without a stale value
	if hasStaleValue {
		serveStale = time.After(maxRevalidationWait - time.Since(entry.checkedAt))
	}

	m.mu.Unlock()
	defer m.mu.Lock()
	select {
	case <-readDone:
		return nil
	case <-serveStale:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// refresh reads an entry's value, stores the outcome, and releases the callers who wait for it.
func (m *memoCache) refresh(entry *memoEntry, read readFunc[any]) {
	value, size, err := m.readWithinLimits(read)
	gone := errors.Is(err, ErrNotFound)
	closing := m.ctx.Err() != nil
	if err != nil && !gone && !closing {
		m.log.Warn("cannot read from the origin", "error", err)
	}

	m.mu.Lock()
	defer m.mu.Unlock()
	close(entry.readDone)
	entry.readDone = nil
	entry.checkedAt = time.Now()
	entry.err = err

	switch {
	case err == nil:
		m.removeLocked(entry)
		m.storeLocked(entry, value, size)
	case gone || entry.value == nil:
		m.removeLocked(entry)
		entry.value = nil
	case entry.lruElement == nil: // it was evicted during the read, and stayed in the map only for that
		m.removeLocked(entry)
	default:
		// The read failed, and the stale value stays.
	}
}

// readWithinLimits calls read when fewer than maxConcurrentReads are running, under readTimeout.
func (m *memoCache) readWithinLimits(read readFunc[any]) (value any, size int, err error) {
	ctx, cancel := context.WithTimeout(m.ctx, readTimeout)
	defer cancel()

	if err := m.readSlots.Acquire(ctx, 1); err != nil {
		return nil, 0, err
	}
	defer m.readSlots.Release(1)
	return read(ctx)
}

// storeLocked gives a value to an entry that is not in the LRU list, and evicts the least recently
// used entries until the budget is met. The new value stays even if it alone is over the budget.
func (m *memoCache) storeLocked(entry *memoEntry, value any, size int) {
	entry.value = value
	entry.size = size + entryOverhead
	entry.lruElement = m.lru.PushFront(entry)
	m.entries[entry.key] = entry
	m.bytes += entry.size

	for m.bytes > m.budget && m.lru.Len() > 1 {
		oldest := m.lru.Back().Value.(*memoEntry)
		m.removeLocked(oldest)
	}
}

// removeLocked takes an entry out of the cache. Callers who hold the entry can still read its value.
// An entry that is being read stays in the map, so that a key never has two reads.
func (m *memoCache) removeLocked(entry *memoEntry) {
	if entry.lruElement != nil {
		m.lru.Remove(entry.lruElement)
		m.bytes -= entry.size
		entry.lruElement = nil
	}
	if entry.readDone == nil {
		delete(m.entries, entry.key)
	}
}

// has reports whether a key has a value or is being read.
func (m *memoCache) has(key string) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.entries[key] != nil
}

// seed gives an unknown key a value that is stale already.
func (m *memoCache) seed(key string, value any, size int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.entries[key] == nil {
		m.storeLocked(&memoEntry{key: key}, value, size)
	}
}

// markStale has the next memoGet of a key read it again.
func (m *memoCache) markStale(key string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if entry := m.entries[key]; entry != nil && entry.readDone == nil {
		entry.checkedAt = time.Time{}
	}
}

// close cancels the reads that are running.
func (m *memoCache) close() { m.cancel() }
