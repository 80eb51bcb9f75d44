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

// A queue refuses a job once its backlog, counted in jobs plus their files, has
// reached the limit for that kind of job.
const (
	// requestBacklogLimit is for requests and ticks. It bounds the memory that a stuck plugin can tie up.
	requestBacklogLimit = 1 << 16
	// noticeBacklogLimit is for viewers leaving and fetches failing, which a policy should not miss.
	noticeBacklogLimit = 2 * requestBacklogLimit
	// noBacklogLimit is for new videos and swaps of plugins, which are few and cannot be dropped.
	noBacklogLimit = math.MaxInt64
)

// maxCoalescedFiles bounds the HTTP hits that share one event. It is about as
// many files as a viewer asks for at once.
const maxCoalescedFiles = 32

var errClosed = errors.New("the edge is shutting down")

// job is an event for a plugin, or else a task to run between two events.
type job struct {
	event abi.Event
	// reply takes the trigger's answer to an abi.Missed event.
	reply chan<- decision
	// task, unless it is nil, is run in place of an event.
	task func()
	// coalescing marks a request of hits over plain HTTP, to which more such hits
	// may be added while it waits.
	coalescing bool
}

// weight is what the job adds to a queue's backlog.
func (j *job) weight() int64 { return 1 + int64(len(j.event.Files)) }

// canCoalesce reports whether a hit over plain HTTP may be added to the job's
// request, whose files must be of one video and all different.
func (j *job) canCoalesce(file abi.File) bool {
	files := j.event.Files
	if !j.coalescing || len(files) == maxCoalescedFiles {
		return false
	}
	if files[0].Video != file.Video {
		return false
	}
	isDuplicate := slices.ContainsFunc(files, func(other abi.File) bool { return other.Key == file.Key })
	return !isDuplicate
}

// jobQueue feeds the one goroutine that may call a plugin. Any goroutine may add
// to it, and none is blocked by doing so: a full queue refuses the job.
type jobQueue struct {
	mu     sync.Mutex // guards jobs and closed
	jobs   []*job
	closed bool

	// backlog is the weight of the jobs that are waiting or running.
	backlog atomic.Int64
	// wake holds one value when serve may have something to do.
	wake chan struct{}
}

func newJobQueue() *jobQueue { return &jobQueue{wake: make(chan struct{}, 1)} }

// enqueue adds a job, unless the queue is closed or its backlog has reached the
// limit. It reports whether the job was added, and so will be run.
func (q *jobQueue) enqueue(j *job, backlogLimit int64) bool {
	q.mu.Lock()
	accepted := !q.closed && q.backlog.Load() < backlogLimit
	if accepted {
		q.jobs = append(q.jobs, j)
		q.backlog.Add(j.weight())
	}
	q.mu.Unlock()

	q.signal()
	return accepted
}

// coalesce adds a hit over plain HTTP to the last waiting job, so that it needs
// no call of the plugin of its own. It reports whether that job could take it.
func (q *jobQueue) coalesce(file abi.File) bool {
	q.mu.Lock()
	defer q.mu.Unlock()

	if len(q.jobs) == 0 {
		return false
	}
	last := q.jobs[len(q.jobs)-1]
	if !last.canCoalesce(file) {
		return false
	}
	last.event.Files = append(last.event.Files, file)
	q.backlog.Add(1)
	return true
}

// call runs task on the queue's goroutine, after the jobs before it, and waits for its result.
func (q *jobQueue) call(task func() error) error {
	result := make(chan error, 1)
	j := &job{task: func() { result <- task() }}
	queued := q.enqueue(j, noBacklogLimit)
	if !queued {
		return errClosed
	}
	return <-result
}

// close makes the queue refuse further jobs. Those that are waiting still run.
func (q *jobQueue) close() {
	q.mu.Lock()
	q.closed = true
	q.mu.Unlock()

	q.signal()
}

// signal wakes serve, without waiting for it.
func (q *jobQueue) signal() {
	select {
	case q.wake <- struct{}{}:
	default:
	}
}

// serve runs the jobs in order, passing those with an event to handle, until the
// queue is closed and empty. Its caller is the queue's goroutine.
func (q *jobQueue) serve(handle func(*job)) {
	var batch []*job // its array is swapped with that of q.jobs, so that both are reused
	closed := false
	for !closed {
		<-q.wake
		batch, closed = q.takeAll(batch[:0])

		for i, j := range batch {
			batch[i] = nil // or the reused array would keep the job alive
			if j.task != nil {
				j.task()
			} else {
				handle(j)
			}
			q.backlog.Add(-j.weight())
		}
	}
}

// takeAll returns the waiting jobs, and whether the queue is closed. The queue
// goes on with the empty slice spare.
func (q *jobQueue) takeAll(spare []*job) (jobs []*job, closed bool) {
	q.mu.Lock()
	defer q.mu.Unlock()

	if len(q.jobs) == 1 && q.jobs[0].coalescing {
		// Go's scheduler runs a goroutine that has just been woken next, so this one
		// would take each hit alone. Yielding once lets other hits be added to the job.
		q.mu.Unlock()
		runtime.Gosched()
		q.mu.Lock()
	}

	jobs = q.jobs
	q.jobs = spare
	return jobs, q.closed
}
