package fleet

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/panotile/panotile/edge/internal/store/state"
)

const maxSteps = 20

// rollout is the fleet's choices of policy, the latest last. An edge runs, for each role, the last that applies to it.
type rollout struct {
	Version int    `json:"version"`
	Steps   []step `json:"steps"`

	revision uint64
}

type step struct {
	ID   string `json:"id"`
	Role string `json:"role"`
	state.Policy
	Plan   string `json:"plan,omitempty"`   // its digest
	Canary string `json:"canary,omitempty"` // the one edge that it applies to
}

func parseRollout(entry jetstream.KeyValueEntry) (r rollout, err error) {
	if err = json.Unmarshal(entry.Value(), &r); r.Version > version {
		err = fmt.Errorf("they were chosen by a later release, in format %d: upgrade Panotile", r.Version)
	}
	r.revision = entry.Revision()
	return r, err
}

// choice returns the step that an edge follows for a role, or the zero one.
func (r *rollout) choice(edge, role string) step {
	for _, s := range slices.Backward(r.Steps) {
		if s.Role == role && (s.Canary == "" || s.Canary == edge) {
			return s
		}
	}
	return step{}
}

// canary returns the latest step that is on trial, or nil.
func (r *rollout) canary() *step {
	for i, s := range slices.Backward(r.Steps) {
		if s.Canary != "" {
			return &r.Steps[i]
		}
	}
	return nil
}

// add ends any trial for the same role, so that a role has one at most, and it is the last.
func (r *rollout) add(s step) {
	r.Steps = append(slices.DeleteFunc(r.Steps, func(old step) bool { return old.Role == s.Role && old.Canary != "" }), s)
	ofRole := func(old step) bool { return old.Role == s.Role }
	if len(slices.DeleteFunc(slices.Clone(r.Steps), func(old step) bool { return !ofRole(old) })) > maxSteps {
		oldest := slices.IndexFunc(r.Steps, ofRole)
		r.Steps = slices.Delete(r.Steps, oldest, oldest+1)
	}
}

// undo takes back the last step of a role or, for "", of either.
func (r *rollout) undo(role string) error {
	for i, s := range slices.Backward(r.Steps) {
		if role == "" || s.Role == role {
			r.Steps = slices.Delete(r.Steps, i, i+1)
			return nil
		}
	}
	return errors.New("the fleet has made no such change to go back on: choose a policy with panotile plugin use, or undo this edge's own change with --local")
}

func (r *rollout) needs(digest string) bool {
	return slices.ContainsFunc(r.Steps, func(s step) bool { return s.Digest == digest || s.Plan == digest })
}
