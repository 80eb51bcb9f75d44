package fleet

// This file writes a change of the rollout to NATS, and waits for every edge to confirm it in its heartbeat.

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/panotile/panotile/edge/internal/store/state"
)

const (
	// changeTimeout covers the upload of a module, and its compilation by every edge.
	changeTimeout = 2 * time.Minute
	// maxWriteAttempts is how often a change is tried while other edges keep changing the rollout at the same time.
	maxWriteAttempts = 5
	// unusedObjectGrace is how old an object that no step needs must be before it is deleted. A younger one may belong
	// to a step that another edge is about to add.
	unusedObjectGrace = 10 * time.Minute
	// firstConfirmationPoll is the first wait between readings of the heartbeats. Each later wait is half as long
	// again, up to heartbeatInterval, so that a quick change returns quickly and a slow one costs NATS little.
	firstConfirmationPoll = 20 * time.Millisecond
)

// publish stores the objects that a change needs, applies edit to the rollout in NATS, and waits for every edge to
// follow. A nil object is skipped. edit runs again, on the newer rollout, if another edge changes it meanwhile.
func (f *Fleet) publish(edit func(*rollout) error, objects ...[]byte) error {
	conn, err := f.currentConn()
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(f.ctx, changeTimeout)
	defer cancel()

	for _, object := range objects {
		if object == nil {
			continue
		}
		if _, err := conn.objects.PutBytes(ctx, state.Digest(object), object); err != nil {
			return fmt.Errorf("NATS did not store it, and nothing has changed: %w", err)
		}
	}

	written, err := conn.updateRollout(ctx, edit)
	if err != nil {
		return err
	}
	conn.deleteUnusedObjects(ctx, &written)
	return f.awaitConfirmation(ctx, written.revision)
}

// updateRollout applies edit to the rollout in NATS, and returns what it wrote. It retries after a conflicting write.
func (c *natsConn) updateRollout(ctx context.Context, edit func(*rollout) error) (rollout, error) {
	for attempt := 1; ; attempt++ {
		written, err := c.tryUpdateRollout(ctx, edit)
		isConflict := errors.Is(err, jetstream.ErrKeyExists) || errors.Is(err, jetstream.ErrKeyRevisionMismatch)
		if !isConflict || attempt == maxWriteAttempts {
			return written, err
		}
	}
}

// tryUpdateRollout reads the rollout, edits it, and writes it back. The write is a compare-and-swap, which fails if
// another edge has written since the read.
func (c *natsConn) tryUpdateRollout(ctx context.Context, edit func(*rollout) error) (rollout, error) {
	r, err := c.readRollout(ctx)
	if err != nil {
		return rollout{}, fmt.Errorf("cannot read the fleet's policies: %w", err)
	}
	if err := edit(&r); err != nil {
		return rollout{}, err
	}

	record, _ := json.Marshal(r) // every field can be encoded
	if r.revision == 0 {
		r.revision, err = c.control.Create(ctx, rolloutKey, record)
	} else {
		r.revision, err = c.control.Update(ctx, rolloutKey, record, r.revision)
	}
	return r, err
}

// readRollout returns the rollout in NATS, or an empty one if the fleet has made no change yet. It fails if ctx has
// ended, even when the read itself succeeded.
func (c *natsConn) readRollout(ctx context.Context) (rollout, error) {
	entry, err := c.control.Get(ctx, rolloutKey)
	if errors.Is(err, jetstream.ErrKeyNotFound) {
		return rollout{Version: formatVersion}, ctx.Err()
	}
	if err != nil {
		return rollout{}, err
	}

	r, err := parseRollout(entry)
	if err != nil {
		return rollout{}, err
	}
	return r, ctx.Err()
}

// deleteUnusedObjects deletes the old modules and plans that no step of a rollout needs. It ignores failures, since the
// next change tries again.
func (c *natsConn) deleteUnusedObjects(ctx context.Context, r *rollout) {
	stored, _ := c.objects.List(ctx)
	for _, object := range stored {
		if !r.needsObject(object.Name) && time.Since(object.ModTime) > unusedObjectGrace {
			_ = c.objects.Delete(ctx, object.Name)
		}
	}
}

// awaitConfirmation waits until every edge has dealt with a revision of the rollout. It fails if some could not follow
// it, or if ctx ends first. The change stands either way.
func (f *Fleet) awaitConfirmation(ctx context.Context, revision uint64) error {
	pollDelay := firstConfirmationPoll
	for {
		members, fromNATS := f.allMembers(freshList)
		behind := filterMembers(members, func(member Member) bool { return member.Revision < revision })
		if fromNATS && len(behind) == 0 {
			return checkNoneRefused(members)
		}

		if err := sleep(ctx, pollDelay); err != nil {
			missing := cmp.Or(joinNames(behind), "NATS is out of reach")
			return fmt.Errorf("the fleet has the change, but not every edge has confirmed it (%s): "+
				"panotile plugin list shows when they have", missing)
		}
		pollDelay = min(pollDelay*3/2, heartbeatInterval)
	}
}

// checkNoneRefused returns an error that names the members that could not follow the rollout, or nil if all could.
func checkNoneRefused(members []Member) error {
	refused := filterMembers(members, func(member Member) bool { return member.Refused })
	if len(refused) == 0 {
		return nil
	}
	return fmt.Errorf("the fleet has the change, but %s cannot follow it (%s): "+
		"mend that, or undo it with panotile plugin rollback", joinNames(refused), refused[0].Problem)
}

// filterMembers returns the members for which keep is true, in their order.
func filterMembers(members []Member, keep func(Member) bool) []Member {
	var kept []Member
	for _, member := range members {
		if keep(member) {
			kept = append(kept, member)
		}
	}
	return kept
}
