package sdk

import (
	"time"

	"github.com/panotile/panotile/plugins/sdk/abi"
)

// Base must be embedded in every policy. It gives defaults for the methods that a
// policy may leave out, and the calls that a policy can make.
type Base struct {
	// These are set when the policy starts.
	cache           Cache  // the policy that embeds this Base, or nil if that is a trigger
	capacity        uint64 // of the cache, in bytes
	acceptedActions uint64 // bit n is set if the edge accepts abi.ActionType n; 0 until Start has returned

	// residents mirrors the edge's cache. The row of an empty slot has Slot 0.
	residents Table[File]
	// freeBytes is the unused part of the cache, as the answer so far leaves it.
	freeBytes uint64

	// These are of the event that is being handled.
	host            abi.Host
	now             time.Duration
	mustAnswerEmpty bool         // the event describes a video or restores residents, and takes no actions
	handlingOffer   bool         // the event offers a prefetched file, and takes no further prefetch
	answer          []abi.Action // the actions so far; reused for every event
}

func (b *Base) base() *Base { return b }

// Start is the default, which accepts no settings.
func (*Base) Start(*Settings) error { return nil }

// Describe is the default, which does nothing.
func (*Base) Describe(Video) {}

// ViewerLeft is the default, which does nothing.
func (*Base) ViewerLeft(uint64) {}

// Tick is the default, which does nothing.
func (*Base) Tick() {}

// Prefetched is the default, which does nothing.
func (*Base) Prefetched(File) {}

// Request is the default, which does nothing.
func (*Base) Request(*Request) {}

// Hit is the default, which does nothing.
func (*Base) Hit(File) {}

// Admit is the default, which admits every file.
func (*Base) Admit(File) bool { return true }

// Now returns the time of the current event. Only differences have meaning.
func (b *Base) Now() time.Duration { return b.now }

// Capacity returns the cache's size in bytes.
func (b *Base) Capacity() uint64 { return b.capacity }

// Log writes a line to the edge's log, which limits the volume.
func (b *Base) Log(text string) { b.host.Log(text) }

// Gauge publishes a figure under a name of lower-case letters, digits and
// underscores. `panotile plugin list` shows its latest value.
func (b *Base) Gauge(name string, value float64) { b.host.Gauge(name, value) }

// Resident returns the file in a slot, and whether there is one.
func (b *Base) Resident(slot Slot) (File, bool) {
	if uint64(slot) >= uint64(len(b.residents.rows)) {
		return File{}, false
	}
	file := b.residents.rows[slot]
	return file, file.Slot != 0
}

// Evict removes a resident without being asked for a victim, and calls the policy's
// Remove. It reports false, and does nothing, if the slot is empty, during Describe,
// and while the policy is being given the files that it takes over.
func (b *Base) Evict(slot Slot) bool {
	_, isResident := b.Resident(slot)
	if !isResident || b.mustAnswerEmpty {
		return false
	}
	b.addAction(abi.Evict, uint32(slot))
	b.removeResident(slot)
	return true
}

// Prefetch asks the edge to fetch a tile, base, audio or key picture that nobody has asked
// for yet. That is a hint: the edge follows it only if it soon has time, and the file
// exists and is not resident. Prefetch reports false, and does nothing, for a trigger,
// on an edge that cannot prefetch, during Describe, and while the policy is starting
// or deciding about a prefetched file.
func (b *Base) Prefetch(key Key) bool {
	if b.cache == nil || !b.edgeAccepts(abi.Prefetch) {
		return false
	}
	if b.mustAnswerEmpty || b.handlingOffer {
		return false
	}
	b.answer = append(b.answer, abi.Action{Type: abi.Prefetch, Key: key})
	return true
}

// KeepLower has a resident tile served in place of its higher qualities, whenever
// a viewer asks for one that is missing: a soft hit. To keep a lower quality of a
// miss, turn the miss away, Prefetch that quality, and call this from its Insert.
// KeepLower reports false, and does nothing, if the slot holds no tile, on an edge
// that has no soft hits, during Describe, and while the policy is starting.
func (b *Base) KeepLower(slot Slot) bool {
	file, isResident := b.Resident(slot)
	if !isResident || file.Kind != Tile {
		return false
	}
	if !b.edgeAccepts(abi.Lower) || b.mustAnswerEmpty {
		return false
	}
	b.addAction(abi.Lower, uint32(slot))
	return true
}

// edgeAccepts reports whether the edge knows a type of action. An older edge may not.
func (b *Base) edgeAccepts(action abi.ActionType) bool { return b.acceptedActions&(1<<action) != 0 }

// addAction appends an action to the answer to the current event.
func (b *Base) addAction(action abi.ActionType, value uint32) {
	b.answer = append(b.answer, abi.Action{Type: action, Value: value})
}

// insertResident records that a file is resident, and calls the policy's Insert.
func (b *Base) insertResident(file File) {
	*b.residents.At(file.Slot) = file
	b.cache.Insert(file)
}

// removeResident records that a slot is empty, and calls the policy's Remove with the file that it held.
func (b *Base) removeResident(slot Slot) {
	row := b.residents.At(slot)
	file := *row
	*row = File{}
	b.freeBytes += uint64(file.Size)
	b.cache.Remove(file)
}
