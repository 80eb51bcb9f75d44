package core

import "github.com/panotile/panotile/edge/internal/core/cache"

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
	// NextHint takes the oldest wish, which may name no file at all.
	NextHint() (cache.Key, bool)
	// Offer grants one. It reports false if the bytes are here already. Otherwise
	// the file is as a miss, which needs a Fill or an Abandon.
	Offer(f cache.File) (missing bool)
}

// CacheContents is the cache as reconstruction sees it. A *cache.Store is one. The policy hears of none of these calls.
type CacheContents interface {
	Peek(k cache.Key) (data []byte, ok bool)
	PutReconstructed(k cache.Key, s *cache.ReconstructedTile) bool
	Reconstructed(k cache.Key) *cache.ReconstructedTile
}
