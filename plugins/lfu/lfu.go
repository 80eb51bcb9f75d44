// Package lfu evicts the file with the fewest uses since it came in, and among
// those the one that came in first.
package lfu

import "github.com/panotile/panotile/plugins/sdk"

type policy struct {
	sdk.Base
	uses sdk.Heap // the cached files, each scored by its number of uses
}

// New returns the policy.
func New() sdk.Policy { return new(policy) }

func (p *policy) Hit(f sdk.File) { p.uses.Set(f.Slot, p.uses.Score(f.Slot)+1) }

func (p *policy) Insert(f sdk.File) { p.uses.Set(f.Slot, 1) }

func (p *policy) Victim(sdk.File) sdk.Slot { return p.uses.Min() }

func (p *policy) Remove(f sdk.File) { p.uses.Remove(f.Slot) }
