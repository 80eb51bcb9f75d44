package replay

import (
	"cmp"
	"math"
	"slices"

	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/edge/internal/support/reqtrace"
	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// Bound returns the offline policy of that name, good only for this trace, or nil.
func Bound(name string, t *reqtrace.Trace) *host.Program {
	switch name {
	case "belady":
		return host.Native(func() sdk.Policy { return newBelady(t) })
	case "optimal":
		return host.Native(func() sdk.Policy { return &optimal{trace: t} })
	}
	return nil
}

// belady gives up the file whose next request is furthest away, which may be
// the newcomer. No policy has more hits when all sizes are equal.
type belady struct {
	sdk.Base
	trace   *reqtrace.Trace
	next    []uint32 // for each row, its file's first row in a later request
	step    int
	urgency sdk.Table[float64] // minus the row of the next request
	heap    sdk.Heap
}

func newBelady(t *reqtrace.Trace) *belady {
	p, soonest := &belady{trace: t, next: make([]uint32, len(t.Files))}, map[abi.Key]uint32{}
	for _, s := range slices.Backward(t.Steps) {
		if s.Type != abi.Requested {
			continue
		}
		for row := s.From; row < s.To; row++ {
			p.next[row] = cmp.Or(soonest[t.Files[row].Key], math.MaxUint32)
		}
		for row := s.To; row > s.From; row-- {
			soonest[t.Files[row-1].Key] = row - 1
		}
	}
	return p
}

func (p *belady) Request(r *sdk.Request) {
	for p.trace.Steps[p.step].Type != abi.Requested {
		p.step++
	}
	row := p.trace.Steps[p.step].From
	p.step++
	for _, f := range r.Files {
		for p.trace.Files[row].Key != f.Key { // a repeated miss is left out
			row++
		}
		*p.urgency.At(f.Slot) = -float64(p.next[row])
		row++
	}
}

func (p *belady) Hit(f sdk.File) { p.Insert(f) }

func (p *belady) Insert(f sdk.File) { p.heap.Set(f.Slot, *p.urgency.At(f.Slot)) }

func (p *belady) Victim(f sdk.File) sdk.Slot {
	if last := p.heap.Min(); p.heap.Score(last) < *p.urgency.At(f.Slot) {
		return last
	}
	return f.Slot
}

func (p *belady) Remove(f sdk.File) { p.heap.Remove(f.Slot) }

// optimal is the best fixed content: the most requested files that fit. Each
// comes in with its first request, and nothing is evicted.
type optimal struct {
	sdk.Base
	trace *reqtrace.Trace
	keep  map[abi.Key]bool
}

func (p *optimal) Start(*sdk.Settings) error {
	type demand struct {
		key      abi.Key
		size     uint64
		requests int
	}
	var files []demand
	place := map[abi.Key]int{}
	for _, s := range p.trace.Steps {
		if s.Type != abi.Requested {
			continue
		}
		for _, f := range p.trace.Files[s.From:s.To] {
			i, known := place[f.Key]
			if !known {
				i, files = len(files), append(files, demand{key: f.Key, size: uint64(f.Size)})
				place[f.Key] = i
			}
			files[i].requests++
		}
	}
	slices.SortStableFunc(files, func(a, b demand) int { return cmp.Or(b.requests-a.requests, cmp.Compare(a.size, b.size)) })
	p.keep = map[abi.Key]bool{}
	room := p.Capacity()
	for _, f := range files {
		if f.size <= room {
			p.keep[f.key], room = true, room-f.size
		}
	}
	return nil
}

func (p *optimal) Admit(f sdk.File) bool { return p.keep[f.Key] }

func (*optimal) Victim(f sdk.File) sdk.Slot { return f.Slot }

func (*optimal) Insert(sdk.File) {}

func (*optimal) Remove(sdk.File) {}
