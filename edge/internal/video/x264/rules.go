package x264

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
)

// nalTypeMask selects nal_unit_type from the first byte of a NAL unit.
const nalTypeMask = 0x1f

// An H.264 slice header opens with two Exp-Golomb numbers. The first, first_mb_in_slice, is 0 (the bit 1) in a
// picture's first slice. The second, slice_type, is 7 or 5 if the whole picture is of type I or P.
const (
	intraHeaderBits     = 0b1_0001000 // 0 and 7, which fill a byte
	predictedHeaderBits = 0b1_00110   // 0 and 5, which are the top six bits of a byte
)

// StreamChecker checks one H.264 stream against the encoding rules that let tiles share a decoder: each picture is one
// slice, each GOP is an IDR picture followed by P pictures, and the parameter sets never change.
type StreamChecker struct {
	// GOPLength is the length of every GOP, in pictures.
	GOPLength int
	// SPS and PPS are the stream's parameter sets. They are set by the time that a picture has passed Check.
	SPS, PPS []byte

	allowB   bool // a GOP may have B pictures, whose rules avc.SliceReader checks
	pictures int  // that have passed Check
}

// Check takes the stream's next NAL unit, which must not be empty, and reports whether it is a picture's slice.
func (r *StreamChecker) Check(unit []byte) (isPicture bool, err error) {
	switch nalType(unit) {
	case h264.NALUTypeSPS:
		err = pinParameterSet(&r.SPS, unit)
	case h264.NALUTypePPS:
		err = pinParameterSet(&r.PPS, unit)
	case h264.NALUTypeIDR, h264.NALUTypeNonIDR:
		isPicture = true
		startsGOP := r.pictures%r.GOPLength == 0
		if startsGOP || !r.allowB {
			err = CheckSlice(unit, startsGOP)
		}
	}
	if err != nil {
		return false, fmt.Errorf("libx264 broke the encoding rules at picture %d: %w; try another build of ffmpeg",
			r.pictures, err)
	}

	if isPicture {
		r.pictures++
	}
	return isPicture, nil
}

// pinParameterSet stores a copy of the first parameter set that it is given, and requires later ones to equal it.
func pinParameterSet(stored *[]byte, unit []byte) error {
	if *stored == nil {
		*stored = bytes.Clone(unit)
	}
	if !bytes.Equal(*stored, unit) {
		return errors.New("a parameter set changed")
	}
	return nil
}

// CheckSlice requires a NAL unit to be a picture's first slice: of an IDR picture if it starts a GOP, and otherwise of
// a P picture.
func CheckSlice(unit []byte, startsGOP bool) error {
	isIDR := nalType(unit) == h264.NALUTypeIDR
	if len(unit) < 2 {
		return errors.New("an empty slice")
	}

	header := unit[1]
	isWholeIDR := isIDR && header == intraHeaderBits
	isWholeP := !isIDR && header>>2 == predictedHeaderBits
	if startsGOP && !isWholeIDR {
		return errors.New("not one IDR slice")
	}
	if !startsGOP && !isWholeP {
		return errors.New("not one P slice")
	}
	return nil
}

func nalType(unit []byte) h264.NALUType {
	return h264.NALUType(unit[0] & nalTypeMask)
}
