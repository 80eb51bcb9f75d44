package codec

import (
	"encoding/binary"
	"slices"

	"github.com/panotile/panotile/shared/avc"
	"github.com/panotile/panotile/shared/manifest"
)

// The few Matroska elements (RFC 9559) that it takes to send ffmpeg several
// streams through one pipe. Unlike a raw H.264 stream, it says where each
// picture ends, so ffmpeg decodes one without waiting for the next.
const (
	idEBML         = "\x1a\x45\xdf\xa3"
	idDocType      = "\x42\x82"
	idSegment      = "\x18\x53\x80\x67"
	idInfo         = "\x15\x49\xa9\x66"
	idTimeScale    = "\x2a\xd7\xb1"
	idTracks       = "\x16\x54\xae\x6b"
	idTrackEntry   = "\xae"
	idTrackNumber  = "\xd7"
	idTrackType    = "\x83"
	idCodec        = "\x86"
	idCodecPrivate = "\x63\xa2"
	idVideo        = "\xe0"
	idWidth        = "\xb0"
	idHeight       = "\xba"
	idPixelFormat  = "\x2e\xb5\x24"
	idCluster      = "\x1f\x43\xb6\x75"
	idTimestamp    = "\xe7"
	idSimpleBlock  = "\xa3"

	ticksPerSecond = 1_000_000

	unknownSize = "\xff"
	videoTrack  = 1
	keyFrame    = 0x80
)

// head starts an element. Its size always takes eight bytes.
func head(id string, size int) []byte {
	return binary.BigEndian.AppendUint64([]byte(id), 1<<56|uint64(size))
}

func element(id string, parts ...[]byte) []byte {
	body := slices.Concat(parts...)
	return append(head(id, len(body)), body...)
}

func number[N int | int64](id string, v N) []byte {
	return element(id, binary.BigEndian.AppendUint64(nil, uint64(v)))
}

// streamHeader declares the tracks, and starts the first cluster's parent.
func streamHeader(tracks [][]byte) []byte {
	return slices.Concat(element(idEBML, element(idDocType, []byte("matroska"))), []byte(idSegment+unknownSize),
		element(idInfo, number(idTimeScale, 1_000_000_000/ticksPerSecond)), element(idTracks, tracks...))
}

// trackEntry declares H.264 pictures, or uncompressed ones of the same size. Tracks count from 0.
func trackEntry(track int, p manifest.Picture, compressed bool) []byte {
	codec, format := element(idCodec, []byte("V_UNCOMPRESSED")), element(idPixelFormat, []byte("I420"))
	if compressed {
		record := avc.Params{SPS: p.SPS, PPS: p.PPS}.Record()
		codec, format = slices.Concat(element(idCodec, []byte("V_MPEG4/ISO/AVC")), element(idCodecPrivate, record)), nil
	}
	return element(idTrackEntry, number(idTrackNumber, track+1), number(idTrackType, videoTrack), codec,
		element(idVideo, number(idWidth, p.CodedWidth), number(idHeight, p.CodedHeight), format))
}

// blockHeader goes before a picture of so many bytes, which gets a cluster of its own.
func blockHeader(track int, time int64, size int, key bool) []byte {
	fields := []byte{0x80 | byte(track+1), 0, 0, 0}
	if key {
		fields[3] = keyFrame
	}
	inner := slices.Concat(number(idTimestamp, time), head(idSimpleBlock, len(fields)+size), fields)
	return append(head(idCluster, len(inner)+size), inner...)
}
