package fleet

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/panotile/panotile/edge/internal/store/state"
)

// maxStepsPerRole is how many changes of each role a rollout keeps, and so how many can be rolled back.
const maxStepsPerRole = 20

// rollout is the fleet's list of policy changes, which is kept in NATS. For each role, an edge runs the policy of the
// last step that applies to it. A rollback removes a step.
type rollout struct {
	Version int    `json:"version"`
	Steps   []step `json:"steps"` // the latest last

	revision uint64 // NATS's number for this value of the record, or 0 if none has been written
}

// step is one change of policy.
type step struct {
	ID   string `json:"id"`   // random; empty only in the zero step, which stands for no step at all
	Role string `json:"role"` // "cache" or "trigger"
	state.Policy
	// PlanDigest is the SHA-256 of the placement plan that goes with the policy, if there is one.
	PlanDigest string `json:"plan,omitempty"`
	// Canary names the one edge that the step applies to while it is on trial. It is empty for a step of all edges.
	Canary string `json:"canary,omitempty"`
}

// parseRollout decodes the rollout's entry in the control bucket. It refuses one that a later release wrote.
func parseRollout(entry jetstream.KeyValueEntry) (rollout, error) {
	r := rollout{revision: entry.Revision()}
	err := json.Unmarshal(entry.Value(), &r)
	if r.Version > formatVersion { // this comes first, since a later format may not decode fully
		return rollout{}, fmt.Errorf("they were chosen by a later release, in format %d: upgrade Panotile", r.Version)
	}
	if err != nil {
		return rollout{}, err
	}
	return r, nil
}

// stepFor returns the step that an edge follows for a role, or the zero step if the fleet has chosen nothing for it.
func (r *rollout) stepFor(edgeName, role string) step {
	for _, s := range slices.Backward(r.Steps) {
		appliesToEdge := s.Canary == "" || s.Canary == edgeName
		if s.Role == role && appliesToEdge {
			return s
		}
	}
	return step{}
}

// canaryStep returns the latest step that is on trial, or nil. It points into r.Steps.
func (r *rollout) canaryStep() *step {
	for i, s := range slices.Backward(r.Steps) {
		if s.Canary != "" {
			return &r.Steps[i]
		}
	}
	return nil
}

// add appends a step. It removes any step of the same role that is on trial, so that a role has one trial at most, and
// that is its last step. It also drops the role's oldest step if there are too many.
func (r *rollout) add(next step) {
	hasSameRole := func(s step) bool { return s.Role == next.Role }

	r.Steps = slices.DeleteFunc(r.Steps, func(s step) bool { return hasSameRole(s) && s.Canary != "" })
	r.Steps = append(r.Steps, next)

	stepsOfRole := 0
	for _, s := range r.Steps {
		if hasSameRole(s) {
			stepsOfRole++
		}
	}
	if stepsOfRole > maxStepsPerRole {
		oldest := slices.IndexFunc(r.Steps, hasSameRole)
		r.Steps = slices.Delete(r.Steps, oldest, oldest+1)
	}
}

// undo removes the last step of a role or, for "", the last step of all. It changes r.Steps in place.
func (r *rollout) undo(role string) error {
	for i, s := range slices.Backward(r.Steps) {
		if role == "" || s.Role == role {
			r.Steps = slices.Delete(r.Steps, i, i+1)
			return nil
		}
	}
	return errors.New("the fleet has made no such change to go back on: " +
		"choose a policy with panotile plugin use, or undo this edge's own change with --local")
}

// needsObject reports whether any step uses the module or the plan with a SHA-256.
func (r *rollout) needsObject(digest string) bool {
	return slices.ContainsFunc(r.Steps, func(s step) bool { return s.Digest == digest || s.PlanDigest == digest })
}

// currentRollout returns the latest rollout from NATS. Its steps are shared, and must not be changed.
func (f *Fleet) currentRollout() rollout {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.rollout
}
