package monitor

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/policy"
)

const (
	// A census serves every caller for censusFresh, or for censusRest times as long as it took.
	censusFresh = 800 * time.Millisecond
	censusRest  = 20
	// censusPatience is how long one may take behind a slow plugin, and censusKept how long a stale one holds its memory.
	censusPatience = 3 * time.Second
	censusKept     = 5 * time.Second
)

// holding is what the cache has of one video.
type holding struct {
	keys  []cache.Key
	bytes int64
}

// census is a copy of the cache's keys. It is taken only while somebody is looking.
type census struct {
	taking sync.Mutex
	latest atomic.Pointer[takenCensus]
}

type takenCensus struct {
	videos map[uint32]*holding // never changed
	err    error
	stale  time.Time
}

func (c *census) get(from *policy.Engine) (map[uint32]*holding, error) {
	c.taking.Lock()
	defer c.taking.Unlock()
	t := c.latest.Load()
	if t == nil || time.Now().After(t.stale) {
		t = takeCensus(from, t)
		c.latest.Store(t)
	}
	return t.videos, t.err
}

func (c *census) forgetIfUnused() {
	if t := c.latest.Load(); t != nil && time.Since(t.stale) > censusKept {
		c.latest.CompareAndSwap(t, nil)
	}
}

// takeCensus sizes its lists by the census before, if there is one, as growing them is most of the cost.
func takeCensus(from *policy.Engine, before *takenCensus) *takenCensus {
	ctx, cancel := context.WithTimeout(context.Background(), censusPatience) // it belongs to no one caller
	defer cancel()
	t, began := &takenCensus{videos: map[uint32]*holding{}}, time.Now()
	t.err = from.Residents(ctx, func(k cache.Key, size uint32) {
		h := t.videos[k.Video]
		if h == nil {
			if h = new(holding); before != nil && before.videos[k.Video] != nil {
				h.keys = make([]cache.Key, 0, len(before.videos[k.Video].keys)*9/8)
			}
			t.videos[k.Video] = h
		}
		h.keys, h.bytes = append(h.keys, k), h.bytes+int64(size)
	})
	t.stale = time.Now().Add(min(max(censusFresh, censusRest*time.Since(began)), censusKept))
	return t
}
