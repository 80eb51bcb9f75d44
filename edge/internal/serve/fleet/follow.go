package fleet

// This file brings an edge's policies and its placement plan into line with the fleet's rollout.

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/panotile/panotile/edge/internal/core/placement"
	"github.com/panotile/panotile/edge/internal/store/planfile"
	"github.com/panotile/panotile/edge/internal/store/state"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// errRetry marks a failure of NATS, after which the same step may work if it is tried again.
var errRetry = errors.New("NATS did not deliver it")

// rolloutProgress is how far an edge has followed the rollout. Its heartbeats report it.
type rolloutProgress struct {
	revision uint64 // of the last rollout that it has dealt with
	problem  string // why it could not follow that rollout, or empty if it could
}

// follower is the state of the followRollout goroutine, which alone uses these fields.
type follower struct {
	*Fleet
	// handledSteps has the ID of the last step that was dealt with, by role.
	handledSteps map[abi.Role]string
	// problems says, by role, why that step could not be followed. It is empty for one that could.
	problems map[abi.Role]string
	// planDigest is the SHA-256 of the plan in force, or empty for none.
	planDigest string
	// stopWarming ends the warming of the cache for that plan, and waits for it. It may be called again.
	stopWarming func()
}

// followRollout applies each new rollout to this edge, until the fleet is closed. It has a goroutine of its own because
// compiling a plugin takes seconds, and the heartbeats must go on meanwhile.
func (f *Fleet) followRollout() {
	w := &follower{
		Fleet:        f,
		handledSteps: map[abi.Role]string{},
		problems:     map[abi.Role]string{},
		stopWarming:  func() {},
	}
	defer func() { w.stopWarming() }() // in a closure, since each plan sets the field anew
	w.resumeSavedPlan()

	var retry <-chan time.Time
	for {
		select {
		case <-f.rolloutChanged:
		case <-retry:
		case <-f.ctx.Done():
			return
		}

		if err := w.applyRollout(f.currentRollout()); err != nil {
			f.log.Warn("the fleet's policy will be tried again", "error", err)
			retry = time.After(heartbeatInterval)
		}
	}
}

// applyRollout deals with both roles, and then reports the edge's progress in a heartbeat. It fails only if it should
// be called again.
func (w *follower) applyRollout(r rollout) error {
	cacheErr := w.applyRole(abi.Cache, &r)
	triggerErr := w.applyRole(abi.Trigger, &r)
	if err := errors.Join(cacheErr, triggerErr); err != nil {
		return err
	}

	problem := cmp.Or(w.problems[abi.Cache], w.problems[abi.Trigger])
	w.mu.Lock()
	w.progress = rolloutProgress{revision: r.revision, problem: problem}
	w.mu.Unlock()

	notify(w.heartbeatDue)
	return nil
}

// applyRole deals with the step that this edge should follow for a role. Each step is applied only once, so a change
// that is made on this edge alone stands until the fleet's next. A step that cannot be followed is noted in w.problems.
// The only error is an errRetry.
func (w *follower) applyRole(role abi.Role, r *rollout) error {
	wanted := r.stepFor(w.cfg.Name, role.String())
	lastID, handledAny := w.handledSteps[role]
	if handledAny && lastID == wanted.ID {
		return nil
	}

	err := w.applyStep(role, wanted)
	if errors.Is(err, errRetry) {
		return err
	}

	w.handledSteps[role] = wanted.ID
	w.problems[role] = ""
	if err != nil {
		w.problems[role] = err.Error()
		w.log.Error("the edge keeps its policy, and does not follow the fleet", "error", err)
	}
	return nil
}

// applyStep makes the edge run a step's policy and follow its plan. The zero step returns the role to the edge's own
// policy. It downloads all that the step needs first, so that a failure to do so changes nothing.
func (w *follower) applyStep(role abi.Role, s step) error {
	engine := w.edge.Policies
	ownPolicy := w.ownPolicy(role)
	fleetHasChosen := s.ID != ""
	if !fleetHasChosen {
		s.Policy = ownPolicy
	}

	wasm, err := w.downloadModule(s.Policy)
	if err != nil {
		return err
	}

	var part *placement.Part
	planChanges := role == abi.Cache && s.PlanDigest != w.planDigest
	if planChanges {
		part, err = w.downloadPlan(s.PlanDigest)
		if err != nil {
			return err
		}
		w.setPlan(s.PlanDigest, part)
	}

	// For a new plan, the policy that keeps planned files starts afresh even if it is running already.
	var adoptErr error
	restartForPlan := planChanges && s.Name == placement.Policy
	if restartForPlan || !engine.IsChosen(role, s.Policy) {
		adoptErr = engine.Adopt(role, s.Policy, wasm)
	}

	w.updateState(func() {
		if fleetHasChosen {
			w.saved.OwnPolicies[role.String()] = ownPolicy
		} else {
			delete(w.saved.OwnPolicies, role.String())
		}
	})
	if planChanges {
		w.startWarming(part)
	}
	return adoptErr
}

// ownPolicy returns the policy that the edge runs for a role when the fleet chooses none: the one that was saved when
// the fleet first chose, and otherwise the present one.
func (w *follower) ownPolicy(role abi.Role) state.Policy {
	present := w.edge.Policies.Chosen(role)

	w.mu.Lock()
	defer w.mu.Unlock()
	if saved, ok := w.saved.OwnPolicies[role.String()]; ok {
		return saved
	}
	return present
}

// downloadModule returns a policy's WASM module from NATS, or nil if the edge has it already.
func (w *follower) downloadModule(p state.Policy) ([]byte, error) {
	if w.edge.Policies.HasModule(p) {
		return nil, nil
	}
	return w.downloadObject(p.Digest)
}

// downloadPlan reads a plan from NATS, saves it for the next run, and returns this edge's part. The part is nil if the
// digest is empty, which means no plan, or if the plan leaves this edge out.
func (w *follower) downloadPlan(digest string) (*placement.Part, error) {
	if digest == "" {
		return nil, nil
	}
	file, err := w.downloadObject(digest)
	if err != nil {
		return nil, err
	}
	part, err := w.ownPartOf(file)
	if err != nil {
		return nil, err
	}
	w.saveFile(planFileName, file)
	return part, nil
}

// downloadObject reads a module or a plan from NATS by its SHA-256, and checks it. The error is an errRetry unless the
// object is missing or damaged.
func (w *follower) downloadObject(digest string) ([]byte, error) {
	conn, err := w.currentConn()
	if err != nil {
		return nil, errRetry
	}
	ctx, cancel := context.WithTimeout(w.ctx, changeTimeout)
	defer cancel()

	object, err := conn.objects.GetBytes(ctx, digest)
	missingOrDamaged := errors.Is(err, jetstream.ErrObjectNotFound) || errors.Is(err, jetstream.ErrDigestMismatch)
	if err != nil && !missingOrDamaged {
		return nil, fmt.Errorf("%w: %w", errRetry, err)
	}
	if missingOrDamaged || state.Digest(object) != digest {
		return nil, fmt.Errorf("NATS has no sound copy of %.12s: push it again", digest)
	}
	return object, nil
}

// ownPartOf parses a plan's file, and returns this edge's part, or nil if the plan leaves the edge out. It fails if the
// part does not fit in the cache.
func (w *follower) ownPartOf(file []byte) (*placement.Part, error) {
	plan, err := planfile.Read(bytes.NewReader(file))
	if err != nil {
		return nil, err
	}

	part := plan.Part(w.cfg.Name)
	capacity := w.edge.Policies.Status().CacheCapacity
	if part != nil && part.Bytes > capacity {
		return nil, fmt.Errorf("the plan puts %s on it, and its cache holds %s: correct the topology or --cache-size",
			humanize.Bytes(uint64(part.Bytes)), humanize.Bytes(uint64(capacity)))
	}
	return part, nil
}

// setPlan puts a plan in force in place of the last one, without starting to warm the cache for it. The digest is empty
// for no plan, and the part is nil if the edge has none.
func (w *follower) setPlan(digest string, part *placement.Part) {
	w.stopWarming()
	w.Peers.SetPlan(part)
	w.planDigest = digest

	var sources []string
	if part != nil {
		sources = part.Sources
	}
	w.updateState(func() {
		w.saved.PlanDigest = digest
		w.planSources = sources
	})
}

// resumeSavedPlan takes up the plan of the last run, without waiting for NATS. If the saved copy is missing or damaged
// it does nothing, and NATS brings the plan again.
func (w *follower) resumeSavedPlan() {
	w.mu.Lock()
	digest := w.saved.PlanDigest
	w.mu.Unlock()
	if digest == "" {
		return
	}

	file, _ := os.ReadFile(filepath.Join(w.cfg.Dir, planFileName)) // one that cannot be read fails the checks below
	part, err := w.ownPartOf(file)
	if err != nil || state.Digest(file) != digest {
		return
	}
	w.setPlan(digest, part)
	w.startWarming(part)
}
