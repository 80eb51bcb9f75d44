// Package policy runs the cache and trigger plugins of a live edge, so that no
// plugin can hold up a viewer.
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
// The engine stamps the time itself.
package policy

import (
	"log/slog"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/core/peers"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// Trigger chooses between fetching and reconstructing.
type Trigger interface {
	// Decide takes a request after Lookup. It returns within TriggerDeadline,
	// with false, for fetch, if the plugin is late or failing.
	Decide(r *cache.Request, o abi.Outlook) (method uint32, reconstruct bool)
}

// Config is what an Engine needs. The zero value is usable: it keeps nothing on
// disk but compiled code.
type Config struct {
	CacheSize int64 // in bytes; 0 means DefaultCacheSize
	// CachePolicy and TriggerPolicy are names or .wasm files. Left empty, the
	// saved choice applies, and otherwise the default.
	CachePolicy, TriggerPolicy     string
	CacheSettings, TriggerSettings map[string]string
	StateDir                       string       // for the token, pushed plugins and the choice
	PluginsDir                     string       // watched for .wasm files
	ModelsDir                      string       // of the model files that plugins may name; by default, models in StateDir
	Record                         string       // a file for the trace of requests
	Peers                          *peers.Table // or nil; it hears what the cache holds, and says what is planned
	Log                            *slog.Logger
}

// DefaultCacheSize is the capacity of an edge that is given none.
const DefaultCacheSize = 512 << 20

// Status is the engine's part of /api/v1/status.
type Status struct {
	CachePolicy    string `json:"cache_policy"` // the ones deciding now: the fallback while a plugin is failing
	TriggerPolicy  string `json:"trigger_policy"`
	PluginFailures int64  `json:"plugin_failures"`
	CacheBytes     int64  `json:"cache_bytes"`
	CacheCapacity  int64  `json:"cache_capacity"`
}
