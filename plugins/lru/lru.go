// Package lru evicts the file that was used longest ago.
package lru

import "github.com/panotile/panotile/plugins/sdk"

type policy struct {
	sdk.Base
	byUse sdk.Queue // the cached files, the least recently used first; Push moves one to the back
}

// New returns the policy.
func New() sdk.Policy { return new(policy) }

func (p *policy) Hit(f sdk.File) { p.byUse.Push(f.Slot) }

func (p *policy) Insert(f sdk.File) { p.byUse.Push(f.Slot) }

func (p *policy) Victim(sdk.File) sdk.Slot { return p.byUse.Front() }

func (p *policy) Remove(f sdk.File) { p.byUse.Remove(f.Slot) }
