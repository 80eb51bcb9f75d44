// Package peers is what an edge knows of its neighbours' caches, and its choice
// between them and the origin. It has no I/O and no clock, so the lab shares it.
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

const (
	// DefaultBias is what origin traffic is worth avoiding, as time.
	DefaultBias = 100 * time.Millisecond
	// A neighbour that failed is left alone for rest, and one that was slow is tried again after retrial.
	rest, retrial = 2 * time.Second, 10 * time.Second
	// A borrowed file is popular once it has been borrowed so often within one or two spells.
	popular  = 3
	spell    = 30 * time.Second
	maxSpell = 1 << 18 // files
)

// Name stands for a file on every edge alike.
type Name uint64

type video struct {
	id       string
	revision manifest.Hash
	seed     uint64
}

// Neighbour is another edge. Its Table guards it.
type Neighbour struct {
	Name string

	held     map[Name]struct{}
	took     time.Duration
	measured time.Duration
	restEnds time.Duration
}

// Table is safe for concurrent use, and calls nothing while it holds its lock.
type Table struct {
	// Ledger is what this edge holds.
	Ledger Ledger

	mu         sync.Mutex
	bias       time.Duration
	videos     map[uint32]video
	neighbours []*Neighbour
	plan       *placement.Part
	origin     time.Duration // for one file

	now, spellEnds time.Duration
	young, old     map[Name]uint8 // how often files were borrowed
}

// New returns a table with no neighbours. One of them may be slower than the origin by bias, or if that is 0 by DefaultBias.
func New(bias time.Duration) *Table {
	return &Table{bias: cmp.Or(bias, DefaultBias), videos: map[uint32]video{}, young: map[Name]uint8{}}
}

// Describe introduces a video's handle, before any key that has it.
func (t *Table) Describe(handle uint32, id string, revision manifest.Hash) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.videos[handle] = video{id, revision, xxhash.Sum64String(id + "/" + revision.String())}
}

func (t *Table) nameOf(k cache.Key) Name {
	le := binary.LittleEndian
	b := le.AppendUint16(le.AppendUint32(le.AppendUint64(make([]byte, 0, 16), t.videos[k.Video].seed), k.Segment), k.Tile)
	return Name(xxhash.Sum64(append(b, k.Quality, byte(k.Kind))))
}

// Hold notes that this edge's cache has gained or lost a file's bytes, and returns its name.
func (t *Table) Hold(k cache.Key, held bool) Name {
	t.mu.Lock()
	name := t.nameOf(k)
	t.mu.Unlock()
	t.Ledger.note(name, held)
	return name
}

// Add returns a new neighbour, which holds nothing until Hear.
func (t *Table) Add(name string) *Neighbour {
	t.mu.Lock()
	defer t.mu.Unlock()
	n := &Neighbour{Name: name, held: map[Name]struct{}{}}
	t.neighbours = append(t.neighbours, n)
	return n
}

// Remove forgets a neighbour.
func (t *Table) Remove(n *Neighbour) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.neighbours = slices.DeleteFunc(t.neighbours, func(other *Neighbour) bool { return other == n })
}

// Hear applies news from a neighbour's ledger.
func (t *Table) Hear(n *Neighbour, news News) {
	var fresh map[Name]struct{}
	if news.Whole { // it may be large, so it is built before the lock is taken
		fresh = make(map[Name]struct{}, len(news.Held))
		for _, name := range news.Held {
			fresh[name] = struct{}{}
		}
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if news.Whole {
		n.held = fresh
		return
	}
	for _, name := range news.Gone {
		delete(n.held, name)
	}
	for _, name := range news.Held {
		if len(n.held) < MaxHeld {
			n.held[name] = struct{}{}
		}
	}
}

// Follow sets this edge's part of a plan, or with nil drops it.
func (t *Table) Follow(plan *placement.Part) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.plan = plan
}

// Planned reports whether the plan puts a file on this edge.
func (t *Table) Planned(k cache.Key) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.planned(k)
}

func (t *Table) planned(k cache.Key) bool {
	v := t.videos[k.Video]
	return t.plan.Keeps(v.id, v.revision, cache.FileOf(k))
}

// Advance moves time on.
func (t *Table) Advance(now time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.now = now; now < t.spellEnds && len(t.young) < maxSpell {
		return
	}
	if t.old, t.young = t.young, map[Name]uint8{}; now >= t.spellEnds+spell {
		t.old = nil
	}
	t.spellEnds = now + spell
}

// Lender returns the neighbour to ask for a file, or nil for the origin. It is the one that the
// plan names, and failing that the quickest, provided that it has the file and is cheaper than the origin.
func (t *Table) Lender(k cache.Key) (best *Neighbour) {
	t.mu.Lock()
	defer t.mu.Unlock()
	name, v := t.nameOf(k), t.videos[k.Video]
	routed := t.plan.Source(v.id, v.revision, cache.FileOf(k))
	for _, n := range t.neighbours {
		if _, has := n.held[name]; !has || t.now < n.restEnds {
			continue
		}
		if n.Name == routed {
			return n
		}
		if n.took > t.origin+t.bias && t.now >= n.measured+retrial {
			n.took = 0
		}
		if n.took <= t.origin+t.bias && (best == nil || n.took < best.took) {
			best = n
		}
	}
	return best
}

// Took notes how long a file took from a neighbour or, for nil, from the origin.
func (t *Table) Took(n *Neighbour, took time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	mean := &t.origin
	if n != nil {
		mean, n.measured = &n.took, t.now
	}
	if *mean == 0 {
		*mean = took
	}
	*mean += (took - *mean) / 8
}

// Lacked notes that a neighbour no longer had a file.
func (t *Table) Lacked(n *Neighbour, k cache.Key) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(n.held, t.nameOf(k))
}

// Failed notes that a neighbour was late, unreachable, or sent a damaged file.
func (t *Table) Failed(n *Neighbour) {
	t.mu.Lock()
	defer t.mu.Unlock()
	n.restEnds = t.now + rest
}

// Keep counts a file that was borrowed, and reports whether it is worth a second copy here.
func (t *Table) Keep(k cache.Key) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	name := t.nameOf(k)
	t.young[name] = min(t.young[name]+1, popular)
	return t.young[name]+t.old[name] >= popular || t.planned(k)
}
