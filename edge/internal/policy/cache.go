// This file is the engine's cache role. Lookups are answered at once from the
// store, on the caller's goroutine. The cache policy gets each request afterwards,
// on the runner's goroutine, and decides what stays in the store.

package policy

import (
	"fmt"
	"slices"
	"time"

	"github.com/panotile/panotile/edge/internal/core"
	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/core/peers"
	"github.com/panotile/panotile/edge/internal/policy/conform"
	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/edge/internal/support/reqtrace"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// A plugin can fail by answering every call, but too slowly to keep up.
const (
	// laggingDelay is how long an event must have waited in the queue for the plugin to count as lagging.
	laggingDelay = 250 * time.Millisecond
	// maxLaggingWork is how long a plugin may work without catching up. After
	// that it has failed, if its calls average more than conform.MaxMeanCost.
	maxLaggingWork = 3 * time.Second
)

// cacheRunner runs the cache policy, a moment behind the lookups.
type cacheRunner struct {
	runner
	// store holds the files' bytes, and answers lookups from any goroutine.
	store cache.Store
	// cache is the set of resident files, which calls the policy and applies its
	// answers. Apart from its Hints, it belongs to the runner's goroutine.
	cache *cache.Cache
	// hinted holds one value when the policy may have prefetch hints waiting.
	hinted chan struct{}
	// shadows are written only by the runner's goroutine, which holds mu to do so.
	shadows []*shadow

	// The fields below belong to the runner's goroutine.
	recorder      *reqtrace.Recorder // nil unless requests are being recorded
	lastEventTime time.Duration
	laggingWork   time.Duration // spent in calls since the plugin last caught up
	laggingCalls  int64         // the number of those calls
}

// init prepares an empty cache with no policy. peerTable may be nil.
func (r *cacheRunner) init(e *Engine, peerTable *peers.Table) {
	r.runner = runner{engine: e, fallback: "lru", queue: newJobQueue(), install: r.installPlugin}
	r.cache = cache.New(e.capacity, &r.store)
	r.hinted = make(chan struct{}, 1)
	if peerTable != nil {
		r.cache.Planned = peerTable.Planned
		r.store.Watch(func(key cache.Key, held bool) { peerTable.SetHeld(key, held) })
	}
}

// Lookup sets Hit on the files whose bytes are cached, and puts those bytes in
// data. It does not wait for the policy. It implements core.Cache.
func (e *Engine) Lookup(request *cache.Request, data [][]byte) {
	e.lookup(abi.Requested, request, data)
}

// lookup answers a request from the store, and queues it for the policy. It
// reports false if the queue was full or closed, so that the policy will not see it.
func (e *Engine) lookup(eventType abi.EventType, request *cache.Request, data [][]byte) bool {
	r := &e.cache
	r.store.Lookup(request, data)

	// HTTP asks for one file at a time, and a call of the plugin for each would be
	// a fifth of a hit's cost. So hits over HTTP share an event where they can.
	overHTTP := eventType == abi.Requested && request.Viewer == 0
	coalescing := overHTTP && len(request.Files) == 1 && request.Files[0].Hit
	if coalescing {
		coalesced := r.queue.coalesce(request.Files[0])
		if coalesced {
			return true
		}
	}

	j := &job{event: e.newEvent(eventType, request), coalescing: coalescing}
	queued := r.queue.enqueue(j, requestBacklogLimit)
	if !queued {
		// The request is served all the same, but its misses are not kept.
		r.skipped.Add(1)
		r.store.Decided(request)
	}
	return queued
}

// Fill supplies the bytes of a miss. It implements core.Cache.
func (e *Engine) Fill(key cache.Key, data []byte) { e.cache.store.Fill(key, data) }

// Abandon frees the room of a miss that will not be filled. It implements core.Cache.
func (e *Engine) Abandon(key cache.Key) {
	request := cache.Request{Files: []cache.File{{Key: key}}}
	j := &job{event: e.newEvent(abi.Removed, &request)}
	e.cache.queue.enqueue(j, noticeBacklogLimit)
}

// Contents returns the bytes of the cache.
func (e *Engine) Contents() core.CacheContents { return &e.cache.store }

// NextHint takes the policy's oldest prefetch hint. It implements core.Prefetcher.
func (e *Engine) NextHint() (cache.Key, bool) { return e.cache.cache.Hints.Next() }

// Hinted returns a channel that has a value when NextHint may have a hint. The
// policy gives its hints some time after Lookup has returned, so the caller has to be woken.
func (e *Engine) Hinted() <-chan struct{} { return e.cache.hinted }

// Offer lets the policy decide about a file that is about to be prefetched. It
// reports whether to fetch the file: not if it is cached already, or the policy's
// queue is full. It implements core.Prefetcher.
func (e *Engine) Offer(file cache.File) bool {
	request := cache.Request{Files: []cache.File{file}}
	queued := e.lookup(abi.Offered, &request, nil)
	return queued && !request.Files[0].Hit
}

// run is the runner's goroutine. When the queue closes, it stops the shadows too.
func (r *cacheRunner) run() {
	r.serve(r.handle)
	for _, s := range r.shadows {
		s.stop(errShadowStopped)
	}
}

// installPlugin gives a new plugin the videos and the resident files, and puts it in charge of the cache.
func (r *cacheRunner) installPlugin(plugin *host.Plugin) error {
	r.resetLag()
	return r.cache.Use(plugin)
}

// handle applies one event to the cache, and passes it on to the recording and the shadows.
func (r *cacheRunner) handle(j *job) {
	event := &j.event
	if event.Type == abi.Removed && !r.store.Lacks(event.Files[0].Key) {
		return // another fetch has brought the abandoned file, or it was never admitted
	}

	// The policy gets only times that a trace can hold, each later than the last,
	// so that a replay of the recording makes the same decisions.
	r.lastEventTime = max(event.Time.Truncate(reqtrace.Resolution), r.lastEventTime+reqtrace.Resolution)
	event.Time = r.lastEventTime

	r.apply(event)
	if event.Type == abi.Requested || event.Type == abi.Offered {
		r.store.Decided(&event.Request)
	}
	if event.Type == abi.Offered {
		return // a prefetch is this policy's own doing, and no part of the traffic
	}

	// Only this goroutine sends on the channel, so the send cannot block.
	if r.cache.Hints.Any() && len(r.hinted) == 0 {
		r.hinted <- struct{}{}
	}
	r.record(event)
	for _, s := range r.shadows {
		eventCopy := *event
		eventCopy.Files = slices.Clone(event.Files)
		s.enqueue(&job{event: eventCopy})
	}
}

// apply has the policy decide about an event, and fails over if the policy breaks or cannot keep up.
func (r *cacheRunner) apply(event *abi.Event) {
	began := r.engine.now()
	if err := r.cache.Apply(event); err != nil {
		r.failOver(err)
		// The fallback decides about the event instead. A video is not described
		// again, since the fallback was given every video when it took over.
		if event.Type != abi.Described {
			_ = r.cache.Apply(event) // if this fails too, so will the next event
		}
		return
	}

	queueDelay := began - event.Time
	callTime := r.engine.now() - began
	if err := r.trackLag(queueDelay, callTime); err != nil {
		r.failOver(err)
	}
}

// trackLag accounts for one call of the plugin, and returns an error if the plugin
// has been too slow for too long. The fallback is exempt, since nothing could replace it.
func (r *cacheRunner) trackLag(queueDelay, callTime time.Duration) error {
	if queueDelay < laggingDelay || r.usingFallback() {
		r.resetLag()
		return nil
	}

	r.laggingWork += callTime
	r.laggingCalls++
	meanCost := r.laggingWork / time.Duration(r.laggingCalls)
	if r.laggingWork > maxLaggingWork && meanCost > conform.MaxMeanCost {
		return fmt.Errorf("it cannot keep up, at %v a request: aim for less than %v",
			meanCost.Round(time.Microsecond), conform.MaxMeanCost)
	}
	return nil
}

func (r *cacheRunner) resetLag() {
	r.laggingWork = 0
	r.laggingCalls = 0
}

// startRecording creates a trace file, to which the events from here on are written.
func (r *cacheRunner) startRecording(path string) error {
	return r.queue.call(func() error {
		var err error
		r.recorder, err = reqtrace.Create(path)
		return err
	})
}

// record writes an event to the trace, if there is one. An error ends the recording, and not the edge.
func (r *cacheRunner) record(event *abi.Event) {
	if r.recorder == nil {
		return
	}
	if err := r.recorder.Write(event); err != nil {
		r.engine.log.Error("recording has stopped", "error", err)
		_ = r.recorder.Close()
		r.recorder = nil
	}
}
