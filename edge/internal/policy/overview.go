// This file has the types of the admin API: the calls that change an edge's
// policies, and the JSON with which they are asked for and answered.

package policy

import (
	"errors"
	"time"

	"github.com/panotile/panotile/edge/internal/store/state"
)

// ErrUnknown marks an error about a name that is not one of the edge's plugins or shadows.
var ErrUnknown = errors.New("no such plugin")

// Controller is what the admin API drives. A call that fails changes nothing.
type Controller interface {
	// Overview returns the state of the policies.
	Overview() Overview
	// Push stores a module under the selection's name, and runs it.
	Push(wasm []byte, selection Selection) error
	// Use runs a plugin that the edge already has.
	Use(selection Selection) error
	// Rollback returns a role to its previous choice. It takes "cache", "trigger",
	// or "" for the role that was changed last.
	Rollback(role string) error
	// StopShadow ends the shadow of that name.
	StopShadow(name string) error
}

// Selection asks for a plugin to be run.
type Selection struct {
	Name     string            `json:"-"` // the admin API has it in the URL
	Settings map[string]string `json:"settings,omitempty"`
	// Shadow runs the plugin beside the active policy, and not in its place.
	Shadow bool `json:"shadow,omitempty"`
	// Canary names the one edge of a fleet that is to run the plugin until it is promoted.
	Canary string `json:"canary,omitempty"`
}

// Overview is the state of an edge's policies, and the answer to every successful call of the admin API.
type Overview struct {
	Cache     Active         `json:"cache"`
	Trigger   Active         `json:"trigger"`
	Shadows   []Shadow       `json:"shadows"`
	Available []state.Plugin `json:"available"`       // the plugins that can be used by name
	Fleet     *Fleet         `json:"fleet,omitempty"` // nil unless the edge is in a fleet
}

// Running is a policy that has been started.
type Running struct {
	state.Policy
	Sandboxed   bool               `json:"sandboxed"`        // false if it runs natively
	MemoryBytes int64              `json:"memory_bytes"`     // of its sandbox
	Gauges      map[string]float64 `json:"gauges,omitempty"` // the figures that the plugin publishes
	Error       string             `json:"error,omitempty"`  // why it is out of action, if it is
}

// Active is the policy chosen for a role.
type Active struct {
	Running
	// Failures counts the policy's faults since it was chosen.
	Failures int `json:"failures"`
	// Fallback names the policy that decides while this one is out of action.
	Fallback string `json:"fallback,omitempty"`
	// RetryAt is when a policy that is out of action will be restarted.
	RetryAt *time.Time `json:"retry_at,omitempty"`
	// Previous names the choice to which a rollback returns.
	Previous string `json:"previous,omitempty"`
	// Skipped counts requests that the policy was too slow to decide.
	Skipped int64 `json:"skipped"`
}

// Shadow is a cache policy that gets the live requests, for comparison with the
// active one, and decides nothing. The counts are of tiles, since it started.
type Shadow struct {
	Running
	Requested  int64 `json:"requested"`
	Hits       int64 `json:"hits"`
	ActiveHits int64 `json:"active_hits"` // the real cache's hits, on the same requests
}

// Fleet is the other edges' part of an Overview.
type Fleet struct {
	// Connected is false while NATS is out of reach. Edges is then as it was last known.
	Connected bool `json:"connected"`
	// Canary names the edge that runs a policy ahead of the others, if one does.
	Canary string   `json:"canary,omitempty"`
	Edges  []Member `json:"edges"`
}

// Member is one edge of a fleet, with the names of its policies.
type Member struct {
	Name    string `json:"name"`
	Cache   string `json:"cache"`
	Trigger string `json:"trigger"`
	Behind  bool   `json:"behind,omitempty"`  // it has yet to deal with the fleet's last change
	Problem string `json:"problem,omitempty"` // why it refused a change, or why its plugin is failing
}
