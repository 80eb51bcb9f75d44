package policy

import (
	"errors"
	"math"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/panotile/panotile/plugins/sdk/abi"
)

// How full a mailbox may be, in events plus files, and still take a job.
const (
	roomForRequests = 1 << 16
	roomForNotices  = 2 * roomForRequests // viewers leaving and fetches failing, which a policy should not miss
	unlimited       = math.MaxInt64       // videos and swaps, which are few and cannot be dropped
)

var errClosed = errors.New("the edge is shutting down")

// job is an event for a plugin, or else a function to run between events.
type job struct {
	event   abi.Event
	verdict chan<- verdict // for a Missed event
	do      func()
	open    bool // hits over plain HTTP may join it while it waits
}

func (j *job) weight() int64 { return 1 + int64(len(j.event.Files)) }

// mailbox feeds the one goroutine that may call a plugin. Senders never wait.
type mailbox struct {
	mu     sync.Mutex
	jobs   []*job
	closed bool
	weight atomic.Int64
	wake   chan struct{}
}

func newMailbox() *mailbox { return &mailbox{wake: make(chan struct{}, 1)} }

// put reports whether the job was taken, and so will be run.
func (m *mailbox) put(j *job, room int64) bool {
	m.mu.Lock()
	ok := !m.closed && m.weight.Load() < room
	if ok {
		m.jobs = append(m.jobs, j)
		m.weight.Add(j.weight())
	}
	m.mu.Unlock()
	m.signal()
	return ok
}

// maxJoined is about as many files as a viewer asks for at once.
const maxJoined = 32

// join adds a file to the last job, if that is open, of the same video and without it.
func (m *mailbox) join(f abi.File) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.jobs) == 0 {
		return false
	}
	j := m.jobs[len(m.jobs)-1]
	files := j.event.Files
	if !j.open || len(files) == maxJoined || files[0].Video != f.Video || slices.ContainsFunc(files, func(g abi.File) bool { return g.Key == f.Key }) {
		return false
	}
	j.event.Files = append(files, f)
	m.weight.Add(1)
	return true
}

func (m *mailbox) signal() {
	select {
	case m.wake <- struct{}{}:
	default:
	}
}

// call runs f on the mailbox's goroutine, after the jobs before it, and waits.
func (m *mailbox) call(f func() error) error {
	done := make(chan error, 1)
	if !m.put(&job{do: func() { done <- f() }}, unlimited) {
		return errClosed
	}
	return <-done
}

func (m *mailbox) close() {
	m.mu.Lock()
	m.closed = true
	m.mu.Unlock()
	m.signal()
}

// serve runs jobs until the mailbox is closed and empty.
func (m *mailbox) serve(handle func(*job)) {
	var batch []*job
	for closed := false; !closed; {
		<-m.wake
		if m.mu.Lock(); len(m.jobs) == 1 && m.jobs[0].open {
			// Whoever is woken runs next, so without this no other hit would get to join.
			m.mu.Unlock()
			runtime.Gosched()
			m.mu.Lock()
		}
		batch, m.jobs, closed = m.jobs, batch[:0], m.closed
		m.mu.Unlock()
		for i, j := range batch {
			if batch[i] = nil; j.do != nil {
				j.do()
			} else {
				handle(j)
			}
			m.weight.Add(-j.weight())
		}
	}
}
