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
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/wasm/internal/sharedmem"
)

// sharedMemory is the part of the program's memory that the page reads and writes directly, because each syscall/js
// call costs microseconds and leaves garbage. That is safe because Go's collector never moves heap objects. Package
// sharedmem defines the layout.
//
// sharedMemory implements present.Host and present.Speaker, by queueing a command for the page for each call.
type sharedMemory struct {
	cells [sharedmem.CellCount]float64 // the page's input to a step, and the player's state after it
	inbox [sharedmem.InboxBytes]byte   // messages from the edge, each after its link's ID and its length

	// The commands are double-buffered, and both buffers are reused.
	pending   []byte // commands queued since the last step ended
	published []byte // the last step's commands, which the page executes before Go runs again
}

// command is an instruction to the page. The opcodes in package sharedmem say what the arguments and the payload are.
type command struct {
	op      int
	args    [3]int
	payload []byte
}

// addressOf returns the offset of *p in the WebAssembly memory, as a JavaScript number.
func addressOf[T any](p *T) float64 {
	return float64(uintptr(unsafe.Pointer(p)))
}

func boolToInt(b bool) int {
	if b {
		return 1
	}
	return 0
}

// decoderEvents returns the cells of this step's decoder events: pairs of a decoder's ID and a result.
func (m *sharedMemory) decoderEvents() []float64 {
	count := int(m.cells[sharedmem.InEventCount])
	return m.cells[sharedmem.InEvents:][:sharedmem.EventCells*count]
}

// messages iterates over the inbox. It yields each message with the ID of the link that it came on. The bytes last
// until the end of the step.
func (m *sharedMemory) messages(yield func(linkID uint32, data []byte) bool) {
	rest := m.inbox[:int(m.cells[sharedmem.InInboxBytes])]
	for len(rest) > 0 {
		linkID := binary.LittleEndian.Uint32(rest[sharedmem.MessageLinkOffset:])
		length := binary.LittleEndian.Uint32(rest[sharedmem.MessageLengthOffset:])
		end := sharedmem.MessageHeaderBytes + length
		if !yield(linkID, rest[sharedmem.MessageHeaderBytes:end]) {
			return
		}
		rest = rest[end:]
	}
}

// enqueue appends a command to those that the page executes after the step.
func (m *sharedMemory) enqueue(c command) {
	var header [sharedmem.CommandHeaderBytes]byte
	binary.LittleEndian.PutUint32(header[sharedmem.CommandOpOffset:], uint32(c.op))
	binary.LittleEndian.PutUint32(header[sharedmem.CommandArg0Offset:], uint32(c.args[0]))
	binary.LittleEndian.PutUint32(header[sharedmem.CommandArg1Offset:], uint32(c.args[1]))
	binary.LittleEndian.PutUint32(header[sharedmem.CommandArg2Offset:], uint32(c.args[2]))
	binary.LittleEndian.PutUint32(header[sharedmem.CommandLengthOffset:], uint32(len(c.payload)))

	m.pending = append(m.pending, header[:]...)
	m.pending = append(m.pending, c.payload...)
}

// publishCommands ends a step: it points the page to the pending commands, and starts an empty list.
func (m *sharedMemory) publishCommands() {
	m.published, m.pending = m.pending, m.published[:0]
	m.cells[sharedmem.OutCommands] = addressOf(unsafe.SliceData(m.published))
	m.cells[sharedmem.OutCommandBytes] = float64(len(m.published))
}

// pageManifest is the part of a rendition's manifest that the page uses. Its JavaScript type is Manifest in
// web/static/playback/manifest.js.
type pageManifest struct {
	Stereo    manifest.Stereo    `json:"stereo"`
	FPS       float64            `json:"fps"`
	Duration  float64            `json:"duration_s"`
	Grid      sphere.Grid        `json:"grid"`
	Base      manifest.Picture   `json:"base"`
	Tile      manifest.Picture   `json:"tile"`
	Qualities []manifest.Quality `json:"qualities"`
	Audio     *manifest.Audio    `json:"audio,omitempty"`
}

// loadManifest has the page prepare its decoders and its renderer for one rendition of a video.
func (m *sharedMemory) loadManifest(rendition *manifest.Manifest) {
	described := pageManifest{
		Stereo:    rendition.Stereo,
		FPS:       float64(rendition.Rate.Num) / float64(rendition.Rate.Den),
		Duration:  rendition.Length().Seconds(),
		Grid:      rendition.Grid,
		Base:      rendition.Base,
		Tile:      rendition.Tile,
		Qualities: rendition.Qualities,
		Audio:     rendition.Audio,
	}
	text, _ := json.Marshal(described) // cannot fail: a valid manifest's numbers are finite
	m.enqueue(command{op: sharedmem.OpLoadManifest, payload: text})
}

// Open has the page start a video decoder for the base or for tiles.
func (m *sharedMemory) Open(decoder int, kind track.Kind, params avc.Params) {
	m.enqueue(command{
		op:      sharedmem.OpOpenDecoder,
		args:    [3]int{decoder, boolToInt(kind == track.Base)},
		payload: params.Record(),
	})
}

// Decode has the page decode a picture into a surface.
func (m *sharedMemory) Decode(decoder int, key bool, picture []byte, surface int) {
	m.enqueue(command{
		op:      sharedmem.OpDecodeVideo,
		args:    [3]int{decoder, boolToInt(key), surface},
		payload: picture,
	})
}

// Close has the page close a video decoder.
func (m *sharedMemory) Close(decoder int) {
	m.enqueue(command{op: sharedmem.OpCloseDecoder, args: [3]int{decoder}})
}

// Queue has the page decode one segment's audio frames, and play them from start for at most length.
func (m *sharedMemory) Queue(start, length time.Duration, frames []media.Sample) {
	totalSamples := 0
	for _, frame := range frames {
		totalSamples += int(frame.Duration)
	}

	var timing [sharedmem.SoundTimingBytes]byte
	binary.LittleEndian.PutUint64(timing[sharedmem.SoundStartOffset:], math.Float64bits(start.Seconds()))
	binary.LittleEndian.PutUint64(timing[sharedmem.SoundLengthOffset:], math.Float64bits(length.Seconds()))
	m.enqueue(command{op: sharedmem.OpBeginSound, args: [3]int{totalSamples}, payload: timing[:]})

	for _, frame := range frames {
		m.enqueue(command{op: sharedmem.OpDecodeSound, args: [3]int{int(frame.Duration)}, payload: frame.Data})
	}
}

// Clear has the page drop all the sound that is queued.
func (m *sharedMemory) Clear() {
	m.enqueue(command{op: sharedmem.OpClearSound})
}
