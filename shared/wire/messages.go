// Package wire is the protocol between a player and an edge.
//
// A player opens a session with Hello, and the edge accepts it with Welcome. The
// player then sends a Request for the files that it needs, and the edge answers each
// file with Chunks or a Failure. Append and Parse turn messages into bytes and back.
// docs/reference/protocol.md gives the bytes and the order of things.
package wire

import (
	"fmt"
	"math"
	"time"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
)

// Version is the newest protocol version that this release speaks.
const Version = 1

// Limits of a message.
const (
	MaxMessageBytes = 16 << 10                           // a whole message
	MaxChunkData    = MaxMessageBytes - chunkHeaderBytes // the bytes of a file in one Chunk
	MaxTiles        = sphere.MaxRows * sphere.MaxCols    // the items of a list, such as a Request's tiles
	MaxTextBytes    = 1000                               // a string
)

// Message is a pointer to one of this package's message types, such as *Hello or *Chunk.
type Message interface {
	// typeByte returns the first byte of the message, which gives its type.
	typeByte() uint8
	// codeFields passes each of the message's fields to a codec, in their order on the wire.
	codeFields(c *codec)
}

// Accept may come just before a Hello, to say that the player can decode more than a video's standard rendition.
// It holds for that Hello alone. The Welcome's Revision shows which rendition the edge has chosen.
type Accept struct {
	Rendition uint8 // the newest format version that the player reads, such as manifest.CompactVersion
}

// Hello opens a session. It is the player's first message, but for an Accept.
type Hello struct {
	Version uint16 // the newest protocol version that the player speaks
	Video   string // the ID of the video to play
}

// Welcome accepts a Hello.
type Welcome struct {
	Version  uint16        // the protocol version in use: the lower of both ends' newest
	Revision manifest.Hash // of the rendition served; it changes when the video is packed again
}

// Request asks for one file, or for some tiles, or their keys, of one segment at one quality.
// Each file is answered by Chunks or by a Failure, unless it is cancelled.
type Request struct {
	ID       uint32 // chosen by the player, and repeated in each answer
	Kind     track.Kind
	Quality  uint8  // for tiles and their keys only
	Priority uint8  // lower goes first; then the earlier deadline; then the order asked
	Segment  uint32 // as in a track.File
	// Deadline, counted from the request's arrival, is when a file that has not
	// started out is no longer wanted. Zero means never.
	Deadline time.Duration
	// Buffer is how long the player can play before it needs this segment.
	Buffer     time.Duration
	Throughput uint32   // the player's estimate in kbit/s, or 0
	Tiles      []uint16 // for tiles and their keys only: most wanted first, each once
}

// Files returns how many files the request asks for.
func (r *Request) Files() int {
	if r.Kind.PerTile() {
		return len(r.Tiles)
	}
	return 1
}

// File returns the i'th file that the request asks for.
func (r *Request) File(i int) track.File {
	file := track.File{Kind: r.Kind, Segment: r.Segment, Quality: r.Quality}
	if r.Kind.PerTile() {
		file.Tile = r.Tiles[i]
	}
	return file
}

// Cancel withdraws some tiles of a request or, with none listed, all of it.
// Chunks that are already under way still arrive.
type Cancel struct {
	ID    uint32 // the Request's
	Tiles []uint16
}

// Source says how the edge came by a file.
type Source uint8

// The sources of a file.
const (
	Hit           Source = iota // found in the edge's cache
	Fetched                     // fetched from the origin, or from another edge
	Reconstructed               // made by the edge: its size and hash are not the index's
)

// Chunk carries part of a file. Chunks may arrive in any order. Every one but a
// file's last holds MaxChunkData bytes.
type Chunk struct {
	ID      uint32 // the Request's
	Tile    uint16 // 0 for a file that is not a tile
	Quality uint8  // the quality served, which a cache policy may set below the one asked for
	Source  Source
	PSNR    Decibels      // predicted for a reconstructed tile, and otherwise 0
	Size    uint32        // of the whole file, in bytes
	Hash    manifest.Hash // of the whole file
	Offset  uint32        // where Data belongs within the file
	Data    []byte
}

// Decibels is a PSNR in quarters of a decibel.
type Decibels uint8

const stepsPerDecibel = 4

// DecibelsOf rounds a PSNR in decibels down to one that the wire can carry.
func DecibelsOf(psnr float64) Decibels {
	return Decibels(min(max(stepsPerDecibel*psnr, 0), math.MaxUint8))
}

// PSNR returns the value in decibels.
func (d Decibels) PSNR() float64 { return float64(d) / stepsPerDecibel }

// Code says what went wrong, in a Failure or a Goodbye.
type Code uint8

// The codes. A player treats one that it does not know as Unavailable.
const (
	BadRequest  Code = iota + 1 // the player broke the protocol
	NotFound                    // no such video or file
	Unavailable                 // the origin failed, or sent a damaged file: try again later
	Expired                     // the deadline passed
	Busy                        // a limit was reached: try again later
	Closing                     // the edge is shutting down, or the video was packed again: reconnect
)

// Failure says that one file of a request will not come.
type Failure struct {
	ID   uint32 // the Request's
	Tile uint16 // 0 for a file that is not a tile
	Code Code
	Text string // the reason in words
}

// Goodbye ends a session, with the reason in words for the viewer.
type Goodbye struct {
	Code Code
	Text string
}

// Error makes a Goodbye an error, which a player returns when the session cannot go on.
func (g *Goodbye) Error() string { return fmt.Sprintf("the edge ended the session: %s", g.Text) }

// Ping asks for a Pong with the same token. A Pong overtakes queued files.
type Ping struct{ Token uint64 }

// Pong answers a Ping.
type Pong struct{ Token uint64 }

// Report tells the edge what the viewer saw of a segment that has just played.
type Report struct {
	Segment uint32
	Gaze    uint8         // the sphere.GazeGrid cell at the centre of the view, halfway through
	Sharp   uint8         // the mean share of the view drawn from tiles, in 255ths
	Bitrate uint32        // the mean ladder bitrate of what was in view in kbit/s, the base counting as 0
	Stalled time.Duration // spent waiting during the segment
}

// CrowdQuery asks where other viewers looked during a segment.
type CrowdQuery struct{ Segment uint32 }

// Crowd answers a CrowdQuery with sums of Reports, never one viewer's.
type Crowd struct {
	Segment uint32
	// Counts has an entry for each cell of sphere.GazeGrid. It is empty until
	// MinCrowd viewers have reported.
	Counts []uint16
}

// Edges lists edges of a fleet that serve this video too, the sender first. It
// follows the Welcome, and comes again when they change.
type Edges struct{ List []Edge }

// Edge is one entry of an Edges list.
type Edge struct {
	Name    string
	URL     string // http or https, with the pass of any signed link; SocketPath goes after it
	Load    uint8  // the edge's viewers, in 255ths of the most that it takes
	Leaving uint8  // not 0 while the edge drains
}

// MaxEdges is the most entries that an Edges list may have.
const MaxEdges = 8

// MinCrowd is the fewest reports that an edge sums into a Crowd.
const MinCrowd = 3
