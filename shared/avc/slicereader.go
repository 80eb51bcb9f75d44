package avc

// This file strips the slice headers (7.3.3) from an encoder's pictures, for a compact rendition.

import (
	"errors"
	"fmt"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
)

// orderCountPerFrame is how far the picture order count advances with each frame, which counts as two fields.
const orderCountPerFrame = 2

// errNotCompact opens every complaint about a stream that a Sequencer could not write again.
var errNotCompact = errors.New("this H.264 stream breaks the encoding rules of a compact rendition")

// SliceReader reads the pictures of streams that have one pair of parameter sets.
type SliceReader struct {
	sps *h264.SPS
	pps pictureParams
}

// NewSliceReader returns a reader for streams with these parameter sets, or an error that names the encoding rule
// that they break.
func NewSliceReader(input Params) (*SliceReader, error) {
	sps, pps, err := parseCompactParams(input)
	if err != nil {
		return nil, err
	}
	return &SliceReader{sps: sps, pps: pps}, nil
}

// parseCompactParams reads a stream's parameter sets, and refuses those under which a slice's data would decode
// differently after a Sequencer's header.
func parseCompactParams(input Params) (*h264.SPS, pictureParams, error) {
	sps, spsErr := parseProgressiveSPS(input.SPS)
	pps, ppsErr := parsePPS(input.PPS)
	if err := errors.Join(spsErr, ppsErr); err != nil {
		return nil, pps, fmt.Errorf("%w: %w", errNotCompact, err)
	}

	knownOrder := sps.PicOrderCntType == explicitOrderCount || sps.PicOrderCntType == outputInDecodingOrder
	orderFits := sps.Log2MaxPicOrderCntLsbMinus4 <= maxLog2MaxFrameNumMinus4
	switch {
	case !knownOrder || !orderFits || pps.bottomFieldPicOrderInFramePresentFlag:
		return nil, pps, fmt.Errorf("%w: it numbers its pictures in an unusual way", errNotCompact)
	case pps.weightedBipredIdc != 0:
		// Implicit weights follow from the pictures' order counts, which a Sequencer changes.
		return nil, pps, fmt.Errorf("%w: it uses weighted prediction", errNotCompact)
	case pps.picInitQP < 0 || pps.picInitQP > MaxQP:
		return nil, pps, fmt.Errorf("%w: its PPS is out of range", errNotCompact)
	}
	return sps, pps, nil
}

// ReadGOP takes the slice NAL units of a closed GOP, in decoding order and with one for each picture. It returns the
// pictures in the same order. The IDR picture is frame 0. Each picture's Data is part of its NAL unit.
func (sr *SliceReader) ReadGOP(slices [][]byte) ([]Picture, error) {
	pictures := make([]Picture, len(slices))
	var order frameOrder
	for i, nal := range slices {
		slice, err := sr.readSlice(nal)
		if err != nil {
			return nil, fmt.Errorf("%w: picture %d %w", errNotCompact, i, err)
		}
		if (slice.Role == Intra) != (i == 0) {
			return nil, fmt.Errorf("%w: its first picture is not its one IDR picture", errNotCompact)
		}
		pictures[i] = order.place(slice, sr.orderCountBits())
	}
	return pictures, nil
}

// orderCountBits returns the width of pic_order_cnt_lsb, or 0 if the slices have none.
func (sr *SliceReader) orderCountBits() int {
	if sr.sps.PicOrderCntType != explicitOrderCount {
		return 0
	}
	return int(sr.sps.Log2MaxPicOrderCntLsbMinus4) + 4
}

// strippedSlice is a picture whose frame is not yet known. Every B picture that is no reference has the role Early.
type strippedSlice struct {
	Picture
	orderCountLSB int
}

// frameOrder follows the groups of one GOP, to turn order counts into frames.
type frameOrder struct {
	previousAnchor strippedSlice
	anchor         strippedSlice
	middleFrame    int // of the last Middle picture
}

// place returns the next picture in decoding order, with its frame and its final role.
func (o *frameOrder) place(slice strippedSlice, orderCountBits int) Picture {
	if slice.Role.IsAnchor() {
		o.previousAnchor = o.anchor
	}

	switch {
	case slice.Role == Intra:
		slice.Frame = 0
	case orderCountBits == 0:
		slice.Frame = o.previousAnchor.Frame + 1
	default:
		// A slice has only the low bits of its order count, which wrap.
		distance := (slice.orderCountLSB - o.previousAnchor.orderCountLSB) & (1<<orderCountBits - 1)
		slice.Frame = o.previousAnchor.Frame + distance/orderCountPerFrame
	}

	groupHasMiddle := o.middleFrame > o.previousAnchor.Frame
	switch {
	case slice.Role.IsAnchor():
		o.anchor = slice
	case slice.Role == Middle:
		o.middleFrame = slice.Frame
	case groupHasMiddle && slice.Frame > o.middleFrame:
		slice.Role = Late
	}
	return slice.Picture
}

// readSlice splits a slice's NAL unit. Its error is worded to follow the picture's name.
func (sr *SliceReader) readSlice(nal []byte) (strippedSlice, error) {
	if len(nal) == 0 || !isSlice(nal) {
		return strippedSlice{}, errors.New("is not a slice")
	}
	payload := nal[1:]
	var buf [maxHeaderBytes]byte
	unescaped, _ := unescape(buf[:0], payload)

	r := bitReader{data: unescaped}
	slice, err := sr.readHeader(&r, nal[0])
	if err != nil {
		return strippedSlice{}, err
	}

	// Unescaping again, with room for just the header, counts the header's emulation prevention bytes.
	headerBytes := (r.pos + 7) / 8
	_, escapedHeaderBytes := unescape(buf[:0:headerBytes], payload)
	slice.Data = payload[escapedHeaderBytes:]
	if r.err != nil || len(slice.Data) == 0 {
		return strippedSlice{}, errors.New("is cut short")
	}
	return slice, nil
}

// readHeader reads slice_header(). nalHeader is the first byte of the NAL unit.
func (sr *SliceReader) readHeader(r *bitReader, nalHeader byte) (strippedSlice, error) {
	var slice strippedSlice
	firstMbInSlice := r.ue()
	sliceType := r.ue() % sliceTypeCount
	picParameterSetID := r.ue()
	role, known := roleOf(nalHeader, sliceType)
	if !known || firstMbInSlice != 0 || picParameterSetID != 0 {
		return slice, errors.New("is not one IDR, P or B slice")
	}
	slice.Role = role

	r.bits(int(sr.sps.Log2MaxFrameNumMinus4) + 4) // frame_num
	if role == Intra {
		r.ue() // idr_pic_id
	}
	if bits := sr.orderCountBits(); bits > 0 {
		slice.orderCountLSB = int(r.bits(bits))
	}

	if err := sr.skipReferenceLists(r, role); err != nil {
		return slice, err
	}
	skipAnyReferenceMarking(r, role)

	qp, err := sr.readCodingParameters(r, role)
	slice.QP = qp
	return slice, err
}

// roleOf returns the role of a slice, with Early for every B slice that is no reference.
func roleOf(nalHeader byte, sliceType uint32) (role Role, known bool) {
	isReference := nalHeader>>nalRefIdcShift != 0
	switch {
	case nalHeader&nalTypeMask == nalIDR:
		return Intra, sliceType == sliceTypeI
	case sliceType == sliceTypeP:
		return Predicted, isReference
	case isReference:
		return Middle, sliceType == sliceTypeB
	default:
		return Early, sliceType == sliceTypeB
	}
}

// skipReferenceLists reads the fields that set up a slice's reference lists, and checks that each list holds one
// picture. An encoder that is allowed one reference takes the nearest, whichever way it has to reorder the list.
func (sr *SliceReader) skipReferenceLists(r *bitReader, role Role) error {
	if role == Intra {
		return nil
	}
	extraReferences := []uint32{sr.pps.numRefIdxL0DefaultActiveMinus1}
	if role != Predicted {
		extraReferences = append(extraReferences, sr.pps.numRefIdxL1DefaultActiveMinus1)

		// Temporal direct prediction scales vectors by order counts, which a Sequencer changes.
		if directSpatialMvPredFlag := r.flag(); !directSpatialMvPredFlag {
			return errors.New("uses temporal direct prediction")
		}
	}

	numRefIdxActiveOverrideFlag := r.flag()
	for _, extra := range extraReferences {
		if numRefIdxActiveOverrideFlag {
			extra = r.ue()
		}
		if extra != 0 {
			return errors.New("refers to more than one picture on a side")
		}
	}

	for range extraReferences {
		refPicListModificationFlag := r.flag()
		for refPicListModificationFlag && r.err == nil && r.ue() != modifyEnd {
			r.ue() // the operation's one argument
		}
	}
	return nil
}

// skipAnyReferenceMarking reads dec_ref_pic_marking() (7.3.3.3), if a slice has it. x264 uses no operation but
// mmcoFreeShortTerm, which has one argument.
func skipAnyReferenceMarking(r *bitReader, role Role) {
	if !role.IsReference() {
		return
	}
	if role == Intra {
		r.bits(2) // no_output_of_prior_pics_flag, long_term_reference_flag
		return
	}
	adaptiveRefPicMarkingModeFlag := r.flag()
	for adaptiveRefPicMarkingModeFlag && r.ue() != mmcoEnd {
		r.ue()
	}
}

// readCodingParameters reads the rest of a slice header, and returns the slice's quantiser. The other fields must
// have the values that a Sequencer writes.
func (sr *SliceReader) readCodingParameters(r *bitReader, role Role) (uint8, error) {
	if role != Intra {
		if cabacInitIdc := r.ue(); cabacInitIdc != 0 {
			return 0, errors.New("has a cabac_init_idc other than 0")
		}
	}
	qp := sr.pps.picInitQP + r.se()
	if qp < 0 || qp > MaxQP {
		return 0, errors.New("has a quantiser out of range")
	}
	if !sr.pps.deblockingFilterControlPresentFlag {
		return uint8(qp), nil
	}

	// x264 turns the deblocking filter off where it could change no pixel, which comes to the same as leaving it on.
	const firstFilteredQP = 16 // table 8-16
	if r.ue() == deblockingDisabled {
		if qp >= firstFilteredQP {
			return 0, errors.New("is not deblocked")
		}
		return uint8(qp), nil
	}
	alphaOffset := r.se()
	betaOffset := r.se()
	if alphaOffset != 0 || betaOffset != 0 {
		return 0, errors.New("has deblocking offsets")
	}
	return uint8(qp), nil
}
