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
	memoBytes     = 64 << 20
	entryOverhead = 128
	memoReads     = 16 // at once
	// maxWaiting bounds the reads of unknown keys, which anyone can cause and which outlive their callers.
	maxWaiting  = 1024
	readTimeout = 30 * time.Second
	// patience is how long a caller waits for a newer copy when there is an older one.
	patience = 500 * time.Millisecond
)

var errSwamped = errors.New("too many reads are waiting for the origin")

// memo is a byte-bounded LRU of values that go stale. Callers who want the same
// key share one read, which outlives any of them.
type memo struct {
	fresh  time.Duration
	log    *slog.Logger
	reads  *semaphore.Weighted
	ctx    context.Context
	cancel context.CancelFunc

	mu      sync.Mutex
	entries map[string]*memoEntry
	used    list.List // of the entries that have a value, most recent first
	bytes   int
	budget  int
}

type memoEntry struct {
	key     string
	value   any
	size    int
	place   *list.Element
	err     error         // why the last read failed
	checked time.Time     // when the last read ended, or the current one began
	reading chan struct{} // closed when the current read ends; nil if there is none
}

func newMemo(fresh time.Duration, log *slog.Logger) *memo {
	m := &memo{fresh: fresh, log: log, reads: semaphore.NewWeighted(memoReads), entries: map[string]*memoEntry{}, budget: memoBytes}
	m.ctx, m.cancel = context.WithCancel(context.Background())
	return m
}

// recall returns a key's value, calling read for it and its size when needed.
func recall[T any](ctx context.Context, m *memo, key string, read func(context.Context) (T, int, error)) (value T, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	e := m.entries[key]
	if e == nil && len(m.entries)-m.used.Len() >= maxWaiting {
		return value, errSwamped
	} else if e == nil {
		e = &memoEntry{key: key}
		m.entries[key] = e
	}
	if e.reading == nil && (e.value == nil || time.Since(e.checked) >= m.fresh) {
		e.reading, e.checked = make(chan struct{}), time.Now()
		go m.refresh(e, func(ctx context.Context) (any, int, error) { return read(ctx) })
	}
	// Once the origin has failed, nobody who can have the old copy waits for it again.
	if done := e.reading; done != nil && (e.value == nil || e.err == nil) {
		var impatient <-chan time.Time
		if e.value != nil {
			impatient = time.After(patience - time.Since(e.checked))
		}
		m.mu.Unlock()
		select {
		case <-done:
		case <-impatient:
		case <-ctx.Done():
			err = ctx.Err()
		}
		m.mu.Lock()
	}
	if err != nil {
		return value, err
	}
	if e.value == nil {
		return value, e.err
	}
	if e.place != nil {
		m.used.MoveToFront(e.place)
	}
	return e.value.(T), nil
}

func (m *memo) refresh(e *memoEntry, read func(context.Context) (any, int, error)) {
	ctx, cancel := context.WithTimeout(m.ctx, readTimeout)
	defer cancel()
	var value any
	var size int
	err := m.reads.Acquire(ctx, 1)
	if err == nil {
		value, size, err = read(ctx)
		m.reads.Release(1)
	}
	gone := errors.Is(err, ErrNotFound)
	if err != nil && !gone && m.ctx.Err() == nil {
		m.log.Warn("cannot read from the origin", "error", err)
	}

	m.mu.Lock()
	defer m.mu.Unlock()
	close(e.reading)
	e.reading, e.checked, e.err = nil, time.Now(), err
	switch {
	case err == nil:
		m.forget(e)
		m.store(e, value, size)
	case gone || e.value == nil:
		m.forget(e)
		e.value = nil
	case e.place == nil: // evicted during the read
		m.forget(e)
	}
}

func (m *memo) store(e *memoEntry, value any, size int) {
	e.value, e.size, e.place = value, size+entryOverhead, m.used.PushFront(e)
	m.entries[e.key] = e
	for m.bytes += e.size; m.bytes > m.budget && m.used.Len() > 1; {
		m.forget(m.used.Back().Value.(*memoEntry))
	}
}

func (m *memo) knows(key string) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.entries[key] != nil
}

// seed gives an unknown key a value that is stale already.
func (m *memo) seed(key string, value any, size int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.entries[key] == nil {
		m.store(&memoEntry{key: key}, value, size)
	}
}

// forget takes an entry out of the LRU. Callers who hold it can still read it.
// One that is being read stays in the map, so that a key never has two reads.
func (m *memo) forget(e *memoEntry) {
	if e.place != nil {
		m.used.Remove(e.place)
		m.bytes -= e.size
		e.place = nil
	}
	if e.reading == nil {
		delete(m.entries, e.key)
	}
}

func (m *memo) expire(key string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if e := m.entries[key]; e != nil && e.reading == nil {
		e.checked = time.Time{}
	}
}

func (m *memo) close() { m.cancel() }
