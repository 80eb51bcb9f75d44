// Package sdk is for writing Panotile's cache and trigger policies in Go.
//
// A policy is a struct that embeds [Base] and has the methods of [Cache] or
// [Trigger]. A plugin is a main package that passes one to [Register] from an
// init function; `panotile plugin new` writes such a project. This is all of LRU:
//
//	type lru struct {
//		sdk.Base
//		byUse sdk.Queue // least recently used first
//	}
//
//	func (p *lru) Insert(f sdk.File)        { p.byUse.Push(f.Slot) }
//	func (p *lru) Hit(f sdk.File)           { p.byUse.Push(f.Slot) }
//	func (p *lru) Remove(f sdk.File)        { p.byUse.Remove(f.Slot) }
//	func (p *lru) Victim(sdk.File) sdk.Slot { return p.byUse.Front() }
//
//	func init() { sdk.Register(new(lru)) }
//
//	func main() {}
//
// A file that is in the cache is called resident. Each resident has a small number,
// its [Slot], so a policy can keep its state in flat arrays: see [Table], [Queue]
// and [Heap]. Package sdktest runs a policy's tests against the edge's own cache.
//
// A policy's methods are called one at a time. It has no files, network or real
// clock: [Base.Now] is the time. It must not keep a *Request, or its Files, past
// the request, because their memory is reused.
package sdk

import "github.com/panotile/panotile/plugins/sdk/abi"

// The data that a policy sees. Package abi describes the fields.
type (
	// File has the fields of its Key, and Size, Slot, Hit, Score, Below, Planned, Keyed and Life.
	File = abi.File
	// Key names a file by Video, Segment, Tile, Quality and Kind.
	Key = abi.Key
	// Slot numbers a file, from 1, while it is resident or the policy is deciding about it.
	Slot = abi.Slot
	// Video gives a video's geometry.
	Video = abi.Video
	// Request is one viewer asking for Files, usually the tiles of one viewport.
	Request = abi.Request
	// Outlook is what the edge knows of the choice between fetching and reconstructing.
	Outlook = abi.Outlook
	// Method is a way to reconstruct missing tiles.
	Method = abi.Method
)

// Tile is the Kind of a File that is a tile. Package abi has the other kinds.
const Tile = abi.Tile

// Policy has the methods that both roles share. [Base] has a default for each.
type Policy interface {
	// Start is called first, to read the settings. An error keeps the plugin from becoming active.
	Start(settings *Settings) error
	// Describe is called for each video, before the policy sees any of its files.
	Describe(video Video)
	// ViewerLeft is called when a viewer will ask for nothing more.
	ViewerLeft(viewer uint64)
	// Tick is called once a second.
	Tick()

	// base is what makes every policy embed Base.
	base() *Base
}

// Cache is a policy that decides which files stay in the cache. For each request,
// its methods are called in this order:
//
//  1. Request, once;
//  2. Hit, for each file that is resident;
//  3. for each miss in turn: Admit, then Victim and Remove until there is room,
//     and then Insert.
//
// [Base] has defaults for Request, Hit, Admit and Prefetched.
type Cache interface {
	Policy
	// Request shows the policy a whole request, with its hits and its misses.
	Request(request *Request)
	// Hit is called when a resident file is asked for.
	Hit(file File)
	// Prefetched is called when the edge starts to fetch a file because of
	// [Base.Prefetch]. The file is then treated as a miss, from Admit on.
	Prefetched(file File)
	// Admit reports whether a missed file is worth keeping. The viewer gets it either way.
	Admit(file File) bool
	// Victim returns the slot of the resident to evict for an incoming file, or
	// incoming.Slot to turn that file away after all.
	Victim(incoming File) Slot
	// Insert is called when a file becomes resident. A policy that takes over a full
	// cache first gets an Insert for each file, least recently used first.
	Insert(file File)
	// Remove is called when a file has left the cache: it was evicted, or its fetch failed.
	Remove(file File)
}

// Trigger is a policy that decides how the missing tiles of a request are obtained.
type Trigger interface {
	Policy
	// Decide returns false to fetch the tiles from the origin. To reconstruct them it
	// returns true, with the ID of one of the outlook's methods or 0 for the edge's choice.
	Decide(request *Request, outlook *Outlook) (method uint32, reconstruct bool)
}
