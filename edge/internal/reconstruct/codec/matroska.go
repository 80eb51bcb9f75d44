package codec

import (
	"encoding/binary"
	"slices"

	"github.com/panotile/panotile/shared/manifest"
)

// This file writes the little Matroska (RFC 9559) that it takes to send ffmpeg several streams through one pipe.
// Unlike a raw H.264 stream, Matroska says where each picture ends, so ffmpeg decodes one without waiting for the next.

// The IDs of the elements, as they are written.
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
)

const (
	// ticksPerSecond is the resolution of the stream's timestamps.
	ticksPerSecond       = 1_000_000
	nanosecondsPerSecond = 1_000_000_000

	// EBML writes sizes and track numbers as variable-length integers, whose highest set bit marks their length.
	oneByteMarker   = 0x80
	eightByteMarker = 1 << 56
	// unknownSize is the size of an element that runs to the end of the stream.
	unknownSize = "\xff"

	// trackTypeVideo is the TrackType of a video track.
	trackTypeVideo = 1
	// keyFrameFlag is the bit of a SimpleBlock's flags that marks a key frame.
	keyFrameFlag = 0x80
)

// elementHeader returns the ID and the size that start an element. The size always takes eight bytes.
func elementHeader(id string, size int) []byte {
	return binary.BigEndian.AppendUint64([]byte(id), eightByteMarker|uint64(size))
}

// element returns an element whose body is some parts, joined.
func element(id string, parts ...[]byte) []byte {
	body := slices.Concat(parts...)
	return append(elementHeader(id, len(body)), body...)
}

// uintElement returns an element that holds an unsigned integer.
func uintElement[N int | int64](id string, value N) []byte {
	return element(id, binary.BigEndian.AppendUint64(nil, uint64(value)))
}

// streamHeader returns the start of a stream. It opens the endless Segment element that holds all the clusters, and
// declares the tracks.
func streamHeader(trackEntries [][]byte) []byte {
	return slices.Concat(
		element(idEBML, element(idDocType, []byte("matroska"))),
		[]byte(idSegment+unknownSize),
		element(idInfo, uintElement(idTimeScale, nanosecondsPerSecond/ticksPerSecond)),
		element(idTracks, trackEntries...),
	)
}

// h264TrackEntry declares a track of H.264 pictures.
func h264TrackEntry(trackIndex int, picture manifest.Picture) []byte {
	decoderConfig := paramsOf(picture).Record()
	codec := slices.Concat(element(idCodec, []byte("V_MPEG4/ISO/AVC")), element(idCodecPrivate, decoderConfig))
	return trackEntry(trackIndex, picture, codec, nil)
}

// rawTrackEntry declares a track of uncompressed yuv420p pictures.
func rawTrackEntry(trackIndex int, picture manifest.Picture) []byte {
	codec := element(idCodec, []byte("V_UNCOMPRESSED"))
	pixelFormat := element(idPixelFormat, []byte("I420"))
	return trackEntry(trackIndex, picture, codec, pixelFormat)
}

// trackEntry declares a video track. trackIndex counts from 0, as ffmpeg does, while Matroska counts from 1.
func trackEntry(trackIndex int, picture manifest.Picture, codec, pixelFormat []byte) []byte {
	width := uintElement(idWidth, picture.CodedWidth)
	height := uintElement(idHeight, picture.CodedHeight)
	return element(idTrackEntry,
		uintElement(idTrackNumber, trackIndex+1),
		uintElement(idTrackType, trackTypeVideo),
		codec,
		element(idVideo, width, height, pixelFormat),
	)
}

// blockHeader returns the bytes that go before a picture of pictureSize bytes. Each picture gets a cluster of its own,
// which holds the timestamp and one SimpleBlock.
func blockHeader(trackIndex int, timestamp int64, pictureSize int, isKeyFrame bool) []byte {
	var flags byte
	if isKeyFrame {
		flags = keyFrameFlag
	}
	// The two zeros are the block's time, relative to the cluster's.
	blockFields := []byte{oneByteMarker | byte(trackIndex+1), 0, 0, flags}

	clusterStart := slices.Concat(
		uintElement(idTimestamp, timestamp),
		elementHeader(idSimpleBlock, len(blockFields)+pictureSize),
		blockFields,
	)
	return append(elementHeader(idCluster, len(clusterStart)+pictureSize), clusterStart...)
}
