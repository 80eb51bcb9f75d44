// This file has the layout of the ABI's bytes, which encode.go writes and decode.go
// reads. All numbers are little-endian, and a text is a u32 length and its bytes.
//
// An event is a header, the fields of its type, padding, and then its files:
//
//	header: u32 type, u32 file count, u32 files_at, u32 file_stride, i64 time
//	file:   key, u32 size, u32 slot, u8 flags, u8 score, u8 below, u8 life
//	key:    u32 video, u32 segment, u16 tile, u8 quality, u8 kind
//
// An answer is a sequence of actions:
//
//	action: u16 type, u16 length of the whole action, u32 value, any further bytes

package abi

import (
	"encoding/binary"
	"errors"
)

var littleEndian = binary.LittleEndian

// ErrMalformed reports bytes that are not an event, or not a list of actions.
var ErrMalformed = errors.New("a record runs past the end of its buffer")

// The layout of an event's header.
const (
	filesAtOffset = 8
	timeOffset    = 16
	headerBytes   = 24
	// filesAlignment is what the offset of an event's first file is a multiple of.
	filesAlignment = 8
)

// The layout of a key, with which a file begins.
const (
	keySegmentOffset = 4
	keyTileOffset    = 8
	keyQualityOffset = 10
	keyKindOffset    = 11
)

// The layout of the rest of a file. A later release may make files longer.
const (
	fileSizeOffset  = 12
	fileSlotOffset  = 16
	fileFlagsOffset = 20
	fileScoreOffset = 21
	fileBelowOffset = 22
	fileLifeOffset  = 23
	fileBytes       = 24
)

// The bits of a file's flags.
const (
	flagHit     = 1 << 0
	flagPlanned = 1 << 1
	flagKeyed   = 1 << 2
)

// videoFlagCompact is a bit of a video's flags.
const videoFlagCompact = 1 << 0

// methodBytes is the size of a Method, whose eight fields take eight bytes each. A
// later release may make methods longer.
const methodBytes = 64

// The layout of an action.
const (
	actionLengthOffset = 2
	actionValueOffset  = 4
	// actionBytes is the size of an action with no further bytes.
	actionBytes = 8
	// prefetchBytes is the size of a Prefetch, which has a key from where the value would be.
	prefetchBytes = 16
)
