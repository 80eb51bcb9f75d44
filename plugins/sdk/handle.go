package sdk

import (
	"strconv"

	"github.com/panotile/panotile/plugins/sdk/abi"
)

// Handle passes one event to a policy and returns its answer, which is valid
// until the next call. Hosts use it to run a policy natively; a plugin's export
// calls the same function.
func Handle(p Policy, host abi.Host, e *abi.Event) []abi.Action {
	b := p.base()
	b.host, b.now, b.answer = host, e.Time, b.answer[:0]
	b.restoring = e.Type == abi.Restored || e.Type == abi.Described
	b.offered = e.Type == abi.Offered
	switch e.Type {
	case abi.Started:
		b.answer = append(b.answer, start(p, e))
		b.accepted = e.Actions
	case abi.Described:
		p.Describe(e.Video)
	case abi.Restored:
		for _, f := range e.Files {
			b.insert(f)
		}
	case abi.Requested:
		b.request(e)
	case abi.Offered:
		b.free = e.Free
		for i := range e.Files {
			b.cache.Prefetched(e.Files[i])
			b.consider(&e.Files[i])
		}
	case abi.Removed:
		for _, f := range e.Files {
			b.remove(f.Slot)
		}
	case abi.ViewerLeft:
		p.ViewerLeft(e.Viewer)
	case abi.Ticked:
		p.Tick()
	case abi.Missed:
		if method, ok := p.(Trigger).Decide(&e.Request, &e.Outlook); ok {
			b.act(abi.Reconstruct, method)
		}
	}
	return b.answer
}

func start(p Policy, e *abi.Event) abi.Action {
	b, role := p.base(), abi.Cache
	b.capacity = e.Capacity
	b.cache, _ = p.(Cache)
	if _, ok := p.(Trigger); ok == (b.cache != nil) {
		return abi.Action{Type: abi.Refuse, Text: "a policy needs either Insert, Victim and Remove (sdk.Cache) or Decide (sdk.Trigger): check their signatures"}
	} else if ok {
		role = abi.Trigger
	}
	s := &Settings{given: e.Settings}
	err := p.Start(s)
	if problem := s.problem(); problem != "" && (err == nil || s.invalid != "") {
		return abi.Action{Type: abi.Refuse, Text: problem}
	} else if err != nil {
		return abi.Action{Type: abi.Refuse, Text: err.Error()}
	}
	return abi.Action{Type: abi.Ready, Value: uint32(role)}
}

func (b *Base) request(e *abi.Event) {
	b.free = e.Free
	b.cache.Request(&e.Request)
	for i := range e.Files {
		// The policy may have evicted a hit in the meantime.
		if f := &e.Files[i]; f.Hit && b.residents.rows[f.Slot].Slot != 0 {
			b.cache.Hit(*f)
		}
	}
	for i := range e.Files {
		if f := &e.Files[i]; !f.Hit {
			b.consider(f)
		}
	}
}

func (b *Base) consider(f *File) {
	if uint64(f.Size) <= b.capacity && b.cache.Admit(*f) && b.makeRoom(f) {
		b.act(abi.Admit, uint32(f.Slot))
		b.free -= uint64(f.Size)
		b.insert(*f)
	}
}

func (b *Base) makeRoom(f *File) bool {
	for b.free < uint64(f.Size) {
		victim := b.cache.Victim(*f)
		if victim == f.Slot {
			return false
		}
		if !b.Evict(victim) {
			panic("Victim returned slot " + strconv.FormatUint(uint64(victim), 10) +
				", which holds no file: remember every slot given to Insert, and forget every slot given to Remove")
		}
	}
	return true
}
