// Package policy runs the cache and trigger plugins of a live edge, so that no
// plugin can hold up a viewer. Each plugin runs on a goroutine of its own behind
// a queue, can be swapped while viewers play, and is replaced by a built-in
// fallback when it fails.
//
// The edge core needs only core.Cache and [Trigger]; the lab implements the same
// two synchronously, from package cache. For one request:
//
//	engine.Describe(cache.VideoOf(handle, id, manifest)) // once for each ID and revision
//
//	r := cache.Request{Viewer: 7, Files: []cache.File{{Key: cache.KeyOf(handle, file), Size: entry.Size}}}
//	data := make([][]byte, len(r.Files))
//	engine.Lookup(&r, data)          // send data[i] where r.Files[i].Hit
//	engine.Decide(&r, abi.Outlook{}) // if tiles are missing
//	engine.Fill(key, bytes)          // for each miss, or Abandon(key)
//
// The engine stamps each event with the time itself.
//
// This package is also the root of the policy group, which holds everything that
// builds and runs plugins: the sandbox (host), the conformance suite (conform),
// the modules that ship in the binary (embedded), an author's project (scaffold)
// and the way that experiments name a policy (spec). The group may import the
// groups store, core and support.
package policy

import (
	"log/slog"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/core/peers"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// DefaultCacheSize is the cache's capacity in bytes on an edge that is given none.
const DefaultCacheSize = 512 << 20

// The policies of an edge that has been given no others.
const (
	DefaultCachePolicy   = "lookahead"
	DefaultTriggerPolicy = "qrts"
)

// Trigger chooses between fetching a request's missing tiles and reconstructing them.
type Trigger interface {
	// Decide takes a request that has been through Lookup, and returns within
	// TriggerDeadline. If the plugin is late or failing, reconstruct is false,
	// which means fetch.
	Decide(r *cache.Request, outlook abi.Outlook) (method uint32, reconstruct bool)
}

// Config is what an Engine needs. The zero value is usable: it keeps nothing on
// disk but compiled code.
type Config struct {
	// CacheSize is the cache's capacity in bytes. 0 means DefaultCacheSize.
	CacheSize int64

	// CachePolicy and TriggerPolicy are plugins' names or .wasm files. Where one
	// is empty, the saved choice applies, or the default if none is saved.
	CachePolicy   string
	TriggerPolicy string

	// CacheSettings and TriggerSettings are passed to the plugins when they start.
	CacheSettings   map[string]string
	TriggerSettings map[string]string

	// StateDir holds the admin token, the pushed plugins and the saved choices.
	StateDir string
	// PluginsDir is watched for .wasm files. The default is plugins in StateDir.
	PluginsDir string
	// ModelsDir holds the model files that plugins may name. The default is models in StateDir.
	ModelsDir string
	// Record is the file to which a trace of the requests is written, or "" for none.
	Record string

	// Peers, unless it is nil, is kept informed of what the cache holds, and says
	// which files the fleet's plan puts on this edge.
	Peers *peers.Table
	// Log takes the engine's messages and the plugins' own. Nil discards them.
	Log *slog.Logger
}

// Status is the engine's part of /api/v1/status.
type Status struct {
	// CachePolicy and TriggerPolicy name the policies that are deciding: the
	// fallback, while the chosen plugin is failing.
	CachePolicy   string `json:"cache_policy"`
	TriggerPolicy string `json:"trigger_policy"`
	// PluginFailures counts the faults of running plugins and the plugins that were refused.
	PluginFailures int64 `json:"plugin_failures"`
	// CacheBytes is the size of the resident files whose bytes have arrived.
	CacheBytes    int64 `json:"cache_bytes"`
	CacheCapacity int64 `json:"cache_capacity"`
}
