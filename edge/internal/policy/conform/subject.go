package conform

import (
	"context"

	"github.com/cespare/xxhash/v2"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// subject is the plugin under test. It plays the edge's part: it applies traffic to
// a cache of keys only, or puts it to a trigger, and checks the answers as an edge would.
type subject struct {
	ctx     context.Context
	program *host.Program
	options host.Options

	// The fields below are of the current run, which start begins.
	plugin        *host.Plugin // nil between runs
	role          abi.Role
	cache         *cache.Cache
	answersDigest xxhash.Digest // of every answer, to compare two runs
	requested     int           // files asked of a cache policy
	hits          int           // those that were resident

	encodedAnswer []byte // reused for each answer
}

// start ends any run, and begins one with a new instance of the plugin and an empty cache.
func (s *subject) start() error {
	s.stop()
	plugin, err := s.program.Start(s.options)
	if err != nil {
		return err
	}

	s.plugin = plugin
	s.role = plugin.Role
	s.cache = cache.New(s.options.Capacity, nil)
	s.answersDigest.Reset()
	s.requested = 0
	s.hits = 0
	return s.cache.Use(s)
}

// stop closes the plugin, if it is running.
func (s *subject) stop() {
	if s.plugin != nil {
		s.plugin.Close()
		s.plugin = nil
	}
}

// newTraffic returns the usual traffic for the subject's size of cache, from its beginning.
func (s *subject) newTraffic() *traffic {
	return newTraffic(tileSizeFor(s.options.Capacity, tilesInCache))
}

// Handle passes an event to the plugin, and adds the answer to the digest. It implements cache.Policy.
func (s *subject) Handle(event *abi.Event) ([]abi.Action, error) {
	answer, err := s.plugin.Handle(event)

	s.encodedAnswer = abi.AppendActions(s.encodedAnswer[:0], answer)
	s.encodedAnswer = append(s.encodedAnswer, 0) // a separator, so that an empty answer counts too
	_, _ = s.answersDigest.Write(s.encodedAnswer)
	return answer, err
}

// play applies so many of the traffic's requests, with the events around them.
func (s *subject) play(t *traffic, requests int) error {
	for range requests {
		if err := s.ctx.Err(); err != nil {
			return err
		}
		events := t.next()
		for i := range events {
			if err := s.apply(&events[i]); err != nil {
				return err
			}
		}
	}
	return s.ctx.Err()
}

func (s *subject) apply(event *abi.Event) error {
	if s.role == abi.Cache {
		return s.applyToCache(event)
	}
	return s.applyToTrigger(event)
}

// applyToCache has a cache policy decide about an event, and counts the hits.
func (s *subject) applyToCache(event *abi.Event) error {
	if err := s.cache.Apply(event); err != nil {
		return err
	}
	if len(event.Files) == 0 {
		return nil
	}

	for _, file := range event.Files {
		s.requested++
		if file.Hit {
			s.hits++
		}
	}
	return s.offerHintedFiles(event)
}

// offerHintedFiles follows every prefetch hint that names one of the traffic's
// videos. Each file is offered with the size of the request's first file.
func (s *subject) offerHintedFiles(request *abi.Event) error {
	for s.cache.Hints.Any() {
		key, _ := s.cache.Hints.Next()
		if key.Video >= videoCount {
			continue
		}
		file := abi.File{Key: key, Size: request.Files[0].Size}
		if err := s.cache.Offer(request.Time, &file); err != nil {
			return err
		}
	}
	return nil
}

// applyToTrigger passes an event to a trigger, for which every request is a miss, and checks the answer.
func (s *subject) applyToTrigger(event *abi.Event) error {
	if event.Type != abi.Requested {
		return cache.Notify(s, event)
	}

	event.Type = abi.Missed
	answer, err := s.Handle(event)
	if err != nil {
		return err
	}
	_, _, err = host.Decision(event, answer)
	return err
}
