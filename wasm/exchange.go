//go:build js && wasm

package main

import (
	"encoding/binary"
	"encoding/json"
	"math"
	"time"
	"unsafe"

	"github.com/panotile/panotile/shared/avc"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/media"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

// The board's cells. web/static/playback/core.js has the same list.
const (
	inDrawing = iota
	inUnseen
	inYaw
	inPitch
	inRoll
	inWidth
	inHeight
	inSoundAhead
	inEventCount
	inInboxBytes
	outState
	outPaused
	outPosition
	outTime
	outBuffer
	outFrame
	outChanges
	outBase
	outHungry
	outCommands
	outCommandBytes
	outTiles
	inEvents   = outTiles + wire.MaxTiles // pairs: a decoder, then a surface or an event below
	boardCells = inEvents + 2*maxEvents
)

const (
	maxEvents      = 1024
	eventFailed    = -2
	eventReclaimed = -3
)

// A command is five little-endian 32-bit words (one of these, three arguments
// and a length) and then that many bytes.
const (
	opVideo      = iota // the manifest
	opOpen              // decoder, whether for the base; its configuration record
	opDecode            // decoder, whether a key frame, surface; the picture
	opClose             // decoder
	opSoundStart        // samples; start and length in seconds, as two doubles
	opSoundFrame        // the frame
	opSoundClear
)

// exchange is what Go and the page share. Each syscall/js call costs
// microseconds and leaves garbage, so the page reads and writes the program's
// memory directly, which Go's collector never moves. It is the presenter's Host
// and Speaker.
type exchange struct {
	board [boardCells]float64
	// inbox holds messages from the edge, each after its link's ID and its length as 32-bit words.
	inbox [256 << 10]byte
	// The page carries out handed before Go runs again; commands gathers the next batch.
	commands, handed []byte
}

func addressOf[T any](p *T) float64 { return float64(uintptr(unsafe.Pointer(p))) }

func number(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

func (x *exchange) events() []float64 { return x.board[inEvents:][:2*int(x.board[inEventCount])] }

// messages yields the inbox's messages, each with its link's ID.
func (x *exchange) messages(yield func(link uint32, data []byte) bool) {
	for rest := x.inbox[:int(x.board[inInboxBytes])]; len(rest) > 0; {
		end := 8 + binary.LittleEndian.Uint32(rest[4:])
		if !yield(binary.LittleEndian.Uint32(rest), rest[8:end]) {
			return
		}
		rest = rest[end:]
	}
}

func (x *exchange) handOver() {
	x.handed, x.commands = x.commands, x.handed[:0]
	x.board[outCommands], x.board[outCommandBytes] = addressOf(unsafe.SliceData(x.handed)), float64(len(x.handed))
}

func (x *exchange) command(op, a, b, c int, data []byte) {
	for _, word := range [...]int{op, a, b, c, len(data)} {
		x.commands = binary.LittleEndian.AppendUint32(x.commands, uint32(word))
	}
	x.commands = append(x.commands, data...)
}

func (x *exchange) announce(m *manifest.Manifest) {
	text, _ := json.Marshal(m) // it was read from JSON
	x.command(opVideo, 0, 0, 0, text)
}

func (x *exchange) Open(decoder int, kind track.Kind, params avc.Params) {
	x.command(opOpen, decoder, int(number(kind == track.Base)), 0, params.Record())
}

func (x *exchange) Decode(decoder int, key bool, picture []byte, surface int) {
	x.command(opDecode, decoder, int(number(key)), surface, picture)
}

func (x *exchange) Close(decoder int) { x.command(opClose, decoder, 0, 0, nil) }

func (x *exchange) Queue(start, length time.Duration, frames []media.Sample) {
	samples := 0
	for _, f := range frames {
		samples += int(f.Duration)
	}
	var times [16]byte
	binary.LittleEndian.PutUint64(times[:], math.Float64bits(start.Seconds()))
	binary.LittleEndian.PutUint64(times[8:], math.Float64bits(length.Seconds()))
	x.command(opSoundStart, samples, 0, 0, times[:])
	for _, f := range frames {
		x.command(opSoundFrame, int(f.Duration), 0, 0, f.Data)
	}
}

func (x *exchange) Clear() { x.command(opSoundClear, 0, 0, 0, nil) }
