package bytesbench

import (
	"encoding/binary"
	"errors"
)

const (
	// boxHeaderBytes is the size of an MP4 box's length and type.
	boxHeaderBytes = 8
	// nalTypeMask picks the type from a NAL unit's first byte, and nalSEI is that of supplemental information.
	nalTypeMask = 0x1f
	nalSEI      = 6
)

// preambleBytes returns how much of a rival's stream a viewer would get only once, however long the video: the
// initialisation segment, and the SEI message before the first picture, in which x264 lists its settings.
func preambleBytes(stream []byte) (int, error) {
	preamble := 0
	for len(stream) > boxHeaderBytes {
		size := int(binary.BigEndian.Uint32(stream))
		if size < boxHeaderBytes || size > len(stream) {
			break
		}
		switch string(stream[4:boxHeaderBytes]) {
		case "ftyp", "moov":
			preamble += size
		case "mdat":
			return preamble + leadingSEIBytes(stream[boxHeaderBytes:size]), nil
		}
		stream = stream[size:]
	}
	return 0, errors.New("it is not a fragmented MP4 file; delete it")
}

// leadingSEIBytes returns the size of the SEI message with which some MP4 samples start, or 0 if there is none.
func leadingSEIBytes(samples []byte) int {
	if len(samples) <= nalLengthBytes || samples[nalLengthBytes]&nalTypeMask != nalSEI {
		return 0
	}
	return min(nalLengthBytes+int(binary.BigEndian.Uint32(samples)), len(samples))
}
