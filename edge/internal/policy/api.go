// Package policy runs the cache and trigger plugins of a live edge, so that no
// plugin can hold up a viewer.
//
// The edge core needs only [Cache] and [Trigger]; the lab implements the same
// two synchronously, from package cache. For one request:
//
//	engine.Describe(cache.VideoOf(handle, id, manifest)) // once for each ID and revision
//
//	r := cache.Request{Viewer: 7, Files: []cache.File{{Key: cache.KeyOf(handle, file), Size: entry.Size}}}
//	data := make([][]byte, len(r.Files))
//	engine.Lookup(&r, data)          // send data[i] where r.Files[i].Hit
//	engine.Decide(&r, policy.Outlook{}) // if tiles are missing
//	engine.Fill(key, bytes)          // for each miss, or Abandon(key)
//
// The engine stamps the time itself.
package policy

import (
	"log/slog"

	"github.com/panotile/panotile/edge/internal/cache"
	"github.com/panotile/panotile/edge/internal/peers"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// Cache is the cache as the edge core sees it. No method waits for a plugin.
type Cache interface {
	// Describe introduces a video, before any request for it.
	Describe(v cache.Video)
	// Lookup takes files with Key and Size. It sets Hit on those whose bytes
	// are here, and puts the bytes, which must not be changed, at the same index
	// of data. A file that another viewer's fetch is still bringing is a miss.
	// The caller keeps r and may reuse it.
	Lookup(r *cache.Request, data [][]byte)
	// Fill supplies the checked bytes of a miss. Once is enough for a shared
	// fetch, and more is harmless. Call it before the fetch stops being shared,
	// so that no later miss starts another.
	Fill(k cache.Key, data []byte)
	// Abandon says that a miss will not be filled, because its fetch failed or
	// was cancelled or never began, and frees the room reserved for it.
	Abandon(k cache.Key)
	// ViewerLeft says that a viewer, numbered from 1, will ask for nothing more.
	ViewerLeft(viewer uint64)
}

// Prefetcher is a cache whose policy may wish for files that nobody has asked for.
type Prefetcher interface {
	// NextWish takes the oldest wish, which may name no file at all.
	NextWish() (cache.Key, bool)
	// Offer grants one. It reports false if the bytes are here already. Otherwise
	// the file is as a miss, which needs a Fill or an Abandon.
	Offer(f cache.File) (missing bool)
}

// Stock is the cache as reconstruction sees it. A *cache.Store is one. The policy hears of none of these calls.
type Stock interface {
	Peek(k cache.Key) (data []byte, ok bool)
	Hold(k cache.Key, s *cache.StandIn) bool
	Held(k cache.Key) *cache.StandIn
}

// Outlook is what the edge knows of the choice between fetching and reconstructing.
type Outlook = abi.Outlook

// Trigger chooses between fetching and reconstructing.
type Trigger interface {
	// Decide takes a request after Lookup. It returns within TriggerDeadline,
	// with false, for fetch, if the plugin is late or failing.
	Decide(r *cache.Request, o Outlook) (method uint32, reconstruct bool)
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
