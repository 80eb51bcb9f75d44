package policy

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// maxShadows bounds the shadows of an edge. Each costs a plugin's memory and a call for every request.
const maxShadows = 4

// errShadowStopped is the reason of a shadow that was stopped on purpose, and so has not failed.
var errShadowStopped = errors.New("it was stopped")

// shadow runs a cache policy on the live requests, against a cache of keys only,
// to compare its hits with the active policy's. It starts from the real cache's
// residents, so the two compare fairly from the first request, and has a goroutine
// of its own, so it can delay nothing.
type shadow struct {
	engine    *Engine
	candidate *candidate
	plugin    *host.Plugin
	cache     *cache.Cache // belongs to the shadow's goroutine
	queue     *jobQueue

	mu         sync.Mutex // guards the fields below
	stopReason error      // nil while the shadow runs
	requested  int64      // tiles asked for since the shadow started
	hits       int64      // those that the shadow's cache held
	activeHits int64      // those that the real cache held
}

// addShadow starts a candidate as a shadow, in place of any shadow of the same name.
func (r *cacheRunner) addShadow(c *candidate) error {
	if c.role != abi.Cache {
		return errors.New("it is a trigger, and only a cache policy can run as a shadow")
	}
	plugin, err := r.engine.startPlugin(c)
	if err != nil {
		return err
	}

	s := &shadow{engine: r.engine, candidate: c, plugin: plugin, queue: newJobQueue()}
	err = r.queue.call(func() error { return r.attachShadow(s) })
	if err != nil {
		plugin.Close()
	}
	return err
}

// attachShadow gives a new shadow its copy of the cache, and starts its goroutine.
// It runs on the runner's goroutine, so that no event falls between the two.
func (r *cacheRunner) attachShadow(s *shadow) error {
	replaced := r.removeShadow(s.candidate.Name)
	if !replaced && len(r.shadows) >= maxShadows {
		return fmt.Errorf("an edge runs at most %d shadows: stop one with panotile plugin stop", maxShadows)
	}
	s.cache = r.cache.Clone()

	r.mu.Lock()
	defer r.mu.Unlock()
	r.shadows = append(r.shadows, s)
	r.engine.workers.Go(s.run)
	return nil
}

// removeShadow stops and forgets a shadow, and reports whether there was one of
// that name. It runs on the runner's goroutine.
func (r *cacheRunner) removeShadow(name string) bool {
	i := slices.IndexFunc(r.shadows, func(s *shadow) bool { return s.candidate.Name == name })
	if i < 0 {
		return false
	}
	r.shadows[i].stop(errShadowStopped)

	r.mu.Lock()
	defer r.mu.Unlock()
	r.shadows = slices.Delete(r.shadows, i, i+1)
	return true
}

// shadowStatuses describes the shadows for the admin API.
func (r *cacheRunner) shadowStatuses() []Shadow {
	r.mu.Lock()
	defer r.mu.Unlock()

	statuses := []Shadow{} // not nil, so that the JSON is a list
	for _, s := range r.shadows {
		statuses = append(statuses, s.status())
	}
	return statuses
}

func (s *shadow) status() Shadow {
	s.mu.Lock()
	defer s.mu.Unlock()

	return Shadow{
		Running:    pluginStatus(s.candidate, s.plugin, s.stopReason),
		Requested:  s.requested,
		Hits:       s.hits,
		ActiveHits: s.activeHits,
	}
}

// enqueue takes an event that the real cache has applied. A shadow that missed an
// event would give false figures, so one whose queue is full is stopped.
func (s *shadow) enqueue(j *job) {
	queued := s.queue.enqueue(j, noticeBacklogLimit)
	if !queued {
		s.stop(errors.New("it cannot keep up with the requests"))
	}
}

// stop ends the shadow for good. Its figures stay in the overview. Only the first reason counts.
func (s *shadow) stop(reason error) {
	s.mu.Lock()
	defer s.mu.Unlock()

	if s.stopReason != nil {
		return
	}
	s.queue.close()
	s.stopReason = reason
	if !errors.Is(reason, errShadowStopped) {
		s.engine.reportFailure("shadow failed", s.candidate.Name, reason)
	}
}

func (s *shadow) stopped() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.stopReason != nil
}

// run is the shadow's goroutine.
func (s *shadow) run() {
	if err := s.cache.Use(s.plugin); err != nil {
		s.stop(err)
	}
	s.queue.serve(s.handle)

	// A shadow that failed stays listed, so its memory is released here.
	s.plugin.Close()
	s.cache = nil
}

// handle applies one event to the shadow's cache, and counts the hits of both caches.
func (s *shadow) handle(j *job) {
	if s.stopped() {
		return
	}

	// The files arrive with the real cache's Hit flags, which Apply overwrites with the shadow's.
	_, activeHits := countTiles(j.event.Files)
	if err := s.cache.Apply(&j.event); err != nil {
		s.stop(err)
		return
	}
	if j.event.Type != abi.Requested {
		return
	}
	requested, hits := countTiles(j.event.Files)

	s.mu.Lock()
	defer s.mu.Unlock()
	s.requested += requested
	s.hits += hits
	s.activeHits += activeHits
}

// countTiles counts the tiles among files, and the hits among those. A soft hit,
// which is served at a lower quality than was asked for, counts as a miss.
func countTiles(files []abi.File) (tiles, hits int64) {
	for _, file := range files {
		if file.Kind != abi.Tile {
			continue
		}
		tiles++
		if file.Hit && file.Below == 0 {
			hits++
		}
	}
	return tiles, hits
}
