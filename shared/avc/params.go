// Package avc lets many H.264 streams of one picture size share a decoder.
//
// Under the packager's encoding rules a picture is an IDR picture, or is
// predicted from the picture before it alone. An Interleaver gives each stream
// a lane: one long-term reference index, which always holds that stream's last
// picture. Only slice headers change, so the decoded pictures are bit-exact.
//
// A compact rendition has B pictures too, and stores no slice headers. A SliceReader
// strips those from an encoder's output, and a Sequencer writes new ones that give each stream a lane.
//
// Section and table numbers, and names such as slice_type, are those of ITU-T H.264.
package avc

import (
	"bytes"
	"encoding/binary"
	"fmt"
)

// profileHigh is the profile_idc of the High profile (A.2.4).
const profileHigh = 100

// Params are a stream's sequence and picture parameter sets, as NAL units.
type Params struct{ SPS, PPS []byte }

// Equal reports whether two streams have the same parameter sets.
func (p Params) Equal(other Params) bool {
	return bytes.Equal(p.SPS, other.SPS) && bytes.Equal(p.PPS, other.PPS)
}

// Codec returns the stream's codec string (RFC 6381), which is made of profile_idc,
// the constraint flags and level_idc. The SPS must have at least 4 bytes.
func (p Params) Codec() string { return fmt.Sprintf("avc1.%x", p.SPS[1:4]) }

// Record returns the AVCDecoderConfigurationRecord (ISO/IEC 14496-15) for 8-bit 4:2:0
// samples whose NAL units follow 4-byte lengths.
func (p Params) Record() []byte {
	// The high bits that are set in these bytes are reserved, and always 1.
	record := []byte{
		1,        // configurationVersion
		p.SPS[1], // AVCProfileIndication
		p.SPS[2], // profile_compatibility
		p.SPS[3], // AVCLevelIndication
		0xfc | 3, // lengthSizeMinusOne
		0xe0 | 1, // numOfSequenceParameterSets
	}
	record = binary.BigEndian.AppendUint16(record, uint16(len(p.SPS)))
	record = append(record, p.SPS...)

	record = append(record, 1) // numOfPictureParameterSets
	record = binary.BigEndian.AppendUint16(record, uint16(len(p.PPS)))
	record = append(record, p.PPS...)

	if p.SPS[1] == profileHigh {
		record = append(record,
			0xfc|chromaFormat420, // chroma_format
			0xf8,                 // bit_depth_luma_minus8 is 0
			0xf8,                 // bit_depth_chroma_minus8 is 0
			0,                    // numOfSequenceParameterSetExt
		)
	}
	return record
}
