// Package random evicts a file chosen uniformly. The setting seed makes a run repeatable.
package random

import (
	"math/rand/v2"

	"github.com/panotile/panotile/plugins/sdk"
)

type policy struct {
	sdk.Base
	rand  *rand.Rand
	slots []sdk.Slot
	place sdk.Table[int] // in slots
}

// New returns the policy.
func New() sdk.Policy { return new(policy) }

func (p *policy) Start(s *sdk.Settings) error {
	p.rand = rand.New(rand.NewPCG(uint64(s.Int("seed", 1)), 0))
	return nil
}

func (p *policy) Insert(f sdk.File) {
	*p.place.At(f.Slot) = len(p.slots)
	p.slots = append(p.slots, f.Slot)
}

func (p *policy) Victim(sdk.File) sdk.Slot { return p.slots[p.rand.IntN(len(p.slots))] }

func (p *policy) Remove(f sdk.File) {
	hole, last := *p.place.At(f.Slot), p.slots[len(p.slots)-1]
	p.slots[hole], *p.place.At(last) = last, hole
	p.slots = p.slots[:len(p.slots)-1]
}
