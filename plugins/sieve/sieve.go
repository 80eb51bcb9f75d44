// Package sieve is SIEVE (Zhang et al., NSDI 2024). Files stay in the order of
// their arrival. A hand moves from old to new, sparing once each file that has
// had a hit since it last passed.
package sieve

import "github.com/panotile/panotile/plugins/sdk"

type policy struct {
	sdk.Base
	byAge   sdk.Queue       // the cached files, the oldest first
	visited sdk.Table[bool] // whether a file has had a hit since the hand last passed it
	hand    sdk.Slot        // the next file to look at, or 0 to start again from the oldest
}

// New returns the policy.
func New() sdk.Policy { return new(policy) }

func (p *policy) Hit(f sdk.File) { *p.visited.At(f.Slot) = true }

func (p *policy) Insert(f sdk.File) {
	*p.visited.At(f.Slot) = false
	p.byAge.Push(f.Slot)
}

// Victim moves the hand to the next file that is not marked as visited, and clears the marks that it passes.
func (p *policy) Victim(sdk.File) sdk.Slot {
	for p.hand == 0 || *p.visited.At(p.hand) {
		*p.visited.At(p.hand) = false
		p.hand = p.byAge.Next(p.hand) // 0 follows the newest file, and the oldest follows 0
	}
	return p.hand
}

func (p *policy) Remove(f sdk.File) {
	if p.hand == f.Slot {
		p.hand = p.byAge.Next(f.Slot)
	}
	p.byAge.Remove(f.Slot)
}
