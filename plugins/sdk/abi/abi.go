// Package abi is version 1 of the contract between an edge and a policy
// plugin: the events that a plugin gets, the actions with which it answers, and
// their bytes. docs/reference/plugin-abi.md describes it for other languages. Go authors
// need only package sdk.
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

// Host is what a plugin can call.
type Host interface {
	Log(text string)
	Gauge(name string, value float64)
}

// Models is the part of a Host that does tensor arithmetic. Models are numbered
// from 1, and a batch is one sample's values after another's. A call that cannot
// be met does not return: the plugin has failed, and the edge gives the reason.
type Models interface {
	// LoadModel reads a model's file or, if that is empty, finds one by name. It
	// must be of this kind, and have these numbers of inputs and outputs.
	LoadModel(name string, file []byte, kind string, inputs, outputs uint32) (model uint32)
	Infer(model uint32, inputs, outputs []float32)
	// Train takes one step of Adam, and returns the mean squared error before it.
	Train(model uint32, inputs, targets []float32, rate float64) (loss float64)
	CopyModel(to, from uint32)
}

// Role says which decision a plugin makes.
type Role uint32

// The roles.
const (
	Cache Role = iota + 1
	Trigger
)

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
)

// Key names a file. Fields that do not apply to its kind are zero.
type Key struct {
	Video   uint32 // a Video's handle
	Segment uint32
	Tile    uint16 // from 0, by rows from the top left
	Quality uint8  // 0 is the lowest
	Kind    Kind
}

// Slot numbers a file for as long as it is resident, or on offer. Slots start
// at 1 and are reused, so they stay small enough to index an array.
type Slot uint32

// File is a file as a policy sees it.
type File struct {
	Key
	Size uint32
	Slot Slot
	Hit  bool // whether it was resident when the request came
	// Score is the packager's chance that a tile is engaging, from 1 for none to
	// 255 for certain, or 0 if the video has no scores.
	Score uint8
	// Below is not 0 for a soft hit: the viewer asked for a quality so many higher than this file's.
	Below uint8
	// Planned is set if the fleet's plan puts the file on this edge.
	Planned bool
}

// Video gives a video's geometry.
type Video struct {
	Handle     uint32
	Rows, Cols uint32
	Qualities  uint32
	Segments   uint32
	Segment    time.Duration // the length of one
	ID         string
}

// Request is one viewer asking for files, usually the tiles of one viewport.
type Request struct {
	Viewer     uint64        // 0 for a request that belongs to no viewing, such as one over HTTP
	Buffer     time.Duration // how long the viewer can play before it needs these files
	Throughput float64       // from edge to viewer in bit/s, or 0 if unknown
	Backhaul   float64       // from origin to edge in bit/s, or 0 if unknown
	Files      []File
}

// The IDs of the methods.
const (
	Best      = iota // for each tile, whichever of the others is predicted to look best
	Transcode        // from the same tile at another quality
	Guided           // from the base, with detail from nearby segments and tiles
	Masked           // from the neighbouring tiles alone
)

// Method is a way to reconstruct some of a request's missing tiles. The others are fetched.
type Method struct {
	ID   uint32
	PSNR float64       // the predicted quality, in dB
	Work time.Duration // the predicted time, without queueing; 0 if the tiles were made before

	Tiles       uint32  // how many it makes
	Bytes       uint64  // their predicted size
	OriginBytes uint64  // the size of the origin's, which need then not be waited for
	BasePSNR    float64 // of those tiles as the base shows them
	FetchedPSNR float64 // of those tiles from the origin
}

// Outlook is what the edge knows of the choice between fetching and reconstructing.
type Outlook struct {
	ServiceRate float64 // μ: requests that the edge can reconstruct a second
	ArrivalRate float64 // λ: requests a second
	Share       float64 // p: the share of requests that is reconstructed
	BasePSNR    float64 // of the missing tiles as the base shows them, in dB
	FetchedPSNR float64 // of the missing tiles from the origin
	Methods     []Method

	Deadline time.Duration // how long until the files are of no use, or 0 if the viewer will wait
	Backlog  uint64        // bytes that the edge is already waiting for from the origin
}

// Setting is one of the operator's settings for a plugin.
type Setting struct{ Name, Value string }

// EventType says what happened. A plugin ignores types that it does not know.
type EventType uint32

// The events, each with the fields of Event that it uses.
const (
	Started    EventType = iota + 1 // Capacity, Actions, Settings
	Described                       // Video
	Restored                        // Files: residents from before the plugin started, least recently used first
	Requested                       // Request, Free
	Removed                         // Files: residents that the edge itself gave up
	ViewerLeft                      // Viewer
	Ticked                          // once a second
	Missed                          // Request, Outlook: for triggers
	Offered                         // Files, Free: files that are being fetched because of a Prefetch
)

// Event is the input of one call.
type Event struct {
	Type EventType
	Time time.Duration // on the edge's clock, or the trace's; it never goes back
	Request
	Free     uint64 // bytes of the cache not in use
	Capacity uint64
	Actions  uint64 // bit n is set if the edge accepts ActionType n
	Settings []Setting
	Video    Video
	Outlook  Outlook
}

// ActionType says what a plugin wants.
type ActionType uint16

// The actions, each with the meaning of its Value.
const (
	Ready       ActionType = iota + 1 // answers Started: the plugin's Role
	Refuse                            // answers Started: the plugin cannot run, and Text says why
	Admit                             // the Slot of a miss in this request, or of a file on offer, which must fit
	Evict                             // the Slot of a resident
	Reconstruct                       // answers Missed: a Method's ID, or 0 for the edge's choice
	Prefetch                          // no Value: the edge may fetch the file of Key, and then offers it
	Lower                             // the Slot of a resident tile, which from now on is served in place of its higher qualities that are missing
)

// KnownActions is Event.Actions for this release.
const KnownActions = 1<<Ready | 1<<Refuse | 1<<Admit | 1<<Evict | 1<<Reconstruct | 1<<Prefetch | 1<<Lower

// Action is one step of an answer. The edge checks and applies steps in order.
type Action struct {
	Type  ActionType
	Value uint32
	Text  string
	Key   Key
}
