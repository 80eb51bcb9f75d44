package codec

import (
	"bytes"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/panotile/panotile/shared/manifest"
)

const (
	// maxIdle processes are kept, for idleTime each.
	maxIdle  = 8
	idleTime = time.Minute
)

// Pool keeps sessions between jobs. Its zero value is ready.
type Pool struct {
	mu       sync.Mutex
	idle     []*Session // the longest idle first
	closed   bool
	expiring sync.WaitGroup
}

// Take returns a session for a video, which must be given to Return. Until then, its ffmpeg ends if ctx does.
func (p *Pool) Take(ctx context.Context, m *manifest.Manifest) (s *Session, err error) {
	r := recipeFor(m)
	if s = p.remove(func(s *Session) bool { return slices.Equal(s.args, r.args) && bytes.Equal(s.header, r.header) }); s != nil && s.ffmpeg.Ended() {
		s.close()
		s = nil
	}
	if s == nil {
		if s, err = start(r); err != nil {
			return nil, err
		}
	}
	s.m, s.release = m, context.AfterFunc(ctx, func() { s.stop(context.Cause(ctx)) })
	return s, nil
}

// Return takes a session back. Unless it is sound, which is to say that no call failed, it is ended.
func (p *Pool) Return(s *Session, sound bool) {
	s.watchdog.Stop()
	if s.m = nil; s.release() && sound && s.sent < maxPictures {
		s = p.keep(s)
	}
	if s != nil {
		s.close()
	}
}

// keep returns the session that there is no room for, if any.
func (p *Pool) keep(s *Session) (surplus *Session) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		return s
	}
	p.expiring.Add(1)
	s.expiry = time.AfterFunc(idleTime, func() {
		defer p.expiring.Done()
		if p.remove(func(other *Session) bool { return other == s }) != nil {
			s.close()
		}
	})
	if p.idle = append(p.idle, s); len(p.idle) > maxIdle {
		return p.removeAt(0)
	}
	return nil
}

// remove takes out the last idle session that matches, or returns nil.
func (p *Pool) remove(matches func(*Session) bool) *Session {
	p.mu.Lock()
	defer p.mu.Unlock()
	for i, s := range slices.Backward(p.idle) {
		if matches(s) {
			return p.removeAt(i)
		}
	}
	return nil
}

func (p *Pool) removeAt(i int) *Session {
	s := p.idle[i]
	if p.idle = slices.Delete(p.idle, i, i+1); s.expiry.Stop() {
		p.expiring.Done()
	}
	return s
}

// Close ends the idle sessions, and waits for that. From then on Return keeps none.
func (p *Pool) Close() {
	p.mu.Lock()
	p.closed = true
	p.mu.Unlock()
	all := func(*Session) bool { return true }
	for s := p.remove(all); s != nil; s = p.remove(all) {
		s.close()
	}
	p.expiring.Wait()
}
