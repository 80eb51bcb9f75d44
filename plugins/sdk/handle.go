// This file turns the edge's events into calls of a policy's methods, and collects
// what the policy decides as the actions of an answer.

package sdk

import (
	"strconv"

	"github.com/panotile/panotile/plugins/sdk/abi"
)

// Handle passes one event to a policy and returns its answer, which is valid until
// the next call. A policy has no need of it: hosts use it to run a policy natively,
// and a plugin's export calls the same function.
func Handle(policy Policy, host abi.Host, event *abi.Event) []abi.Action {
	b := policy.base()
	b.host = host
	b.now = event.Time
	b.mustAnswerEmpty = event.Type == abi.Restored || event.Type == abi.Described
	b.handlingOffer = event.Type == abi.Offered
	b.answer = b.answer[:0]

	switch event.Type {
	case abi.Started:
		readyOrRefuse := start(policy, event)
		b.answer = append(b.answer, readyOrRefuse)
		b.acceptedActions = event.Actions // only now, so that Start itself can take no action
	case abi.Described:
		policy.Describe(event.Video)
	case abi.Restored:
		for _, file := range event.Files {
			b.insertResident(file)
		}
	case abi.Requested:
		b.handleRequest(event)
	case abi.Offered:
		b.handleOffer(event)
	case abi.Removed:
		for _, file := range event.Files {
			b.removeResident(file.Slot)
		}
	case abi.ViewerLeft:
		policy.ViewerLeft(event.Viewer)
	case abi.Ticked:
		policy.Tick()
	case abi.Missed:
		method, reconstruct := policy.(Trigger).Decide(&event.Request, &event.Outlook)
		if reconstruct {
			b.addAction(abi.Reconstruct, method)
		}
	}
	return b.answer
}

// start finds a policy's role from its methods, and calls its Start. It returns the
// answer to abi.Started: ready with that role, or a refusal with the reason.
func start(policy Policy, event *abi.Event) abi.Action {
	cache, isCache := policy.(Cache)
	_, isTrigger := policy.(Trigger)

	b := policy.base()
	b.capacity = event.Capacity
	b.cache = cache
	if isCache == isTrigger { // it has the methods of neither role, or of both
		return refusal("a policy needs either Insert, Victim and Remove (sdk.Cache) or Decide (sdk.Trigger): " +
			"check their signatures")
	}

	settings := &Settings{given: event.Settings}
	err := policy.Start(settings)

	// A Start that fails may not have read all of its settings, so its own error is
	// the reason, unless a value that did not parse may have caused that error.
	if err != nil && settings.parseProblem == "" {
		return refusal(err.Error())
	}
	if problem := settings.problem(); problem != "" {
		return refusal(problem)
	}

	role := abi.Cache
	if isTrigger {
		role = abi.Trigger
	}
	return abi.Action{Type: abi.Ready, Value: uint32(role)}
}

func refusal(reason string) abi.Action { return abi.Action{Type: abi.Refuse, Text: reason} }

// handleRequest shows a cache policy the whole request, then each hit, and then each miss.
func (b *Base) handleRequest(event *abi.Event) {
	b.freeBytes = event.Free
	b.cache.Request(&event.Request)

	for i := range event.Files {
		file := &event.Files[i]
		if !file.Hit {
			continue
		}
		// The policy may have evicted the file since the edge looked it up.
		stillResident := b.residents.rows[file.Slot].Slot != 0
		if stillResident {
			b.cache.Hit(*file)
		}
	}

	for i := range event.Files {
		file := &event.Files[i]
		if !file.Hit {
			b.handleMiss(file)
		}
	}
}

// handleOffer lets a cache policy decide about files that the edge is prefetching for it.
func (b *Base) handleOffer(event *abi.Event) {
	b.freeBytes = event.Free
	for i := range event.Files {
		file := &event.Files[i]
		b.cache.Prefetched(*file)
		b.handleMiss(file)
	}
}

// handleMiss admits a file if it can fit in the cache, and the policy wants it and makes room for it.
func (b *Base) handleMiss(file *File) {
	if uint64(file.Size) > b.capacity {
		return
	}
	wanted := b.cache.Admit(*file)
	if !wanted {
		return
	}
	fits := b.makeRoom(file)
	if !fits {
		return
	}

	b.addAction(abi.Admit, uint32(file.Slot))
	b.freeBytes -= uint64(file.Size)
	b.insertResident(*file)
}

// makeRoom evicts the policy's victims until a file fits. It reports false if the
// policy names that file itself, though the evictions up to then stand.
func (b *Base) makeRoom(incoming *File) bool {
	for b.freeBytes < uint64(incoming.Size) {
		victim := b.cache.Victim(*incoming)
		if victim == incoming.Slot {
			return false
		}
		evicted := b.Evict(victim)
		if !evicted {
			panic("Victim returned slot " + strconv.FormatUint(uint64(victim), 10) +
				", which holds no file: remember every slot given to Insert, and forget every slot given to Remove")
		}
	}
	return true
}
