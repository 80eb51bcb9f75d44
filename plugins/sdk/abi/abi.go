// Package abi is version 1 of the contract between an edge and a policy
// plugin: the events that a plugin gets, the actions with which it answers, and
// their bytes. docs/reference/plugin-abi.md describes it for other languages.
// Go authors need only package sdk.
//
// The contract grows by additions alone: new events, new actions, and new
// fields at the end of an event, file or action.
package abi

import "time"

// The names of a plugin's exports and of the module that it may import from.
const (
	ExportBuffer = "panotile_v1_buffer"
	ExportHandle = "panotile_v1_handle"
	ImportModule = "panotile_v1"
)

// Host is what a plugin can call on the edge that runs it.
type Host interface {
	// Log writes a line to the edge's log.
	Log(text string)
	// Gauge publishes the latest value of a named figure.
	Gauge(name string, value float64)
}

// Models is the part of a Host that does tensor arithmetic. Models are numbered
// from 1, and a batch is one sample's values after another's. A call that cannot
// be met does not return: the plugin has failed, and the edge gives the reason.
type Models interface {
	// LoadModel reads a model's file or, if that is empty, finds one by name. It
	// must be of this kind, and have these numbers of inputs and outputs.
	LoadModel(name string, file []byte, kind string, inputs, outputs uint32) (model uint32)
	// Infer evaluates a model on a batch of inputs, and fills in outputs.
	Infer(model uint32, inputs, outputs []float32)
	// Train takes one step of the Adam optimizer, and returns the mean squared error before it.
	Train(model uint32, inputs, targets []float32, rate float64) (loss float64)
	// CopyModel copies the weights between two models with the same layers.
	CopyModel(to, from uint32)
}

// Role says which decision a plugin makes.
type Role uint32

// The roles.
const (
	Cache   Role = iota + 1 // decides which files stay in memory
	Trigger                 // decides whether missing tiles are fetched or reconstructed
)

// String returns "trigger" or "cache".
func (r Role) String() string {
	if r == Trigger {
		return "trigger"
	}
	return "cache"
}

// Kind says which stream a file belongs to.
type Kind uint8

// The kinds of file.
const (
	Tile     Kind = iota // one tile at one quality for one segment
	Base                 // the whole sphere at low resolution for one segment
	Audio                // the sound of one segment
	Page                 // one page of the file index
	Manifest             // manifest.json

	// Only a compact rendition has the kinds from here on.

	TileKey // a picture from which some consecutive segments of one tile at one quality are predicted
	BaseKey // a picture from which some consecutive segments of the base are predicted
	Summary // what a player needs of one page of the file index
)

// IsKey reports whether files of this kind are key pictures. A viewer asks for a key picture once, when they first
// need it, which may be at any time in its life. The request therefore does not show where the viewer is.
func (k Kind) IsKey() bool { return k == TileKey || k == BaseKey }

// IsMedia reports whether files of this kind hold pictures or sound, and so have a place in the video's timeline.
func (k Kind) IsMedia() bool { return k <= Audio || k.IsKey() }

// Key names a file. Fields that do not apply to its kind are zero.
type Key struct {
	Video   uint32 // a Video's handle
	Segment uint32 // from 0; for a key picture, the first that it serves; for a Page or a Summary, the page's number
	Tile    uint16 // from 0, by rows from the top left
	Quality uint8  // 0 is the lowest
	Kind    Kind
}

// Slot numbers a file for as long as it is resident, which means in the cache, or
// the policy is deciding whether to admit it. Slots start at 1 and are reused, so
// they stay small enough to index an array.
type Slot uint32

// File is a file as a policy sees it.
type File struct {
	Key
	// Size is in bytes. It may be 0, or more than the cache holds.
	Size uint32
	// Slot is the file's number, which a miss keeps if it is admitted. It is 0 for a trigger.
	Slot Slot
	// Hit is set if the file was resident when the request came.
	Hit bool
	// Score is the packager's chance that a tile is engaging, from 1 for none to
	// 255 for certain, or 0 if the video has no scores.
	Score uint8
	// Below is 0, except for a soft hit, where this file is served in place of a
	// higher quality. It is then how many qualities higher the viewer asked for.
	Below uint8
	// Planned is set if the fleet's plan puts the file on this edge.
	Planned bool
	// Keyed is set on a requested tile or base that is predicted from a key picture. Such a tile never has a soft hit.
	Keyed bool
	// Life is 0, except for a key picture. It is then how many segments the key picture serves, from Segment on.
	Life uint8
}

// MaxLife is the highest File.Life. It stands for any longer life too.
const MaxLife = 255

// Video gives a video's geometry. Each rendition of a video is described as a video of its own, with the same ID.
type Video struct {
	Handle     uint32        // the number by which a Key names the video
	Rows, Cols uint32        // of its grid of tiles
	Qualities  uint32        // how many each tile has
	Segments   uint32        // how many the video has
	Segment    time.Duration // the length of one segment
	ID         string        // the video's name in the library
	Compact    bool          // set for the compact rendition, and not for the standard one
}

// Request is one viewer asking for files, usually the tiles of one viewport.
type Request struct {
	Viewer     uint64        // 0 for a request that belongs to no viewing, such as one over HTTP
	Buffer     time.Duration // how long the viewer can play before it needs these files
	Throughput float64       // from edge to viewer in bit/s, or 0 if unknown
	Backhaul   float64       // from origin to edge in bit/s, or 0 if unknown
	Files      []File
}

// The IDs of the methods of reconstruction.
const (
	Best      = iota // for each tile, whichever of the others is predicted to look best
	Transcode        // from the same tile at another quality
	Guided           // from the base, with detail from nearby segments and tiles
	Masked           // from the neighbouring tiles alone
)

// Method is a way to reconstruct some of a request's missing tiles. The others are
// fetched. Picture quality is given as PSNR in dB, where higher is better.
type Method struct {
	ID   uint32        // Best, Transcode, Guided or Masked; a later edge may have more
	PSNR float64       // the predicted quality of the tiles that the method makes
	Work time.Duration // the predicted time, without queueing; 0 if the tiles were made before

	Tiles       uint32  // how many tiles the method makes
	Bytes       uint64  // their predicted size
	OriginBytes uint64  // the size of the same tiles from the origin, which need then not be waited for
	BasePSNR    float64 // the quality of the same tiles as the base shows them
	FetchedPSNR float64 // the quality of the same tiles from the origin
}

// Outlook is what the edge knows of the choice between fetching and reconstructing.
type Outlook struct {
	ServiceRate float64  // μ: requests that the edge can reconstruct a second
	ArrivalRate float64  // λ: requests a second
	Share       float64  // p: the share of requests that is reconstructed
	BasePSNR    float64  // of the missing tiles as the base shows them, in dB
	FetchedPSNR float64  // of the missing tiles from the origin, in dB
	Methods     []Method // those on offer, of which there may be none

	Deadline time.Duration // how long until the files are of no use, or 0 if the viewer will wait
	Backlog  uint64        // bytes that the edge is already waiting for from the origin
}

// Setting is one of the operator's settings for a plugin.
type Setting struct {
	Name  string
	Value string
}

// EventType says what happened. A plugin ignores types that it does not know.
type EventType uint32

// The events. The comment of each names the fields of Event that it uses, besides Type and Time.
const (
	// Started is the first event of a run. It has Capacity, Actions and Settings.
	Started EventType = iota + 1
	// Described introduces Video, before any of its files.
	Described
	// Restored gives a cache policy Files: the residents from before it started, least recently used first.
	Restored
	// Requested asks a cache policy what to admit and evict for Request, with Free bytes unused.
	Requested
	// Removed gives a cache policy Files: residents that the edge itself gave up, as when a fetch fails.
	Removed
	// ViewerLeft says that Viewer will ask for nothing more.
	ViewerLeft
	// Ticked comes once a second.
	Ticked
	// Missed asks a trigger whether to reconstruct the missing tiles of Request, given Outlook.
	Missed
	// Offered asks a cache policy whether to admit Files, which are being fetched because
	// of a Prefetch. It has Free too.
	Offered
)

// Event is the input of one call of a plugin. Its Type says which of the other fields are set.
type Event struct {
	Type EventType
	Time time.Duration // on the edge's clock, or the trace's; it never goes back
	Request
	Free     uint64 // bytes of the cache not in use
	Capacity uint64 // the size of the cache in bytes
	Actions  uint64 // bit n is set if the edge accepts ActionType n
	Settings []Setting
	Video    Video
	Outlook  Outlook
}

// ActionType says what a plugin wants.
type ActionType uint16

// The actions.
const (
	// Ready answers Started. Value is the plugin's Role.
	Ready ActionType = iota + 1
	// Refuse answers Started if the plugin cannot run. Text says why.
	Refuse
	// Admit keeps a file, which must fit. Value is the Slot of a miss in this request, or of a file on offer.
	Admit
	// Evict removes a file. Value is the Slot of a resident.
	Evict
	// Reconstruct answers Missed. Value is a Method's ID, or 0 for the edge's choice.
	Reconstruct
	// Prefetch has a Key and no Value. The edge may fetch that file, and then offers it.
	Prefetch
	// Lower has a tile served, from then on, in place of its higher qualities that are
	// missing. Value is the Slot of a resident tile.
	Lower
)

// KnownActions is Event.Actions for this release.
const KnownActions = 1<<Ready | 1<<Refuse | 1<<Admit | 1<<Evict | 1<<Reconstruct | 1<<Prefetch | 1<<Lower

// Action is one step of an answer. The edge checks and applies steps in order.
type Action struct {
	Type  ActionType
	Value uint32 // its meaning depends on Type
	Text  string // for Refuse
	Key   Key    // for Prefetch
}
