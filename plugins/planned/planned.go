// Package planned keeps the files that a fleet's plan puts on this edge. The
// rest of the cache goes by LRU, as all of it does without a plan.
package planned

import "github.com/panotile/panotile/plugins/sdk"

type policy struct {
	sdk.Base
	unplanned    sdk.Queue // the files that may be evicted, the least recently used first
	plannedBytes uint64    // the size of the planned files in the cache
}

// New returns the policy.
func New() sdk.Policy { return new(policy) }

func (p *policy) Hit(f sdk.File) {
	if p.unplanned.Has(f.Slot) {
		p.unplanned.Push(f.Slot)
	}
}

// Admit turns a file away if evicting every unplanned file would not make room for it.
func (p *policy) Admit(f sdk.File) bool { return p.plannedBytes+uint64(f.Size) <= p.Capacity() }

func (p *policy) Insert(f sdk.File) {
	if f.Planned {
		p.plannedBytes += uint64(f.Size)
	} else {
		p.unplanned.Push(f.Slot)
	}
}

func (p *policy) Victim(sdk.File) sdk.Slot { return p.unplanned.Front() }

func (p *policy) Remove(f sdk.File) {
	p.unplanned.Remove(f.Slot)
	if f.Planned {
		p.plannedBytes -= uint64(f.Size)
	}
}

func (p *policy) Tick() { p.Gauge("planned_bytes", float64(p.plannedBytes)) }
