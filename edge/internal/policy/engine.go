package policy

import (
	"cmp"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/panotile/panotile/edge/internal/cache"
	"github.com/panotile/panotile/plugins/lru"
	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// TriggerDeadline is the longest that a miss waits for the trigger.
const TriggerDeadline = 20 * time.Millisecond

// Engine is the live Cache and Trigger. It is safe for concurrent use.
type Engine struct {
	capacity int64
	began    time.Time
	store    cache.Store
	mu       sync.Mutex
	cache    *cache.Cache
}

type builtin struct{ sdk.Policy }

func (b builtin) Handle(e *abi.Event) ([]abi.Action, error) { return sdk.Handle(b.Policy, nil, e), nil }

// Start returns an engine whose policies are active.
func Start(cfg Config) (*Engine, error) {
	e := &Engine{capacity: cmp.Or(cfg.CacheSize, DefaultCacheSize), began: time.Now()}
	e.cache = cache.New(e.capacity, &e.store)
	p := lru.New()
	sdk.Handle(p, nil, &abi.Event{Type: abi.Started, Capacity: uint64(e.capacity)})
	return e, e.cache.Use(builtin{p})
}

// Close stops the plugins. Later calls of other methods are harmless.
func (e *Engine) Close() error { return nil }

// Describe implements Cache.
func (e *Engine) Describe(v cache.Video) {
	e.mu.Lock()
	defer e.mu.Unlock()
	_ = e.cache.Describe(v)
}

// Lookup implements Cache.
func (e *Engine) Lookup(r *cache.Request, data [][]byte) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.store.Lookup(r, data)
	own := *r
	own.Files = slices.Clone(r.Files)
	_ = e.cache.Request(time.Since(e.began), &own)
	e.store.Decided(&own)
}

// Fill implements Cache.
func (e *Engine) Fill(k cache.Key, data []byte) { e.store.Fill(k, data) }

// Abandon implements Cache.
func (e *Engine) Abandon(k cache.Key) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.store.Lacks(k) {
		_ = e.cache.Remove(time.Since(e.began), k)
	}
}

// ViewerLeft implements Cache.
func (e *Engine) ViewerLeft(viewer uint64) {
	e.mu.Lock()
	defer e.mu.Unlock()
	_ = e.cache.ViewerLeft(time.Since(e.began), viewer)
}

// Decide implements Trigger.
func (e *Engine) Decide(*cache.Request, Outlook) (method uint32, reconstruct bool) { return 0, false }

// Status returns the current figures.
func (e *Engine) Status() Status {
	return Status{CachePolicy: "lru", TriggerPolicy: "never", CacheBytes: e.store.Bytes(), CacheCapacity: e.capacity}
}

// Admin returns the admin API. Mount it at /api/v1/admin/, without stripping the prefix.
func (e *Engine) Admin() http.Handler { return http.NotFoundHandler() }
