// Package s3fifo is S3-FIFO (Yang et al., SOSP 2023). A newcomer waits in a
// small queue, and moves to the main one if it gets hits there. Otherwise only
// its key is remembered, and it goes straight to the main queue if it returns.
//
// The setting small is the small queue's share of the cache, and promote is the
// number of hits that earn a move.
package s3fifo

import (
	"errors"

	"github.com/panotile/panotile/plugins/sdk"
)

const maxHits = 3

type policy struct {
	sdk.Base
	small, main           sdk.Queue
	smallBytes, smallGoal uint64
	hits                  sdk.Table[int8]
	promote               int
	ghosts                ghosts
	returning             bool // whether the file being admitted was a ghost
}

// New returns the policy.
func New() sdk.Policy { return new(policy) }

func (p *policy) Start(s *sdk.Settings) error {
	share := s.Float("small", 0.1)
	p.promote = s.Int("promote", 2)
	if share <= 0 || share >= 1 || p.promote < 1 || p.promote > maxHits {
		return errors.New("small must be between 0 and 1, and promote 1, 2 or 3")
	}
	p.smallGoal = uint64(share * float64(p.Capacity()))
	p.ghosts = ghosts{limit: p.Capacity() - p.smallGoal, serials: map[sdk.Key]uint64{}}
	return nil
}

func (p *policy) Hit(f sdk.File) {
	hits := p.hits.At(f.Slot)
	*hits = min(*hits+1, maxHits)
}

// Admit consults the ghosts before making room can push this file's out.
func (p *policy) Admit(f sdk.File) bool {
	p.returning = p.ghosts.take(f.Key)
	return true
}

func (p *policy) Insert(f sdk.File) {
	*p.hits.At(f.Slot) = 0
	// While the cache first fills, or is taken over, the overflow goes to the
	// main queue, which would otherwise start empty.
	if p.returning || p.ghosts.added == 0 && p.smallBytes >= p.smallGoal {
		p.main.Push(f.Slot)
		return
	}
	p.small.Push(f.Slot)
	p.smallBytes += uint64(f.Size)
}

func (p *policy) Victim(sdk.File) sdk.Slot {
	for p.small.Len() > 0 && (p.smallBytes >= p.smallGoal || p.main.Len() == 0) {
		f, _ := p.Resident(p.small.Front())
		if int(*p.hits.At(f.Slot)) < p.promote {
			p.ghosts.add(f)
			return f.Slot
		}
		p.Remove(f)
		*p.hits.At(f.Slot) = 0
		p.main.Push(f.Slot)
	}
	for hits := p.hits.At(p.main.Front()); *hits > 0; hits = p.hits.At(p.main.Front()) {
		*hits--
		p.main.Push(p.main.Front())
	}
	return p.main.Front()
}

func (p *policy) Remove(f sdk.File) {
	if p.small.Has(f.Slot) {
		p.smallBytes -= uint64(f.Size)
	}
	p.small.Remove(f.Slot)
	p.main.Remove(f.Slot)
}

func (p *policy) Tick() {
	p.Gauge("small_bytes", float64(p.smallBytes))
	p.Gauge("ghosts", float64(len(p.ghosts.serials)))
}

// ghosts remembers the keys of the last limit bytes to leave the small queue.
type ghosts struct {
	limit, bytes uint64
	added        uint64
	byAge        []sdk.File
	serials      map[sdk.Key]uint64 // the value of added when each came
}

func (g *ghosts) add(f sdk.File) {
	g.added++
	g.byAge, g.serials[f.Key] = append(g.byAge, f), g.added
	for g.bytes += uint64(f.Size); g.bytes > g.limit; g.byAge = g.byAge[1:] {
		oldest := g.byAge[0]
		g.bytes -= uint64(oldest.Size)
		if g.serials[oldest.Key] == g.added+1-uint64(len(g.byAge)) {
			delete(g.serials, oldest.Key)
		}
	}
}

func (g *ghosts) take(k sdk.Key) bool {
	_, found := g.serials[k]
	delete(g.serials, k)
	return found
}
