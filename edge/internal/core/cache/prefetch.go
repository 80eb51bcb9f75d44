package cache

// A policy prefetches in two steps. It hints at a file, with the action abi.Prefetch. If the driver
// chooses to fetch that file, it calls Offer, and the policy then admits the file like any miss.

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/panotile/panotile/plugins/sdk/abi"
)

const (
	// MaxHints is how many prefetch hints may wait. Further ones are dropped.
	MaxHints = 256
	// hintLifetime is how long a hint may wait. After that the viewer has asked for the file, or never will.
	hintLifetime = time.Second
)

type hint struct {
	key     Key
	expires time.Duration
}

// PrefetchHints are the files that a Cache's policy wants prefetched. Any goroutine may take them.
type PrefetchHints struct {
	mu    sync.Mutex
	list  []hint       // oldest first
	count atomic.Int32 // the length of list, so that a policy that never prefetches costs no lock
}

// Any reports whether a hint is waiting.
func (h *PrefetchHints) Any() bool { return h.count.Load() > 0 }

// Next takes the oldest hint. Its key is as the policy gave it, and may name no file.
func (h *PrefetchHints) Next() (key Key, ok bool) {
	if !h.Any() {
		return Key{}, false
	}
	h.mu.Lock()
	defer h.mu.Unlock()

	if len(h.list) == 0 {
		return Key{}, false
	}
	key = h.list[0].key
	h.setList(h.list[1:])
	return key, true
}

// add lists a hint, unless it is listed already or the list is full.
func (h *PrefetchHints) add(now time.Duration, key Key) {
	h.mu.Lock()
	defer h.mu.Unlock()

	if len(h.list) >= MaxHints {
		return
	}
	if slices.ContainsFunc(h.list, func(other hint) bool { return other.key == key }) {
		return
	}
	h.setList(append(h.list, hint{key: key, expires: now + hintLifetime}))
}

// expire drops the hints that have waited longer than hintLifetime.
func (h *PrefetchHints) expire(now time.Duration) {
	if !h.Any() {
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()

	remaining := h.list
	for len(remaining) > 0 && remaining[0].expires < now {
		remaining = remaining[1:]
	}
	h.setList(remaining)
}

// setList replaces the list, and keeps count in step with it. The caller holds the lock.
func (h *PrefetchHints) setList(list []hint) {
	h.list = list
	h.count.Store(int32(len(list)))
}

// Offer lets the policy decide about a file that is being prefetched. It sets Hit
// instead if the file is resident, which does not count as a use.
func (c *Cache) Offer(now time.Duration, file *File) error {
	if err := c.Advance(now); err != nil {
		return err
	}
	file.Hit = c.index.get(file.Key) != 0
	if file.Hit {
		return nil
	}

	slot := c.assignSlot(*file)
	c.eventFiles = append(c.eventFiles[:0], c.entries[slot].fileIn(slot))
	return c.decideAdmissions(abi.Offered, Request{Files: c.eventFiles})
}
