// Package sdk is for writing Panotile's cache and trigger policies in Go.
//
// A policy is a struct that embeds [Base] and has the methods of [Cache] or
// [Trigger]. A plugin is a main package that passes one to [Register] from an
// init function; `panotile plugin new` writes such a project.
//
// A policy's methods are called one at a time. It has no files, network or real
// clock: [Base.Now] is the time. It must not keep a *Request, or its Files, past
// the request.
package sdk

import (
	"time"

	"github.com/panotile/panotile/plugins/sdk/abi"
)

// The data that a policy sees. Package abi describes the fields.
type (
	// File has the fields of its Key, and Size, Slot, Hit, Score, Below and Planned.
	File = abi.File
	// Key names a file by Video, Segment, Tile, Quality and Kind.
	Key = abi.Key
	// Slot numbers a file, from 1, while it is resident or on offer.
	Slot = abi.Slot
	// Video gives a video's geometry.
	Video = abi.Video
	// Request is one viewer asking for Files, usually the tiles of one viewport.
	Request = abi.Request
	// Outlook is what the edge knows of the choice between fetching and reconstructing.
	Outlook = abi.Outlook
	// Method is a way to reconstruct.
	Method = abi.Method
)

// Tile is the Kind of a File that is a tile. Package abi has the other kinds.
const Tile = abi.Tile

// Policy is what both roles share. Base has a default for every method.
type Policy interface {
	// Start comes first. An error keeps the plugin from becoming active.
	Start(s *Settings) error
	// Describe comes before any file of that video.
	Describe(v Video)
	// ViewerLeft says that a viewer will ask for nothing more.
	ViewerLeft(viewer uint64)
	// Tick comes once a second.
	Tick()

	base() *Base
}

// Cache decides which files stay. For each request it gets Request, then Hit
// for every resident file, then for every miss in turn: Admit, Victim and Remove
// until there is room, and Insert. Base has defaults for Request, Hit, Admit
// and Prefetched.
type Cache interface {
	Policy
	// Request shows a whole request, hits and misses.
	Request(r *Request)
	// Hit says that a resident file was asked for.
	Hit(f File)
	// Prefetched says that the edge is fetching a file because of Base.Prefetch.
	// It is then treated as a miss, from Admit on.
	Prefetched(f File)
	// Admit reports whether a missed file is worth keeping.
	Admit(f File) bool
	// Victim names the resident to evict for an incoming file, or
	// incoming.Slot to turn that file away after all.
	Victim(incoming File) Slot
	// Insert says that a file is now resident. A policy that takes over a full
	// cache first gets an Insert for each file, least recently used first.
	Insert(f File)
	// Remove says that a file is gone: evicted, or its fetch failed.
	Remove(f File)
}

// Trigger decides how the missing tiles of a request are obtained.
type Trigger interface {
	Policy
	// Decide returns true to reconstruct, with a Method's ID or 0 for the
	// edge's choice, and false to fetch.
	Decide(r *Request, o *Outlook) (method uint32, reconstruct bool)
}

// Base must be embedded in every policy. It gives do-nothing defaults, and the
// calls that a policy can make.
type Base struct {
	host           abi.Host
	now            time.Duration
	capacity, free uint64
	residents      Table[File]
	restoring      bool
	accepted       uint64 // the edge's actions
	offered        bool
	cache          Cache
	answer         []abi.Action
}

func (b *Base) base() *Base { return b }

// Start accepts no settings.
func (*Base) Start(*Settings) error { return nil }

// Describe does nothing.
func (*Base) Describe(Video) {}

// ViewerLeft does nothing.
func (*Base) ViewerLeft(uint64) {}

// Tick does nothing.
func (*Base) Tick() {}

// Prefetched does nothing.
func (*Base) Prefetched(File) {}

// Request does nothing.
func (*Base) Request(*Request) {}

// Hit does nothing.
func (*Base) Hit(File) {}

// Admit admits every file.
func (*Base) Admit(File) bool { return true }

// Now returns the time of the current event. Only differences have meaning.
func (b *Base) Now() time.Duration { return b.now }

// Capacity returns the cache's size in bytes.
func (b *Base) Capacity() uint64 { return b.capacity }

// Log writes a line to the edge's log, which limits the volume.
func (b *Base) Log(text string) { b.host.Log(text) }

// Gauge publishes a figure under a name of lower-case letters, digits and
// underscores. `panotile plugin list` shows its latest value.
func (b *Base) Gauge(name string, value float64) { b.host.Gauge(name, value) }

// Resident returns the file in a slot, if there is one.
func (b *Base) Resident(s Slot) (File, bool) {
	if uint64(s) >= uint64(len(b.residents.rows)) {
		return File{}, false
	}
	f := b.residents.rows[s]
	return f, f.Slot != 0
}

// Evict removes a resident without being asked for a victim, and calls Remove.
// It reports false, and does nothing, if the slot is empty or the policy is
// still being told of the files that it takes over.
func (b *Base) Evict(s Slot) bool {
	if _, ok := b.Resident(s); !ok || b.restoring {
		return false
	}
	b.act(abi.Evict, uint32(s))
	b.remove(s)
	return true
}

// Prefetch asks the edge to fetch a tile, base or audio file that nobody has asked
// for yet. The edge does so only if it soon has time, and the file exists and is
// not resident. It reports false, and does nothing, on an edge that cannot
// prefetch, and while the policy is starting or deciding about a prefetched file.
func (b *Base) Prefetch(k Key) bool {
	if b.accepted&(1<<abi.Prefetch) == 0 || b.restoring || b.offered || b.cache == nil {
		return false
	}
	b.answer = append(b.answer, abi.Action{Type: abi.Prefetch, Key: k})
	return true
}

// KeepLower has a resident tile served in place of its higher qualities, whenever
// a viewer asks for one that is missing: a soft hit. To keep a lower quality of a
// miss, turn the miss away, Prefetch that quality, and call this from its Insert.
// It reports false, and does nothing, if the slot holds no tile, on an edge that
// has no soft hits, and while the policy is starting.
func (b *Base) KeepLower(s Slot) bool {
	if f, ok := b.Resident(s); !ok || f.Kind != Tile || b.accepted&(1<<abi.Lower) == 0 || b.restoring {
		return false
	}
	b.act(abi.Lower, uint32(s))
	return true
}

func (b *Base) act(t abi.ActionType, value uint32) {
	b.answer = append(b.answer, abi.Action{Type: t, Value: value})
}

func (b *Base) insert(f File) {
	*b.residents.At(f.Slot) = f
	b.cache.Insert(f)
}

func (b *Base) remove(s Slot) {
	row := b.residents.At(s)
	f := *row
	*row = File{}
	b.free += uint64(f.Size)
	b.cache.Remove(f)
}
