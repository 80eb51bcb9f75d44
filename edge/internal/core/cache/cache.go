// Package cache is the byte-bounded cache that the live edge, replay, shadow
// policies and the lab all share. It has no I/O and no clock.
//
// A [Cache] holds keys and sizes. It shows each request to a policy, in one
// call, and checks and applies the answer. Sizes are known from the index, so a
// miss is admitted, and its room made, before its bytes arrive. What is resident
// thus follows from the order of requests alone, whatever the fetches take.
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
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/panotile/panotile/plugins/sdk/abi"
)

const (
	restoreBatch = 4096
	// maxTicks bounds the ticks that make up for a jump in time.
	maxTicks = 600
)

// Policy is a started plugin. Its answer need only be valid until the next call.
type Policy interface {
	Handle(e *abi.Event) ([]abi.Action, error)
}

// Cache is the set of resident files. It is not safe for concurrent use, and
// needs a policy, through Use, before anything else.
//
// An error from any method but Use means that the policy failed or broke a
// rule. The Cache is still consistent, but needs a new policy.
type Cache struct {
	// Hints are for the driver to grant, with Offer, or to ignore.
	Hints PrefetchHints
	// Planned, unless it is nil, says which files the policy is told are in the plan.
	Planned func(Key) bool

	capacity, used int64
	policy         Policy
	store          *Store
	videos         []Video

	index   index
	entries []entry // by slot
	spare   []uint32
	uses    uint64
	lowered int // residents that are served for higher qualities

	now, nextTick time.Duration // ticks start with the first request
	event         abi.Event
	files         []File
}

type entry struct {
	key     Key
	size    uint32
	block   uint32
	state   state
	score   uint8
	lower   bool // it is served for higher qualities
	lastUse uint64
}

type state uint8

const (
	vacant  state = iota
	offered       // a miss in the request being decided
	resident
)

// New returns an empty cache. With a nil store it holds keys only.
func New(capacity int64, store *Store) *Cache {
	return &Cache{capacity: capacity, store: store, index: newIndex(), entries: make([]entry, 1)}
}

// Clone returns a cache of keys only with the same residents, and no policy yet.
func (c *Cache) Clone() *Cache {
	twin := New(c.capacity, nil)
	twin.videos, twin.now, twin.nextTick, twin.Planned = slices.Clone(c.videos), c.now, c.nextTick, c.Planned
	for _, f := range c.Residents() {
		twin.admit(twin.offer(f))
	}
	return twin
}

// Used returns the size of all residents, including those whose bytes are still on the way.
func (c *Cache) Used() int64 { return c.used }

// Residents returns the resident files, least recently used first.
func (c *Cache) Residents() []File {
	var files []File
	for slot, e := range c.entries {
		if e.state == resident {
			files = append(files, File{Key: e.key, Size: e.size, Slot: abi.Slot(slot), Score: e.score})
		}
	}
	slices.SortFunc(files, func(a, b File) int { return cmp.Compare(c.entries[a.Slot].lastUse, c.entries[b.Slot].lastUse) })
	return files
}

// Use tells a fresh policy of the videos and the residents, and then puts it in
// charge. If it fails, nothing has changed.
func (c *Cache) Use(p Policy) error {
	for _, v := range c.videos {
		if err := Tell(p, &abi.Event{Type: abi.Described, Time: c.now, Video: v}); err != nil {
			return err
		}
	}
	for files := range slices.Chunk(c.Residents(), restoreBatch) {
		c.markPlanned(files)
		if err := Tell(p, &abi.Event{Type: abi.Restored, Time: c.now, Request: Request{Files: files}}); err != nil {
			return err
		}
	}
	c.policy = p
	for slot := 0; c.lowered > 0; slot++ { // that was the last policy's choice
		c.setLower(&c.entries[slot], false)
	}
	return nil
}

// Tell gives a policy an event that takes no answer.
func Tell(p Policy, e *abi.Event) error {
	actions, err := p.Handle(e)
	if err == nil && len(actions) > 0 {
		return fmt.Errorf("it answered event %d with action %d: that event takes an empty answer", e.Type, actions[0].Type)
	}
	return err
}

// Apply calls the method that an event stands for, so that a queue or a trace
// can hold events. Those that only the Cache itself makes just move time on.
func (c *Cache) Apply(e *abi.Event) error {
	switch e.Type {
	case abi.Described:
		return c.Describe(e.Video)
	case abi.Requested:
		return c.Request(e.Time, &e.Request)
	case abi.Offered:
		return c.Offer(e.Time, &e.Files[0])
	case abi.Removed:
		return c.Remove(e.Time, e.Files[0].Key)
	case abi.ViewerLeft:
		return c.ViewerLeft(e.Time, e.Viewer)
	default:
		return c.Advance(e.Time)
	}
}

// Describe introduces a video, before any request for it.
func (c *Cache) Describe(v Video) error {
	c.videos = append(c.videos, v)
	return Tell(c.policy, &abi.Event{Type: abi.Described, Time: c.now, Video: v})
}

// Advance moves time on, with a tick for each whole second. The methods that
// take a time call it themselves.
func (c *Cache) Advance(now time.Duration) error {
	if c.nextTick != 0 {
		c.nextTick = max(c.nextTick, now.Truncate(time.Second)-maxTicks*time.Second)
	}
	for c.nextTick != 0 && c.nextTick <= now {
		c.now, c.nextTick = c.nextTick, c.nextTick+time.Second
		if err := c.ask(abi.Ticked, Request{}); err != nil {
			return err
		}
	}
	c.now = max(c.now, now)
	c.Hints.expire(c.now)
	return nil
}

// Request looks up all of a request's files, setting Hit on each, and then lets
// the policy decide about the misses. The policy sees a repeated miss once.
func (c *Cache) Request(now time.Duration, r *Request) error {
	if err := c.Advance(now); err != nil {
		return err
	}
	c.nextTick = c.now.Truncate(time.Second) + time.Second
	c.files = c.files[:0]
	for i := range r.Files {
		f := &r.Files[i]
		slot := c.index.get(f.Key)
		if slot == 0 && c.lowered > 0 && c.store == nil { // a Store has done this in its Lookup
			slot = c.lowerFor(r, f)
		}
		e := &c.entries[slot]
		switch f.Hit = e.state == resident; e.state {
		case resident:
			c.uses++
			e.lastUse = c.uses
			c.files = append(c.files, File{Key: f.Key, Size: e.size, Slot: slot, Hit: true, Score: f.Score, Below: f.Below})
		case vacant:
			c.files = append(c.files, File{Key: f.Key, Size: f.Size, Slot: c.offer(*f), Score: f.Score})
		}
	}
	shown := *r
	shown.Files = c.files
	return c.decide(abi.Requested, shown)
}

// decide asks about c.files, and lets go of those on offer that were not admitted.
func (c *Cache) decide(t abi.EventType, r Request) error {
	c.markPlanned(c.files)
	err := c.ask(t, r)
	for i := range c.files {
		if slot := c.files[i].Slot; c.entries[slot].state == offered {
			c.release(slot)
		}
	}
	return err
}

func (c *Cache) markPlanned(files []File) {
	for i := 0; c.Planned != nil && i < len(files); i++ {
		files[i].Planned = c.Planned(files[i].Key)
	}
}

// Remove gives up a file, if it is resident, and tells the policy.
func (c *Cache) Remove(now time.Duration, k Key) error {
	if err := c.Advance(now); err != nil {
		return err
	}
	slot := c.index.get(k)
	if slot == 0 {
		return nil
	}
	c.files = append(c.files[:0], File{Key: k, Size: c.entries[slot].size, Slot: slot})
	c.evict(slot)
	return c.ask(abi.Removed, Request{Files: c.files})
}

// ViewerLeft tells the policy that a viewer has gone.
func (c *Cache) ViewerLeft(now time.Duration, viewer uint64) error {
	if err := c.Advance(now); err != nil {
		return err
	}
	return c.ask(abi.ViewerLeft, Request{Viewer: viewer})
}

// ask calls the policy and applies its answer. This is the one place where
// capacity is enforced: no step may take the cache over it.
func (c *Cache) ask(t abi.EventType, r Request) error {
	c.event.Type, c.event.Time, c.event.Request, c.event.Free = t, c.now, r, uint64(c.capacity-c.used)
	actions, err := c.policy.Handle(&c.event)
	if err != nil {
		return err
	}
	for i := range actions {
		action, slot := actions[i].Type, abi.Slot(actions[i].Value)
		e := &c.entries[0]
		if uint64(slot) < uint64(len(c.entries)) {
			e = &c.entries[slot]
		}
		switch {
		case action == abi.Prefetch && t == abi.Offered:
			return errors.New("it answered an offer with a prefetch, which might never end: prefetch on a request or a tick")
		case action == abi.Prefetch:
			if c.index.get(actions[i].Key) == 0 {
				c.Hints.add(c.now, actions[i].Key)
			}
		case action == abi.Evict && e.state == resident:
			c.evict(slot)
		case action == abi.Evict:
			return fmt.Errorf("it evicted slot %d, which holds no file: evict only what was admitted or restored, and only once", slot)
		case action == abi.Lower && e.state == resident && e.key.Kind == abi.Tile:
			c.setLower(e, true)
		case action == abi.Lower:
			return fmt.Errorf("it kept slot %d as a lower quality, but that holds no tile: admit the tile first", slot)
		case action != abi.Admit:
			return fmt.Errorf("it answered with action %d: a cache policy can only admit (%d), evict (%d), prefetch (%d) and keep lower (%d)", action, abi.Admit, abi.Evict, abi.Prefetch, abi.Lower)
		case e.state != offered:
			return fmt.Errorf("it admitted slot %d, which is not on offer: admit only the misses of the current request, and only once", slot)
		case int64(e.size) > c.capacity-c.used:
			return fmt.Errorf("it admitted %d bytes with %d free: evict first, until the file fits", e.size, c.capacity-c.used)
		default:
			c.admit(slot)
		}
	}
	return nil
}

func (c *Cache) offer(f File) abi.Slot {
	slot := abi.Slot(take(&c.entries, &c.spare))
	c.entries[slot] = entry{key: f.Key, size: f.Size, block: c.index.add(f.Key, slot), state: offered, score: f.Score}
	return slot
}

func (c *Cache) admit(slot abi.Slot) {
	e := &c.entries[slot]
	c.uses++
	e.state, e.lastUse = resident, c.uses
	c.used += int64(e.size)
	if c.store != nil {
		c.store.setResident(e.key, true)
	}
}

func (c *Cache) evict(slot abi.Slot) {
	e := &c.entries[slot]
	c.used -= int64(e.size)
	c.setLower(e, false)
	if c.store != nil {
		c.store.setResident(e.key, false)
	}
	c.release(slot)
}

func (c *Cache) release(slot abi.Slot) {
	e := &c.entries[slot]
	c.index.remove(e.key, e.block)
	e.state = vacant
	c.spare = append(c.spare, uint32(slot))
}
