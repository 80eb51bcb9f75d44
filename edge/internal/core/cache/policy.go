package cache

// This file calls the cache policy, and checks each action of its answer before applying it. A policy
// is a plugin, so nothing that it says is trusted. The errors are for the plugin's author, and their
// "it" is the policy.

import (
	"errors"
	"fmt"
	"slices"

	"github.com/panotile/panotile/plugins/sdk/abi"
)

// restoreBatchSize is how many residents a new policy is told of in one event, which bounds the event's size.
const restoreBatchSize = 4096

// Policy is a started plugin. Its answer need only be valid until the next call.
type Policy interface {
	Handle(event *abi.Event) ([]abi.Action, error)
}

// Use tells a fresh policy of the videos and the residents, and then puts it in
// charge. If it fails, nothing has changed.
func (c *Cache) Use(policy Policy) error {
	for _, video := range c.videos {
		described := &abi.Event{Type: abi.Described, Time: c.now, Video: video}
		if err := Notify(policy, described); err != nil {
			return err
		}
	}
	for files := range slices.Chunk(c.Residents(), restoreBatchSize) {
		c.markPlanned(files)
		restored := &abi.Event{Type: abi.Restored, Time: c.now, Request: Request{Files: files}}
		if err := Notify(policy, restored); err != nil {
			return err
		}
	}
	c.policy = policy

	// Which tiles serve as soft hits was the last policy's choice, and does not carry over.
	for slot := 0; c.softHitCount > 0; slot++ {
		c.setSoftHit(&c.entries[slot], false)
	}
	return nil
}

// Notify gives a policy an event that takes no answer, and fails if the policy gives one.
func Notify(policy Policy, event *abi.Event) error {
	actions, err := policy.Handle(event)
	if err != nil {
		return err
	}
	if len(actions) > 0 {
		return fmt.Errorf("it answered event %d with action %d: that event takes an empty answer",
			event.Type, actions[0].Type)
	}
	return nil
}

// markPlanned sets Planned on the files that the fleet's plan puts on this edge.
func (c *Cache) markPlanned(files []File) {
	if c.Planned == nil {
		return
	}
	for i := range files {
		files[i].Planned = c.Planned(files[i].Key)
	}
}

// decideAdmissions asks the policy about a request whose misses have been given slots, and then frees
// the slots of those that it did not admit. It frees them even if the policy fails.
func (c *Cache) decideAdmissions(eventType abi.EventType, request Request) error {
	c.markPlanned(request.Files)
	err := c.askPolicy(eventType, request)
	for i := range request.Files {
		if slot := request.Files[i].Slot; c.entries[slot].state == offered {
			c.freeSlot(slot)
		}
	}
	return err
}

// askPolicy gives the policy an event, and applies the actions of its answer in order, up to the
// first that breaks a rule.
func (c *Cache) askPolicy(eventType abi.EventType, request Request) error {
	c.event.Type = eventType
	c.event.Time = c.now
	c.event.Request = request
	c.event.Free = uint64(c.capacity - c.used)

	actions, err := c.policy.Handle(&c.event)
	if err != nil {
		return err
	}
	for i := range actions {
		if err := c.applyAction(eventType, &actions[i]); err != nil {
			return err
		}
	}
	return nil
}

// applyAction checks and applies one action of the policy's answer to an event. This is the one place
// where capacity is enforced: no action may take the cache over it.
func (c *Cache) applyAction(eventType abi.EventType, action *abi.Action) error {
	slot := abi.Slot(action.Value)
	e := c.entryOrVacant(slot)

	switch action.Type {
	case abi.Admit:
		if e.state != offered {
			return fmt.Errorf("it admitted slot %d, which is not on offer: "+
				"admit only the misses of the current request, and only once", slot)
		}
		if free := c.capacity - c.used; int64(e.size) > free {
			return fmt.Errorf("it admitted %d bytes with %d free: evict first, until the file fits", e.size, free)
		}
		c.admit(slot)

	case abi.Evict:
		if e.state != resident {
			return fmt.Errorf("it evicted slot %d, which holds no file: "+
				"evict only what was admitted or restored, and only once", slot)
		}
		c.evict(slot)

	case abi.Prefetch:
		if eventType == abi.Offered {
			return errors.New("it answered an offer with a prefetch, which might never end: " +
				"prefetch on a request or a tick")
		}
		if c.index.get(action.Key) == 0 {
			c.Hints.add(c.now, action.Key)
		}

	case abi.Lower:
		if e.state != resident || e.key.Kind != abi.Tile {
			return fmt.Errorf("it kept slot %d as a lower quality, but that holds no tile: admit the tile first", slot)
		}
		c.setSoftHit(e, true)

	default:
		return fmt.Errorf("it answered with action %d: "+
			"a cache policy can only admit (%d), evict (%d), prefetch (%d) and keep lower (%d)",
			action.Type, abi.Admit, abi.Evict, abi.Prefetch, abi.Lower)
	}
	return nil
}

// entryOrVacant returns the entry of a slot that a policy named. For a slot out of range it returns
// that of slot 0, which is always vacant.
func (c *Cache) entryOrVacant(slot abi.Slot) *entry {
	if uint64(slot) >= uint64(len(c.entries)) {
		return &c.entries[0]
	}
	return &c.entries[slot]
}
