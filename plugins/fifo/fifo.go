// Package fifo evicts the file that came in first.
package fifo

import "github.com/panotile/panotile/plugins/sdk"

type policy struct {
	sdk.Base
	byAge sdk.Queue // the cached files, the oldest first
}

// New returns the policy.
func New() sdk.Policy { return new(policy) }

func (p *policy) Insert(f sdk.File) { p.byAge.Push(f.Slot) }

func (p *policy) Victim(sdk.File) sdk.Slot { return p.byAge.Front() }

func (p *policy) Remove(f sdk.File) { p.byAge.Remove(f.Slot) }
