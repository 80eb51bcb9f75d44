package core

// This file has the interfaces through which an Edge uses its cache. The driver implements them.

import "github.com/panotile/panotile/edge/internal/core/cache"

// Cache is the cache in memory, as an Edge sees it. No method waits for a plugin.
type Cache interface {
	// Describe introduces a video, before any request for it.
	Describe(video cache.Video)

	// Lookup takes a request whose files have Key and Size. It sets Hit on those whose bytes
	// are cached, and puts the bytes, which must not be changed, at the same index of data.
	// A file that another viewer's fetch is still bringing is a miss. The caller keeps the
	// request and may reuse it.
	Lookup(request *cache.Request, data [][]byte)

	// Fill supplies the checked bytes of a miss. Once is enough for a shared
	// fetch, and more is harmless. Call it before the fetch stops being shared,
	// so that no later miss starts another.
	Fill(key cache.Key, data []byte)

	// Abandon says that a miss will not be filled, because its fetch failed or
	// was cancelled or never began, and frees the room reserved for it.
	Abandon(key cache.Key)

	// ViewerLeft says that a viewer, numbered from 1, will ask for nothing more.
	ViewerLeft(viewer uint64)
}

// Prefetcher is a cache whose policy gives prefetch hints: keys of files that no viewer has asked for yet.
type Prefetcher interface {
	// NextHint takes the oldest hint. Its key comes from a plugin, and may name no file at all.
	NextHint() (cache.Key, bool)

	// Offer shows the policy a hinted file that is about to be fetched. It reports false if the bytes
	// are cached already. Otherwise the file is treated as a miss, which needs a Fill or an Abandon.
	Offer(file cache.File) (missing bool)
}

// CacheContents is direct access to the cache's bytes, for reconstruction and lending. The cache
// policy is told of none of these calls. A *cache.Store implements it.
type CacheContents interface {
	// Peek returns the origin's bytes of a file, if they are cached.
	Peek(key cache.Key) (data []byte, ok bool)

	// PutReconstructed keeps a reconstructed tile until the origin's comes, and reports whether it could.
	PutReconstructed(key cache.Key, tile *cache.ReconstructedTile) bool

	// Reconstructed returns the tile that PutReconstructed kept, or nil.
	Reconstructed(key cache.Key) *cache.ReconstructedTile
}
