package policy

import (
	"errors"
	"time"

	"github.com/panotile/panotile/edge/internal/store/state"
)

// Overview is the state of an edge's policies, and the answer to every successful call of the admin API.
type Overview struct {
	Cache     Active            `json:"cache"`
	Trigger   Active            `json:"trigger"`
	Shadows   []Shadow          `json:"shadows"`
	Available []state.Available `json:"available"`
	Fleet     *Fleet            `json:"fleet,omitempty"`
}

// Running is a policy that has been started.
type Running struct {
	state.Policy
	Sandboxed   bool               `json:"sandboxed"`
	MemoryBytes int64              `json:"memory_bytes"`
	Gauges      map[string]float64 `json:"gauges,omitempty"`
	Error       string             `json:"error,omitempty"` // set while it is out of action
}

// Active is the policy chosen for a role.
type Active struct {
	Running
	Failures int        `json:"failures"`
	Fallback string     `json:"fallback,omitempty"` // what decides in its place
	RetryAt  *time.Time `json:"retry_at,omitempty"`
	Previous string     `json:"previous,omitempty"` // what a rollback returns to
	// Skipped counts requests that the policy was too slow to decide.
	Skipped int64 `json:"skipped"`
}

// Shadow is a cache policy on trial. The counts are of tiles, since it started.
type Shadow struct {
	Running
	Requested  int64 `json:"requested"`
	Hits       int64 `json:"hits"`
	ActiveHits int64 `json:"active_hits"` // the real cache's, on the same requests
}

// Selection asks for a plugin to be run.
type Selection struct {
	Name     string            `json:"-"`
	Settings map[string]string `json:"settings,omitempty"`
	Shadow   bool              `json:"shadow,omitempty"` // beside the active policy, and not in its place
	Canary   string            `json:"canary,omitempty"` // in a fleet, the one edge to run it until it is promoted
}

// Controller is what the admin API drives. A call that fails changes nothing.
type Controller interface {
	Overview() Overview
	Push(wasm []byte, s Selection) error
	Use(s Selection) error
	// Rollback takes "cache", "trigger", or "" for the role changed last.
	Rollback(role string) error
	StopShadow(name string) error
}

// ErrUnknown marks an error about a name that means nothing to the edge.
var ErrUnknown = errors.New("no such plugin")

// Fleet is the other edges' part of an Overview.
type Fleet struct {
	Connected bool     `json:"connected"`        // to NATS; otherwise Edges is as it last was
	Canary    string   `json:"canary,omitempty"` // the edge that has a policy on trial
	Edges     []Member `json:"edges"`
}

// Member is the policies of one edge.
type Member struct {
	Name    string `json:"name"`
	Cache   string `json:"cache"`
	Trigger string `json:"trigger"`
	Behind  bool   `json:"behind,omitempty"` // it has yet to deal with the last change
	Problem string `json:"problem,omitempty"`
}
