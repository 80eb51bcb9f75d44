package x264

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
)

// Rules holds an encoder's output to the rules.
type Rules struct {
	Run int
	// SPS and PPS are set once a picture has passed, and never change.
	SPS, PPS []byte
	pictures int
}

// Check takes the stream's next NAL unit, and reports whether it is a picture's slice.
func (r *Rules) Check(unit []byte) (isPicture bool, err error) {
	switch h264.NALUType(unit[0] & 0x1f) {
	case h264.NALUTypeSPS:
		err = keep(&r.SPS, unit)
	case h264.NALUTypePPS:
		err = keep(&r.PPS, unit)
	case h264.NALUTypeIDR, h264.NALUTypeNonIDR:
		if err = CheckSlice(unit, r.pictures%r.Run == 0); err == nil {
			r.pictures++
			return true, nil
		}
	}
	if err != nil {
		return false, fmt.Errorf("libx264 broke the encoding rules at picture %d: %w; try another build of ffmpeg", r.pictures, err)
	}
	return false, nil
}

func keep(set *[]byte, unit []byte) error {
	if *set == nil {
		*set = bytes.Clone(unit)
	}
	if !bytes.Equal(*set, unit) {
		return errors.New("a parameter set changed")
	}
	return nil
}

// CheckSlice looks at the first two fields of the slice header: the first
// macroblock must be 0, and the type must hold for the whole picture.
func CheckSlice(unit []byte, startsRun bool) error {
	const wholeI, wholeP = 0b1_0001000, 0b1_00110
	idr := h264.NALUType(unit[0]&0x1f) == h264.NALUTypeIDR
	switch {
	case len(unit) < 2:
		return errors.New("an empty slice")
	case startsRun && (!idr || unit[1] != wholeI):
		return errors.New("not one IDR slice")
	case !startsRun && (idr || unit[1]>>2 != wholeP):
		return errors.New("not one P slice")
	}
	return nil
}
