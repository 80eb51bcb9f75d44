package cache

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/panotile/panotile/plugins/sdk/abi"
)

const (
	// MaxWishes is how many prefetches may wait. Further ones are dropped.
	MaxWishes = 256
	// wishLife is how long one may wait. After that the viewer has asked, or never will.
	wishLife = time.Second
)

type wish struct {
	key   Key
	until time.Duration
}

// PrefetchHints are the files that a Cache's policy wants prefetched, oldest first. Any
// goroutine may take them.
type PrefetchHints struct {
	mu   sync.Mutex
	list []wish
	n    atomic.Int32 // so that a policy that never prefetches costs no lock
}

// Any reports whether a wish is waiting.
func (w *PrefetchHints) Any() bool { return w.n.Load() > 0 }

// Next takes a wish. Its key is as the policy gave it, and may name no file.
func (w *PrefetchHints) Next() (k Key, ok bool) {
	if w.Any() {
		w.change(func() {
			if ok = len(w.list) > 0; ok {
				k, w.list = w.list[0].key, w.list[1:]
			}
		})
	}
	return k, ok
}

func (w *PrefetchHints) add(now time.Duration, k Key) {
	w.change(func() {
		if len(w.list) < MaxWishes && !slices.ContainsFunc(w.list, func(x wish) bool { return x.key == k }) {
			w.list = append(w.list, wish{k, now + wishLife})
		}
	})
}

func (w *PrefetchHints) expire(now time.Duration) {
	if w.Any() {
		w.change(func() {
			for len(w.list) > 0 && w.list[0].until < now {
				w.list = w.list[1:]
			}
		})
	}
}

func (w *PrefetchHints) change(f func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	f()
	w.n.Store(int32(len(w.list)))
}

// Offer lets the policy decide about a file that is being prefetched. It sets Hit
// instead if the file is resident, which does not count as a use.
func (c *Cache) Offer(now time.Duration, f *File) error {
	if err := c.Advance(now); err != nil {
		return err
	}
	if f.Hit = c.index.get(f.Key) != 0; f.Hit {
		return nil
	}
	c.files = append(c.files[:0], File{Key: f.Key, Size: f.Size, Slot: c.offer(*f), Score: f.Score})
	return c.decide(abi.Offered, Request{Files: c.files})
}
