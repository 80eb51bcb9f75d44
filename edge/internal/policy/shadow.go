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

const maxShadows = 4

// shadow runs a candidate on the live requests against a cache of keys only. It
// starts from the real cache's residents, so the two compare fairly from the
// first request, and has a goroutine of its own, so it can delay nothing.
type shadow struct {
	engine    *Engine
	candidate *candidate
	plugin    *host.Plugin
	cache     *cache.Cache
	box       *mailbox

	mu                          sync.Mutex
	ended                       error
	requested, hits, activeHits int64
}

var errStopped = errors.New("it was stopped")

// addShadow starts a shadow, in place of any of the same name.
func (l *cacheLane) addShadow(c *candidate) error {
	if c.role != abi.Cache {
		return errors.New("it is a trigger, and only a cache policy can run as a shadow")
	}
	plugin, err := l.engine.start(c)
	if err != nil {
		return err
	}
	s := &shadow{engine: l.engine, candidate: c, plugin: plugin, box: newMailbox()}
	err = l.box.call(func() error {
		if !l.dropShadow(c.Name) && len(l.shadows) >= maxShadows {
			return fmt.Errorf("an edge runs at most %d shadows: stop one with panotile plugin stop", maxShadows)
		}
		s.cache = l.cache.Clone()
		l.mu.Lock()
		defer l.mu.Unlock()
		l.shadows = append(l.shadows, s)
		l.engine.workers.Go(s.serve)
		return nil
	})
	if err != nil {
		plugin.Close()
	}
	return err
}

// dropShadow runs on the lane's goroutine, and reports whether there was such a shadow.
func (l *cacheLane) dropShadow(name string) bool {
	i := slices.IndexFunc(l.shadows, func(s *shadow) bool { return s.candidate.Name == name })
	if i < 0 {
		return false
	}
	l.shadows[i].end(errStopped)
	l.mu.Lock()
	defer l.mu.Unlock()
	l.shadows = slices.Delete(l.shadows, i, i+1)
	return true
}

func (l *cacheLane) shadowViews() []Shadow {
	l.mu.Lock()
	defer l.mu.Unlock()
	views := []Shadow{}
	for _, s := range l.shadows {
		s.mu.Lock()
		views = append(views, Shadow{Running: running(s.candidate, s.plugin, s.ended), Requested: s.requested, Hits: s.hits, ActiveHits: s.activeHits})
		s.mu.Unlock()
	}
	return views
}

// offer takes an event that the real cache has applied. A shadow that missed one
// would give a false figure, so it ends instead.
func (s *shadow) offer(j *job) {
	if !s.box.put(j, roomForNotices) {
		s.end(errors.New("it cannot keep up with the requests"))
	}
}

// end stops the shadow for good. Its figures stay on view.
func (s *shadow) end(why error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ended != nil {
		return
	}
	s.box.close()
	if s.ended = why; !errors.Is(why, errStopped) {
		s.engine.failed("shadow failed", s.candidate.Name, why)
	}
}

func (s *shadow) serve() {
	if err := s.cache.Use(s.plugin); err != nil {
		s.end(err)
	}
	s.box.serve(s.handle)
	s.plugin.Close()
	s.cache = nil
}

func (s *shadow) handle(j *job) {
	s.mu.Lock()
	ended := s.ended != nil
	s.mu.Unlock()
	if ended {
		return
	}
	_, activeHits := countTiles(j.event.Files)
	if err := s.cache.Apply(&j.event); err != nil {
		s.end(err)
	} else if j.event.Type == abi.Requested {
		requested, hits := countTiles(j.event.Files)
		s.mu.Lock()
		defer s.mu.Unlock()
		s.requested, s.hits, s.activeHits = s.requested+requested, s.hits+hits, s.activeHits+activeHits
	}
}

func countTiles(files []abi.File) (tiles, hits int64) {
	for _, f := range files {
		if f.Kind != abi.Tile {
			continue
		}
		if tiles++; f.Hit && f.Below == 0 {
			hits++
		}
	}
	return tiles, hits
}
