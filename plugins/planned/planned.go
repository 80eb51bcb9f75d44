// Package planned keeps the files that a fleet's plan puts on this edge. The
// rest of the cache goes by LRU, as all of it does without a plan.
package planned

import "github.com/panotile/panotile/plugins/sdk"

type policy struct {
	sdk.Base
	others    sdk.Queue
	keptBytes uint64
}

// New returns the policy.
func New() sdk.Policy { return new(policy) }

func (p *policy) Hit(f sdk.File) {
	if p.others.Has(f.Slot) {
		p.others.Push(f.Slot)
	}
}

// Admit spares the others where evicting them all would not make room.
func (p *policy) Admit(f sdk.File) bool { return p.keptBytes+uint64(f.Size) <= p.Capacity() }

func (p *policy) Insert(f sdk.File) {
	if f.Planned {
		p.keptBytes += uint64(f.Size)
	} else {
		p.others.Push(f.Slot)
	}
}

func (p *policy) Victim(sdk.File) sdk.Slot { return p.others.Front() }

func (p *policy) Remove(f sdk.File) {
	if p.others.Remove(f.Slot); f.Planned {
		p.keptBytes -= uint64(f.Size)
	}
}

func (p *policy) Tick() { p.Gauge("planned_bytes", float64(p.keptBytes)) }
