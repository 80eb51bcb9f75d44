// Package peers is what an edge knows of its neighbours' caches, and its choice
// between them and the origin. It has no I/O and no clock, so the lab shares it.
//
// Each edge keeps a [Ledger] of the files that it holds in memory. Its neighbours
// poll that for [News], and apply the news to their [Table], which then says whom
// to borrow a missing file from.
package peers

import (
	"cmp"
	"encoding/binary"
	"slices"
	"sync"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/core/placement"
	"github.com/panotile/panotile/shared/manifest"
)

// The choice between a neighbour and the origin.
const (
	// DefaultBias is how much slower than the origin a neighbour may be and still be asked:
	// what it is worth, in time, to avoid traffic from the origin.
	DefaultBias = 100 * time.Millisecond
	// failureBackoff is how long a neighbour that failed is left alone.
	failureBackoff = 2 * time.Second
	// slowRetryInterval is how long after its last file a neighbour that was too slow is tried again.
	slowRetryInterval = 10 * time.Second
	// latencySmoothing is about how many files a mean latency averages over.
	latencySmoothing = 8
)

// The choice of borrowed files to keep a copy of. Popular files end up on every edge, and the others on one.
const (
	// A file is popular once it has been borrowed popularBorrows times in this popularityPeriod and the last.
	popularBorrows   = 3
	popularityPeriod = 30 * time.Second
	// maxFilesPerPeriod bounds the memory of the counts: a period that reaches it ends early.
	maxFilesPerPeriod = 1 << 18
)

// Name stands for a file on every edge alike. A cache.Key cannot, since each edge numbers its videos itself.
type Name uint64

// video is the revision of a video that a handle stands for.
type video struct {
	id       string
	revision manifest.Hash
	seed     uint64 // a hash of id and revision, from which the Names of its files are made
}

// Neighbour is another edge. The lock of its Table guards the unexported fields.
type Neighbour struct {
	Name string

	held         map[Name]struct{} // the files that it has in memory, as last reported
	latency      time.Duration     // the mean time that a file from it takes, or 0 if unknown
	measuredAt   time.Duration     // when latency was last updated
	backoffUntil time.Duration     // it is not asked before this
}

// Table has an edge's neighbours and what they hold. It is safe for concurrent use, and makes no
// callback while it holds its lock.
type Table struct {
	// Ledger is what this edge holds.
	Ledger Ledger

	mu            sync.Mutex
	bias          time.Duration    // see DefaultBias
	videos        map[uint32]video // by handle
	neighbours    []*Neighbour
	plan          *placement.Part // or nil
	originLatency time.Duration   // the mean time that a file from the origin takes, or 0 if unknown
	now           time.Duration   // as last given to Advance

	// How often each file was borrowed, up to popularBorrows, in this period and in the one before.
	borrows         map[Name]uint8
	previousBorrows map[Name]uint8
	periodEnds      time.Duration
}

// New returns a table with no neighbours. A neighbour may be slower than the origin by bias and still
// be asked. A bias of 0 means DefaultBias.
func New(bias time.Duration) *Table {
	return &Table{
		bias:    cmp.Or(bias, DefaultBias),
		videos:  map[uint32]video{},
		borrows: map[Name]uint8{},
	}
}

// Describe introduces a video's handle, before any key that has it.
func (t *Table) Describe(handle uint32, id string, revision manifest.Hash) {
	t.mu.Lock()
	defer t.mu.Unlock()
	seed := xxhash.Sum64String(id + "/" + revision.String())
	t.videos[handle] = video{id: id, revision: revision, seed: seed}
}

// nameOf returns the fleet-wide name of a file. Every edge must compute it alike. The caller holds the lock.
func (t *Table) nameOf(key cache.Key) Name {
	var buffer [16]byte
	binary.LittleEndian.PutUint64(buffer[0:], t.videos[key.Video].seed)
	binary.LittleEndian.PutUint32(buffer[8:], key.Segment)
	binary.LittleEndian.PutUint16(buffer[12:], key.Tile)
	buffer[14] = key.Quality
	buffer[15] = byte(key.Kind)
	return Name(xxhash.Sum64(buffer[:]))
}

// SetHeld records in the Ledger that this edge's cache has gained or lost a file's bytes, and returns
// the file's name.
func (t *Table) SetHeld(key cache.Key, held bool) Name {
	t.mu.Lock()
	name := t.nameOf(key)
	t.mu.Unlock()

	t.Ledger.record(name, held)
	return name
}

// Add returns a new neighbour, which holds nothing until news of it has been applied.
func (t *Table) Add(name string) *Neighbour {
	t.mu.Lock()
	defer t.mu.Unlock()
	neighbour := &Neighbour{Name: name, held: map[Name]struct{}{}}
	t.neighbours = append(t.neighbours, neighbour)
	return neighbour
}

// Remove forgets a neighbour.
func (t *Table) Remove(neighbour *Neighbour) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.neighbours = slices.DeleteFunc(t.neighbours, func(other *Neighbour) bool { return other == neighbour })
}

// ApplyNews applies news from a neighbour's ledger to the table's copy of what that neighbour holds.
func (t *Table) ApplyNews(neighbour *Neighbour, news News) {
	if news.Whole {
		t.replaceHeld(neighbour, news.Held)
		return
	}

	t.mu.Lock()
	defer t.mu.Unlock()
	for _, name := range news.Gone {
		delete(neighbour.held, name)
	}
	for _, name := range news.Held {
		if len(neighbour.held) < MaxHeld {
			neighbour.held[name] = struct{}{}
		}
	}
}

// replaceHeld sets all that a neighbour holds. The set may be large, so it is built before the lock is taken.
func (t *Table) replaceHeld(neighbour *Neighbour, names []Name) {
	held := make(map[Name]struct{}, len(names))
	for _, name := range names {
		held[name] = struct{}{}
	}

	t.mu.Lock()
	defer t.mu.Unlock()
	neighbour.held = held
}

// SetPlan sets this edge's part of a placement plan, or with nil drops it.
func (t *Table) SetPlan(plan *placement.Part) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.plan = plan
}

// Planned reports whether the plan puts a file on this edge.
func (t *Table) Planned(key cache.Key) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.plannedLocked(key)
}

func (t *Table) plannedLocked(key cache.Key) bool {
	v := t.videos[key.Video]
	return t.plan.Keeps(v.id, v.revision, cache.FileOf(key))
}

// Advance moves time on, and starts a new period of counting borrows when one is due.
func (t *Table) Advance(now time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()

	t.now = now
	if now < t.periodEnds && len(t.borrows) < maxFilesPerPeriod {
		return
	}
	t.previousBorrows = t.borrows
	if now >= t.periodEnds+popularityPeriod {
		t.previousBorrows = nil // a whole period has passed since those counts
	}
	t.borrows = map[Name]uint8{}
	t.periodEnds = now + popularityPeriod
}

// Lender returns the neighbour to ask for a file, or nil for the origin. Only a neighbour that holds
// the file and has not failed lately is asked. Among those it is the one that the plan names, and
// failing that the quickest, if that is no slower than the origin plus the bias.
func (t *Table) Lender(key cache.Key) *Neighbour {
	t.mu.Lock()
	defer t.mu.Unlock()

	name := t.nameOf(key)
	v := t.videos[key.Video]
	plannedSource := t.plan.Source(v.id, v.revision, cache.FileOf(key))
	maxLatency := t.originLatency + t.bias

	var quickest *Neighbour
	for _, neighbour := range t.neighbours {
		_, holds := neighbour.held[name]
		if !holds || t.now < neighbour.backoffUntil {
			continue
		}
		if neighbour.Name == plannedSource {
			return neighbour
		}

		// A slow neighbour is not asked, and so is never measured. Forgetting its latency gives it another try.
		if neighbour.latency > maxLatency && t.now >= neighbour.measuredAt+slowRetryInterval {
			neighbour.latency = 0
		}
		if neighbour.latency > maxLatency {
			continue
		}
		if quickest == nil || neighbour.latency < quickest.latency {
			quickest = neighbour
		}
	}
	return quickest
}

// RecordLatency notes how long a file took from a neighbour or, if that is nil, from the origin.
func (t *Table) RecordLatency(neighbour *Neighbour, took time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()

	if neighbour == nil {
		t.originLatency = smoothLatency(t.originLatency, took)
		return
	}
	neighbour.latency = smoothLatency(neighbour.latency, took)
	neighbour.measuredAt = t.now
}

// smoothLatency returns a moving average after one more sample. A mean of 0 has had no sample yet.
func smoothLatency(mean, sample time.Duration) time.Duration {
	if mean == 0 {
		return sample
	}
	return mean + (sample-mean)/latencySmoothing
}

// RecordMiss notes that a neighbour no longer had a file.
func (t *Table) RecordMiss(neighbour *Neighbour, key cache.Key) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(neighbour.held, t.nameOf(key))
}

// RecordFailure notes that a neighbour was late, unreachable, or sent a damaged file.
func (t *Table) RecordFailure(neighbour *Neighbour) {
	t.mu.Lock()
	defer t.mu.Unlock()
	neighbour.backoffUntil = t.now + failureBackoff
}

// RecordBorrow counts a file that was borrowed, and reports whether it is worth a second copy on this
// edge: because it is popular, or because the plan puts it here.
func (t *Table) RecordBorrow(key cache.Key) (worthCaching bool) {
	t.mu.Lock()
	defer t.mu.Unlock()

	name := t.nameOf(key)
	t.borrows[name] = min(t.borrows[name]+1, popularBorrows)
	popular := t.borrows[name]+t.previousBorrows[name] >= popularBorrows
	return popular || t.plannedLocked(key)
}
