// Package admin is the HTTP API through which a running edge's policies are
// listed and changed: its types, its server and its client.
package admin

import (
	"errors"
	"time"
)

// Prefix is where the API is mounted.
const Prefix = "/api/v1/admin/"

// Overview is the answer to every successful call.
type Overview struct {
	Cache     Active      `json:"cache"`
	Trigger   Active      `json:"trigger"`
	Shadows   []Shadow    `json:"shadows"`
	Available []Available `json:"available"`
	Fleet     *Fleet      `json:"fleet,omitempty"`
}

// Policy is a plugin with its settings.
type Policy struct {
	Name     string            `json:"name"`
	Digest   string            `json:"sha256,omitempty"` // of the module; empty for a bundled one
	Settings map[string]string `json:"settings,omitempty"`
}

// Running is a policy that has been started.
type Running struct {
	Policy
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

// Available is a plugin that can be used by name.
type Available struct {
	Name   string `json:"name"`
	Role   string `json:"role"`
	Source string `json:"source"` // bundled, pushed, folder or flag
	Digest string `json:"sha256,omitempty"`
}

// Selection asks for a plugin to be run.
type Selection struct {
	Name     string            `json:"-"`
	Settings map[string]string `json:"settings,omitempty"`
	Shadow   bool              `json:"shadow,omitempty"` // beside the active policy, and not in its place
	Canary   string            `json:"canary,omitempty"` // in a fleet, the one edge to run it until it is promoted
}

// Controller is what the API drives. A call that fails changes nothing.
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

type problem struct {
	Error string `json:"error"`
}
