// Package avc lets many H.264 streams of one picture size share a decoder.
//
// Under the packager's encoding rules a picture is an IDR picture, or is
// predicted from the picture before it alone. An Interleaver gives each stream
// a lane: one long-term reference index, which always holds that stream's last
// picture. Only slice headers change, so the decoded pictures are bit-exact.
// Section numbers are those of ITU-T H.264.
package avc

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
)

// Params are a stream's parameter sets, as NAL units.
type Params struct{ SPS, PPS []byte }

// Codec returns the stream's codec string (RFC 6381). The SPS has at least 4 bytes.
func (p Params) Codec() string { return fmt.Sprintf("avc1.%x", p.SPS[1:4]) }

// Record returns the AVCDecoderConfigurationRecord for 8-bit 4:2:0 samples whose
// NAL units follow 4-byte lengths.
func (p Params) Record() []byte {
	b := []byte{1, p.SPS[1], p.SPS[2], p.SPS[3], 0xff, 0xe1}
	b = append(binary.BigEndian.AppendUint16(b, uint16(len(p.SPS))), p.SPS...)
	b = append(binary.BigEndian.AppendUint16(append(b, 1), uint16(len(p.PPS))), p.PPS...)
	if p.SPS[1] == profileHigh {
		b = append(b, 0xfd, 0xf8, 0xf8, 0)
	}
	return b
}

const (
	profileHigh = 100
	// The shared stream declares level 5.1, which phones and headsets decode.
	sharedLevel    = 51
	levelBufferMBs = 184320 // MaxDpbMbs, table A-1
	maxLanes       = 16
	frameNumBits   = 8
)

// pictureSet is what slice headers depend on in a PPS (7.3.2.2).
type pictureSet struct {
	oneReference   bool // by default
	deblockControl bool
}

func parsePPS(nal []byte) (pictureSet, error) {
	r := reader{data: h264.EmulationPreventionRemove(nal)}
	r.bits(8)
	r.golomb() // pic_parameter_set_id
	r.golomb() // seq_parameter_set_id
	cabac := r.flag()
	r.flag() // bottom_field_pic_order_in_frame_present_flag
	groups := r.golomb()
	set := pictureSet{oneReference: r.golomb() == 0}
	r.golomb() // num_ref_idx_l1_default_active_minus1
	weighted := r.flag()
	r.bits(2)  // weighted_bipred_idc
	r.golomb() // pic_init_qp_minus26
	r.golomb() // pic_init_qs_minus26
	r.golomb() // chroma_qp_index_offset
	set.deblockControl = r.flag()
	r.flag() // constrained_intra_pred_flag
	redundant := r.flag()
	switch {
	case r.err != nil:
		return set, fmt.Errorf("the PPS is cut short: %w", r.err)
	case !cabac:
		return set, errors.New("it does not use CABAC")
	case weighted:
		return set, errors.New("it uses weighted prediction")
	case groups != 0 || redundant:
		return set, errors.New("it uses slice groups or redundant pictures")
	}
	return set, nil
}

func parseSPS(nal []byte) (*h264.SPS, error) {
	s := new(h264.SPS)
	if err := s.Unmarshal(nal); err != nil {
		return nil, fmt.Errorf("the SPS is damaged: %w", err)
	}
	switch {
	case s.ProfileIdc > profileHigh || s.ChromaFormatIdc != 1 || s.BitDepthLumaMinus8+s.BitDepthChromaMinus8 != 0:
		return nil, errors.New("it is not 8-bit 4:2:0")
	case s.PicOrderCntType != 2:
		return nil, errors.New("it may reorder pictures")
	case !s.FrameMbsOnlyFlag || s.FrameCropping != nil:
		return nil, errors.New("it is interlaced, or its size is not a multiple of 16")
	case s.ScalingList4x4 != nil || s.ScalingList8x8 != nil:
		return nil, errors.New("its SPS has scaling lists")
	case s.Log2MaxFrameNumMinus4 > 12 || s.PicWidthInMbsMinus1 >= 512 || s.PicHeightInMapUnitsMinus1 >= 512:
		return nil, errors.New("the SPS is out of range")
	}
	return s, nil
}

// sharedSPS writes an SPS like s that keeps so many reference frames (7.3.2.1.1, E.1.1).
func sharedSPS(s *h264.SPS, references uint32) []byte {
	w := writer{out: []byte{0x67, profileHigh, 0, sharedLevel}}
	w.golomb(s.ID, 1, 0, 0)                 // 4:2:0, 8 bits
	w.bits(0, 2)                            // no transform bypass or scaling lists
	w.golomb(frameNumBits-4, 2, references) // pictures are output as they are decoded
	w.flag(false)                           // no gaps in frame_num
	w.golomb(s.PicWidthInMbsMinus1, s.PicHeightInMapUnitsMinus1)
	w.flag(true) // frame_mbs_only_flag
	w.flag(s.Direct8x8InferenceFlag)
	w.flag(false) // no cropping

	w.flag(true) // vui_parameters_present_flag
	w.bits(0, 2) // no aspect ratio or overscan
	v := s.VUI
	tagged := v != nil && v.ColourDescriptionPresentFlag
	if w.flag(tagged); tagged {
		w.bits(uint64(v.VideoFormat), 3)
		w.flag(v.VideoFullRangeFlag)
		w.flag(true)
		w.bits(uint64(v.ColourPrimaries)<<16|uint64(v.TransferCharacteristics)<<8|uint64(v.MatrixCoefficients), 24)
	}
	w.bits(0, 5)            // no chroma location, timing, HRD or picture structure
	w.bits(3, 2)            // bitstream_restriction_flag; motion vectors may cross the picture's edge
	w.golomb(0, 0, 15, 15)  // no limit on sizes or motion vectors
	w.golomb(0, references) // no reordering, so a decoder has no cause to hold pictures back
	w.flag(true)            // rbsp_stop_one_bit
	w.align(false)
	return w.out
}
