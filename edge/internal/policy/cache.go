package policy

import (
	"fmt"
	"slices"
	"time"

	"github.com/panotile/panotile/edge/internal/core"
	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/policy/conform"
	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/edge/internal/support/reqtrace"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// A plugin that answers every call, but too slowly to keep up, has failed once
// it has worked this long with requests waiting.
const (
	maxCatchingUp = 3 * time.Second
	caughtUp      = 250 * time.Millisecond
)

// cacheLane decides what stays in the store, a moment behind the lookups.
type cacheLane struct {
	lane
	store    cache.Store
	cache    *cache.Cache
	recorder *reqtrace.Recorder // or nil
	shadows  []*shadow          // written as the lane's own fields are
	last     time.Duration
	wished   chan struct{}

	busy  time.Duration // since the lane last caught up
	calls time.Duration
}

// Lookup implements Cache.
func (e *Engine) Lookup(r *cache.Request, data [][]byte) { e.lookup(abi.Requested, r, data) }

// lookup reports whether the policy will get to decide.
func (e *Engine) lookup(t abi.EventType, r *cache.Request, data [][]byte) bool {
	l := &e.cache
	l.store.Lookup(r, data)
	// HTTP asks for one file at a time, and a call of the plugin for each would be a fifth of a hit's cost.
	lone := t == abi.Requested && r.Viewer == 0 && len(r.Files) == 1 && r.Files[0].Hit
	queued := (lone && l.box.join(r.Files[0])) || l.box.put(&job{event: e.eventFor(t, r), open: lone}, roomForRequests)
	if !queued {
		l.skipped.Add(1) // it is served all the same, but its misses are not kept
		l.store.Decided(r)
	}
	return queued
}

// NextHint implements Prefetcher.
func (e *Engine) NextHint() (cache.Key, bool) { return e.cache.cache.Hints.Next() }

// Offer implements Prefetcher.
func (e *Engine) Offer(f cache.File) bool {
	r := cache.Request{Files: []cache.File{f}}
	return e.lookup(abi.Offered, &r, nil) && !r.Files[0].Hit
}

// Hinted has a value when NextHint may have, since the policy answers after a lookup is over.
func (e *Engine) Hinted() <-chan struct{} { return e.cache.wished }

// Contents returns the bytes of the cache.
func (e *Engine) Contents() core.CacheContents { return &e.cache.store }

// Fill implements Cache.
func (e *Engine) Fill(k cache.Key, data []byte) { e.cache.store.Fill(k, data) }

// Abandon implements Cache.
func (e *Engine) Abandon(k cache.Key) {
	e.cache.box.put(&job{event: e.eventFor(abi.Removed, &cache.Request{Files: []cache.File{{Key: k}}})}, roomForNotices)
}

func (l *cacheLane) takeOver(p *host.Plugin) error {
	l.busy, l.calls = 0, 0
	return l.cache.Use(p)
}

func (l *cacheLane) handle(j *job) {
	e := &j.event
	if e.Type == abi.Removed && !l.store.Lacks(e.Files[0].Key) {
		return // another fetch has brought it, or it was never admitted
	}
	// The policy gets the times that a trace can hold, so that a replay agrees.
	l.last = max(e.Time.Truncate(reqtrace.Resolution), l.last+reqtrace.Resolution)
	e.Time = l.last

	began := l.engine.now()
	err := l.cache.Apply(e)
	if err != nil {
		if l.fail(err); e.Type != abi.Described { // the fallback has been told of every video
			_ = l.cache.Apply(e) // if it failed too, so will the next event
		}
	} else if err := l.checkPace(began-e.Time, l.engine.now()-began); err != nil {
		l.fail(err)
	}
	if e.Type == abi.Requested || e.Type == abi.Offered {
		l.store.Decided(&e.Request)
	}
	if e.Type == abi.Offered {
		return // it is this policy's own doing, and no part of the traffic
	}
	if l.cache.Hints.Any() && len(l.wished) == 0 { // only this goroutine sends
		l.wished <- struct{}{}
	}
	l.record(e)
	for _, s := range l.shadows {
		own := *e
		own.Files = slices.Clone(e.Files)
		s.offer(&job{event: own})
	}
}

func (l *cacheLane) checkPace(waited, took time.Duration) error {
	if waited < caughtUp || l.fault != nil {
		l.busy, l.calls = 0, 0
		return nil //nolint:nilerr // the fallback has nothing to give way to
	}
	l.busy, l.calls = l.busy+took, l.calls+1
	if mean := l.busy / l.calls; l.busy > maxCatchingUp && mean > conform.MaxMeanCost {
		return fmt.Errorf("it cannot keep up, at %v a request: aim for less than %v", mean.Round(time.Microsecond), conform.MaxMeanCost)
	}
	return nil
}

func (l *cacheLane) record(e *abi.Event) {
	if l.recorder == nil {
		return
	}
	if err := l.recorder.Write(e); err != nil {
		l.engine.log.Error("recording has stopped", "error", err)
		_ = l.recorder.Close()
		l.recorder = nil
	}
}
