// Package cache is the byte-bounded cache that the live edge, replay, shadow
// policies and the lab all share. It has no I/O and no clock.
//
// A [Cache] holds keys and sizes. It shows each request to a policy, in one
// call, and checks and applies the answer. A file that the policy has admitted
// is resident. Sizes are known from the index, so a miss is admitted, and its
// room made, before its bytes arrive. What is resident thus follows from the
// order of requests alone, whatever the fetches take.
//
// A [Store] adds the bytes, for those who have any. It answers lookups at once,
// and may run ahead of its Cache:
//
//	store.Lookup(request, data)  // any goroutine; then fetch the misses, and Fill each
//	cache.Request(now, request)  // later, in the order of the lookups
//	store.Decided(request)
package cache

import (
	"cmp"
	"slices"
	"time"

	"github.com/panotile/panotile/plugins/sdk/abi"
)

// maxCatchUpTicks bounds the ticks, one for each second, that make up for a jump in time.
const maxCatchUpTicks = 600

// Cache is the set of resident files. It is not safe for concurrent use, and
// needs a policy, through Use, before anything else.
//
// An error from any method but Use means that the policy failed or broke a
// rule. The Cache is still consistent, but needs a new policy.
type Cache struct {
	// Hints are the files that the policy wants prefetched. The driver may fetch one, after
	// calling Offer, or ignore it.
	Hints PrefetchHints
	// Planned, unless it is nil, reports whether the fleet's plan puts a file on this edge.
	// The policy is shown the answer with each file.
	Planned func(Key) bool

	capacity int64 // in bytes
	used     int64 // the bytes of all residents
	policy   Policy
	store    *Store  // nil for a cache of keys only
	videos   []Video // all that were described, for the next policy

	// A slot is the number by which the policy knows a file. Slot 0 stands for no file, and is always vacant.
	index     index
	entries   []entry // by slot
	freeSlots []uint32

	useCount     uint64 // counts hits and admissions, to order the residents by their last use
	softHitCount int    // how many entries have allowsSoftHit set

	now      time.Duration
	nextTick time.Duration // 0 until the first request

	// These are reused for every call of the policy, so that a request allocates nothing.
	event      abi.Event
	eventFiles []File
}

// entry is what a Cache knows of the file in one slot.
type entry struct {
	key           Key
	size          uint32
	block         uint32 // the block of the index that holds key
	state         slotState
	score         uint8  // as File.Score
	life          uint8  // as File.Life
	allowsSoftHit bool   // the tile is served in place of its higher qualities that are missing
	lastUse       uint64 // the Cache's useCount at the last hit or the admission
}

// fileIn returns the entry's file as a policy sees it, given the entry's slot.
func (e *entry) fileIn(slot abi.Slot) File {
	return File{Key: e.key, Size: e.size, Slot: slot, Score: e.score, Life: e.life}
}

type slotState uint8

const (
	vacant   slotState = iota
	offered            // a miss that the policy is deciding about
	resident           // admitted by the policy
)

// New returns an empty cache of capacity bytes. With a nil store it holds keys only.
func New(capacity int64, store *Store) *Cache {
	return &Cache{
		capacity: capacity,
		store:    store,
		index:    newIndex(),
		entries:  make([]entry, 1), // slot 0
	}
}

// Clone returns a cache of keys only with the same residents, and no policy yet.
func (c *Cache) Clone() *Cache {
	clone := New(c.capacity, nil)
	clone.Planned = c.Planned
	clone.videos = slices.Clone(c.videos)
	clone.now = c.now
	clone.nextTick = c.nextTick
	for _, file := range c.Residents() {
		slot := clone.assignSlot(file)
		clone.admit(slot)
	}
	return clone
}

// Used returns the size of all residents, including those whose bytes are still on the way.
func (c *Cache) Used() int64 { return c.used }

// Residents returns the resident files, least recently used first.
func (c *Cache) Residents() []File {
	var files []File
	for slot, e := range c.entries {
		if e.state == resident {
			files = append(files, e.fileIn(abi.Slot(slot)))
		}
	}
	slices.SortFunc(files, func(a, b File) int {
		return cmp.Compare(c.entries[a.Slot].lastUse, c.entries[b.Slot].lastUse)
	})
	return files
}

// Scan visits the residents in count slots, starting at the slot from, and returns the slot to go on
// from, or 0 after the last. It lets a caller read a large cache a part at a time, between requests.
func (c *Cache) Scan(from, count int, visit func(key Key, size uint32)) (next int) {
	next = min(from+count, len(c.entries))
	for _, e := range c.entries[from:next] {
		if e.state == resident {
			visit(e.key, e.size)
		}
	}
	if next == len(c.entries) {
		return 0
	}
	return next
}

// Apply calls the method that an event stands for, so that a queue or a trace can hold events.
// An event that only the Cache itself makes, such as a tick, just moves time on.
func (c *Cache) Apply(event *abi.Event) error {
	switch event.Type {
	case abi.Described:
		return c.Describe(event.Video)
	case abi.Requested:
		return c.Request(event.Time, &event.Request)
	case abi.Offered:
		return c.Offer(event.Time, &event.Files[0])
	case abi.Removed:
		return c.Remove(event.Time, event.Files[0].Key)
	case abi.ViewerLeft:
		return c.ViewerLeft(event.Time, event.Viewer)
	default:
		return c.Advance(event.Time)
	}
}

// Describe introduces a video, before any request for it.
func (c *Cache) Describe(video Video) error {
	c.videos = append(c.videos, video)
	return Notify(c.policy, &abi.Event{Type: abi.Described, Time: c.now, Video: video})
}

// Advance moves time on. From the first request onwards, the policy gets a tick for each whole
// second that passes. The methods that take a time call Advance themselves.
func (c *Cache) Advance(now time.Duration) error {
	ticking := c.nextTick != 0
	if ticking {
		earliestTick := now.Truncate(time.Second) - maxCatchUpTicks*time.Second
		c.nextTick = max(c.nextTick, earliestTick)
	}
	for ticking && c.nextTick <= now {
		c.now = c.nextTick
		c.nextTick += time.Second
		if err := c.askPolicy(abi.Ticked, Request{}); err != nil {
			return err
		}
	}

	c.now = max(c.now, now)
	c.Hints.expire(c.now)
	return nil
}

// Request looks up all of a request's files, setting Hit on each, and then lets
// the policy decide about the misses. The policy sees a repeated miss once.
func (c *Cache) Request(now time.Duration, request *Request) error {
	if err := c.Advance(now); err != nil {
		return err
	}
	c.nextTick = c.now.Truncate(time.Second) + time.Second

	c.eventFiles = c.eventFiles[:0]
	for i := range request.Files {
		file := &request.Files[i]
		slot := c.index.get(file.Key)
		if slot == 0 && c.softHitCount > 0 && c.store == nil { // a Store has found the soft hits in its Lookup
			slot = c.trySoftHit(request, file)
		}

		e := &c.entries[slot]
		file.Hit = e.state == resident
		switch e.state {
		case resident:
			c.useCount++
			e.lastUse = c.useCount
			hit := File{Key: file.Key, Size: e.size, Slot: slot, Hit: true, Score: file.Score, Below: file.Below}
			hit.Keyed = file.Keyed
			hit.Life = file.Life
			c.eventFiles = append(c.eventFiles, hit)
		case vacant:
			slot = c.assignSlot(*file)
			miss := c.entries[slot].fileIn(slot)
			miss.Keyed = file.Keyed
			c.eventFiles = append(c.eventFiles, miss)
		case offered:
			// The request has named this miss before.
		}
	}

	shown := *request
	shown.Files = c.eventFiles
	return c.decideAdmissions(abi.Requested, shown)
}

// Remove gives up a file, if it is resident, and tells the policy.
func (c *Cache) Remove(now time.Duration, key Key) error {
	if err := c.Advance(now); err != nil {
		return err
	}
	slot := c.index.get(key)
	if slot == 0 {
		return nil
	}
	c.eventFiles = append(c.eventFiles[:0], File{Key: key, Size: c.entries[slot].size, Slot: slot})
	c.evict(slot)
	return c.askPolicy(abi.Removed, Request{Files: c.eventFiles})
}

// ViewerLeft tells the policy that a viewer has gone.
func (c *Cache) ViewerLeft(now time.Duration, viewer uint64) error {
	if err := c.Advance(now); err != nil {
		return err
	}
	return c.askPolicy(abi.ViewerLeft, Request{Viewer: viewer})
}

// assignSlot gives a missing file a slot in the state offered, so that the policy can admit it.
func (c *Cache) assignSlot(file File) abi.Slot {
	slot := abi.Slot(allocateRow(&c.entries, &c.freeSlots))
	block := c.index.add(file.Key, slot)
	c.entries[slot] = entry{
		key:   file.Key,
		size:  file.Size,
		block: block,
		state: offered,
		score: file.Score,
		life:  file.Life,
	}
	return slot
}

// admit makes an offered file resident. The caller has checked that it fits.
func (c *Cache) admit(slot abi.Slot) {
	e := &c.entries[slot]
	e.state = resident
	c.useCount++
	e.lastUse = c.useCount
	c.used += int64(e.size)
	if c.store != nil {
		c.store.setResident(e.key, true)
	}
}

// evict removes a resident file.
func (c *Cache) evict(slot abi.Slot) {
	e := &c.entries[slot]
	c.used -= int64(e.size)
	c.setSoftHit(e, false)
	if c.store != nil {
		c.store.setResident(e.key, false)
	}
	c.freeSlot(slot)
}

// freeSlot takes a slot's file out of the index, and keeps the slot for reuse.
func (c *Cache) freeSlot(slot abi.Slot) {
	e := &c.entries[slot]
	c.index.remove(e.key, e.block)
	e.state = vacant
	c.freeSlots = append(c.freeSlots, uint32(slot))
}
