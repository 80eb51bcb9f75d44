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
	readTimeout   = 30 * time.Second
	// patience is how long a caller waits for a newer copy when there is an older one.
	patience = 500 * time.Millisecond
)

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
	err     error         // why there is no value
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
	if e == nil {
		e = &memoEntry{key: key}
		m.entries[key] = e
	}
	if e.reading == nil && (e.value == nil || time.Since(e.checked) >= m.fresh) {
		e.reading, e.checked = make(chan struct{}), time.Now()
		go m.refresh(e, func(ctx context.Context) (any, int, error) { return read(ctx) })
	}
	if done := e.reading; done != nil {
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
	e.reading, e.checked = nil, time.Now()
	switch {
	case err == nil:
		m.forget(e)
		e.value, e.size, e.place = value, size+entryOverhead, m.used.PushFront(e)
		m.entries[e.key] = e
		for m.bytes += e.size; m.bytes > m.budget && m.used.Len() > 1; {
			m.forget(m.used.Back().Value.(*memoEntry))
		}
	case gone || e.value == nil:
		m.forget(e)
		e.value, e.err = nil, err
	case e.place == nil: // evicted during the read
		m.forget(e)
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
