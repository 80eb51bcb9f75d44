// Package sharedmem defines the layout of the memory that the player's Go program shares with the page.
//
// A syscall/js call costs microseconds and leaves garbage, so the two sides exchange a whole frame's state in one
// call, a step. The page reads and writes three regions of the program's memory directly:
//
//   - The cells, an array of float64. The page writes the In cells before a step, and reads the Out cells after it.
//   - The inbox, into which the page copies the messages that have arrived from the edge.
//   - The commands, a list of what the page's decoders are to do after the step.
//
// The page gets these constants, with their comments, from web/static/playback/memory-layout.js. Run
// "go generate ./wasm/..." after changing them.
package sharedmem

//go:generate go run ./genjs layout.go ../../../web/static/playback/memory-layout.js

import (
	"github.com/panotile/panotile/player"
	"github.com/panotile/panotile/player/present"
	"github.com/panotile/panotile/shared/wire"
)

// The indexes of the cells. The page writes the "in" cells, and Go writes the "out" cells. A boolean is 0 or 1.
const (
	InDrawing    = iota // whether a view is about to be drawn; the five cells of the view count only then
	InHidden            // whether nobody can see the page, so that video need not be fetched or decoded
	InYaw               // the view's yaw, in degrees
	InPitch             // the view's pitch, in degrees
	InRoll              // the view's roll, in degrees
	InWidth             // the view's horizontal field of view, in degrees
	InHeight            // the view's vertical field of view, in degrees
	InSoundAhead        // seconds by which the audible sound leads the player's clock
	InEventCount        // the number of decoder events in the event cells
	InInboxBytes        // the number of bytes of the inbox that hold messages

	OutState        // the player's state, as the number of a player.State
	OutPaused       // whether the viewer, or the end of the video, has stopped the clock
	OutPosition     // seconds into the video
	OutTime         // seconds on the player's clock, which counts on through every loop
	OutBuffer       // seconds of the base that are buffered
	OutFrame        // the number of the frame to draw
	OutChanges      // a counter that moves whenever the picture to draw changes
	OutBase         // the surface that holds the base, or "no surface"
	OutWantsStep    // whether another step would put free room in a decoder to use
	OutCommands     // the address of the commands
	OutCommandBytes // the length of the commands
	OutTiles        // the first of one cell for each tile: the surface that holds it, or "no surface"

	InEvents  = OutTiles + wire.MaxTiles        // the first of the event cells
	CellCount = InEvents + EventCells*MaxEvents // the length of the array of cells
)

// A decoder event is a decoder's ID and then a result. The result of a decoded picture is the surface that it was
// copied to, or "no surface" if it was not kept. The results below mean that the decoder has stopped.
const (
	EventCells     = 2    // the number of cells in an event
	MaxEvents      = 1024 // the most events in one step; the rest wait for the next step
	EventFailed    = -2   // the decoder reported an error
	EventReclaimed = -3   // the browser took the decoder back, as it may do with an idle one
)

// The inbox is a sequence of messages. Each has a header of two little-endian 32-bit words, and then its bytes.
const (
	InboxBytes          = 256 << 10            // the inbox's size; messages that do not fit wait for the next step
	MessageLinkOffset   = 0                    // the word with the ID of the link that the message came on
	MessageLengthOffset = 4                    // the word with the message's length
	MessageHeaderBytes  = 8                    // the header's size
	MaxMessageBytes     = wire.MaxMessageBytes // the longest message that the protocol allows
)

// A command has a header of five little-endian 32-bit words, and then a payload.
const (
	CommandOpOffset     = 0  // the word with the opcode
	CommandArg0Offset   = 4  // the word with the first argument
	CommandArg1Offset   = 8  // the word with the second argument
	CommandArg2Offset   = 12 // the word with the third argument
	CommandLengthOffset = 16 // the word with the payload's length
	CommandHeaderBytes  = 20 // the header's size
)

// The opcodes of the commands, each with its arguments in brackets and then its payload.
const (
	OpLoadManifest = iota // () the manifest, as JSON
	OpOpenDecoder         // (decoder, whether it is for the base) the AVC decoder configuration record
	OpDecodeVideo         // (decoder, whether it is a key frame, surface) the coded picture
	OpCloseDecoder        // (decoder) nothing
	OpBeginSound          // (number of samples) the timing of a segment of sound, whose frames follow
	OpDecodeSound         // (number of samples) a coded audio frame
	OpClearSound          // () nothing; drops all queued sound
)

// The timing of a segment of sound is two little-endian float64 values, in seconds.
const (
	SoundStartOffset  = 0  // when the segment starts, on the player's clock
	SoundLengthOffset = 8  // for how long it may play
	SoundTimingBytes  = 16 // the size of the two
)

// Special values of the player's.
const (
	NoSurface   = present.NoSurface // "no surface": a frame that is not kept, or a tile that is not drawn
	AutoQuality = player.Auto       // in place of a quality: choose it by the throughput
)
