// Package random evicts a file chosen uniformly. The setting seed makes a run repeatable.
package random

import (
	"math/rand/v2"

	"github.com/panotile/panotile/plugins/sdk"
)

type policy struct {
	sdk.Base
	rng     *rand.Rand
	slots   []sdk.Slot     // the files in the cache, in no order
	indexes sdk.Table[int] // each file's index in slots
}

// New returns the policy.
func New() sdk.Policy { return new(policy) }

func (p *policy) Start(settings *sdk.Settings) error {
	seed := settings.Int("seed", 1)
	p.rng = rand.New(rand.NewPCG(uint64(seed), 0))
	return nil
}

func (p *policy) Insert(f sdk.File) {
	*p.indexes.At(f.Slot) = len(p.slots)
	p.slots = append(p.slots, f.Slot)
}

func (p *policy) Victim(sdk.File) sdk.Slot { return p.slots[p.rng.IntN(len(p.slots))] }

// Remove moves the last slot of the list into the removed one's place.
func (p *policy) Remove(f sdk.File) {
	index := *p.indexes.At(f.Slot)
	last := p.slots[len(p.slots)-1]

	p.slots[index] = last
	*p.indexes.At(last) = index
	p.slots = p.slots[:len(p.slots)-1]
}
