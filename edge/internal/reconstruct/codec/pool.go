package codec

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/panotile/panotile/shared/manifest"
)

// These limit the ffmpeg processes that wait for a job. Larger values would save starts, and hold more memory.
const (
	maxIdleSessions = 8
	idleTimeout     = time.Minute
)

// Pool keeps sessions running between jobs. Its zero value is ready to use, and goroutines may share it.
type Pool struct {
	mu     sync.Mutex // guards idle and closed
	idle   []*Session // the one that has been idle longest comes first
	closed bool

	idleTimers sync.WaitGroup // counts the idle timers that are pending, or whose function is running
}

// Acquire returns a session for a video: an idle one that suits it, or else a new one. The caller must pass it to
// Release. Until then, its ffmpeg ends if ctx does.
func (p *Pool) Acquire(ctx context.Context, m *manifest.Manifest) (*Session, error) {
	session, err := p.reuseOrStart(configFor(m))
	if err != nil {
		return nil, err
	}

	session.manifest = m
	session.detachJob = context.AfterFunc(ctx, func() { session.stop(context.Cause(ctx)) })
	return session, nil
}

// reuseOrStart returns the newest idle session with a configuration. It starts one if there is none, or if that one's
// ffmpeg has died.
func (p *Pool) reuseOrStart(config processConfig) (*Session, error) {
	session := p.removeIdle(func(idle *Session) bool { return idle.config.equal(config) })
	if session == nil {
		return startSession(config)
	}
	if session.ffmpeg.Ended() {
		session.close()
		return startSession(config)
	}
	return session, nil
}

// Release takes a session back. healthy says that none of its calls failed: otherwise its ffmpeg is ended.
func (p *Pool) Release(session *Session, healthy bool) {
	session.watchdog.Stop()
	session.manifest = nil
	detachedInTime := session.detachJob()

	reusable := detachedInTime && healthy && session.picturesSent < maxPictures
	if !reusable {
		session.close()
		return
	}

	surplus := p.addIdle(session)
	if surplus != nil {
		surplus.close()
	}
}

// addIdle keeps a session for idleTimeout. It returns the session that the pool has no room for, if there is one,
// which the caller must close.
func (p *Pool) addIdle(session *Session) (surplus *Session) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		return session
	}

	p.idleTimers.Add(1)
	session.idleTimer = time.AfterFunc(idleTimeout, func() {
		defer p.idleTimers.Done()
		p.expire(session)
	})

	p.idle = append(p.idle, session)
	if len(p.idle) > maxIdleSessions {
		return p.removeIdleAt(0)
	}
	return nil
}

// expire closes a session whose idle timer has fired, unless it has left the pool in the meantime.
func (p *Pool) expire(session *Session) {
	removed := p.removeIdle(func(idle *Session) bool { return idle == session })
	if removed != nil {
		session.close()
	}
}

// removeIdle takes the newest idle session that matches out of the pool. It returns nil if none matches.
func (p *Pool) removeIdle(matches func(*Session) bool) *Session {
	p.mu.Lock()
	defer p.mu.Unlock()
	for i, session := range slices.Backward(p.idle) {
		if matches(session) {
			return p.removeIdleAt(i)
		}
	}
	return nil
}

// removeIdleAt takes the session at an index of idle out of the pool, and stops its timer. The caller holds p.mu.
func (p *Pool) removeIdleAt(i int) *Session {
	session := p.idle[i]
	p.idle = slices.Delete(p.idle, i, i+1)

	stoppedBeforeFiring := session.idleTimer.Stop()
	if stoppedBeforeFiring {
		p.idleTimers.Done()
	}
	return session
}

// Close ends the idle sessions, and waits for their processes to exit. From then on, Release keeps no session.
func (p *Pool) Close() {
	p.mu.Lock()
	p.closed = true
	p.mu.Unlock()

	for {
		session := p.removeIdle(func(*Session) bool { return true })
		if session == nil {
			break
		}
		session.close()
	}
	p.idleTimers.Wait()
}
