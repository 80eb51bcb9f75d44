package avc

// This file writes slice headers (7.3.3) for the pictures of a compact rendition, so that they make one H.264 stream.

import (
	"encoding/binary"
	"errors"
	"fmt"
)

const (
	// counterBits is the width of both frame_num and pic_order_cnt_lsb in a Sequencer's stream: the most allowed.
	counterBits = 16
	// maxAnchorAge is how many reference pictures may pass before an unused lane is emptied. A picture
	// must be freed before frame_num comes round to its number again.
	maxAnchorAge = 1 << (counterBits - 1)
	// groupReferences is how many pictures a group keeps besides its lane's anchor: the previous anchor and a Middle.
	groupReferences = 2
	// noPicture stands for an empty lane, or for a reference that a group lacks.
	noPicture = -1
)

// Sequencer turns the pictures of many streams into one stream, for one decoder that has just been configured with
// its Params. The decoder gives out each picture at once, in the order in which they were appended.
//
// Each input stream uses a lane, which holds that stream's last anchor. The pictures of one group must be appended
// together, though any at its end, and any that are no reference, may be left out. Groups of different lanes may
// follow one another in any order.
//
// Every reference is a short-term one, and is named by its number. B pictures need that: direct prediction works
// differently from a long-term reference (8.4.1.2.2).
type Sequencer struct {
	params Params
	pps    pictureParams

	pictures int // appended so far; it gives each picture its order count
	// references counts the reference pictures appended so far. It is the next picture's number, of which
	// frame_num is the low bits.
	references int

	anchors []int // for each lane, the number of its anchor, or noPicture
	group   openGroup
}

// openGroup is the group whose anchor was appended last.
type openGroup struct {
	lane           int
	previousAnchor int // the picture that the group's anchor replaced; noPicture if the anchor is Intra
	middle         int // noPicture until the group's Middle has been appended
}

// NewSequencer returns a sequencer for streams with these parameter sets, or an error that names the encoding rule
// that they break. It has wantedLanes lanes, or as many as a decoder can hold if that is fewer.
func NewSequencer(input Params, wantedLanes int) (*Sequencer, error) {
	sps, pps, err := parseCompactParams(input)
	if err != nil {
		return nil, err
	}
	lanes := min(wantedLanes, maxReferenceFrames(sps)-groupReferences)
	if lanes < 1 {
		return nil, fmt.Errorf("%w: its pictures are too large", errNotCompact)
	}

	numbers := numbering{frameNumBits: counterBits, orderCountBits: counterBits}
	s := &Sequencer{
		params:  Params{SPS: writeSPS(sps, uint32(lanes+groupReferences), numbers), PPS: input.PPS},
		pps:     pps,
		anchors: make([]int, lanes),
		group:   openGroup{previousAnchor: noPicture, middle: noPicture},
	}
	for lane := range s.anchors {
		s.anchors[lane] = noPicture
	}
	return s, nil
}

// Params returns the parameter sets of the sequenced stream.
func (s *Sequencer) Params() Params { return s.params }

// Lanes returns how many streams can be under way at once.
func (s *Sequencer) Lanes() int { return len(s.anchors) }

// Started reports whether a picture has been appended. Only the first is a key frame.
func (s *Sequencer) Started() bool { return s.pictures > 0 }

// Append appends to dst one picture of a lane, as a slice NAL unit after a 4-byte length. An Intra picture starts the
// lane afresh, with any stream. After an error nothing has changed.
func (s *Sequencer) Append(dst []byte, lane int, picture Picture) ([]byte, error) {
	if lane < 0 || lane >= len(s.anchors) {
		return dst, fmt.Errorf("there is no lane %d", lane)
	}
	if picture.Role > Late || picture.QP > MaxQP || len(picture.Data) == 0 {
		return dst, errors.New("a picture is damaged")
	}
	lists, err := s.referencesOf(lane, picture.Role)
	if err != nil {
		return dst, err
	}

	lengthAt := len(dst)
	dst = append(dst, 0, 0, 0, 0) // room for the length
	w := bitWriter{out: append(dst, s.nalHeader(picture.Role))}
	s.writeNumbers(&w, picture.Role)
	s.writeReferenceLists(&w, lists)
	if picture.Role.IsReference() {
		s.keepAsReference(&w, lane, picture.Role)
	}
	s.writeCodingParameters(&w, picture)
	s.pictures++

	// The header's last byte is never zero, so the data's emulation prevention bytes stay right.
	dst = append(w.out, picture.Data...)
	binary.BigEndian.PutUint32(dst[lengthAt:], uint32(len(dst)-lengthAt-nalLengthBytes))
	return dst, nil
}

// referenceLists holds the one picture in each of a slice's reference lists, or noPicture if it has no such list.
type referenceLists struct {
	before int // list 0
	after  int // list 1
}

// referencesOf returns the pictures that a lane's next picture is predicted from, or an error if one is missing.
func (s *Sequencer) referencesOf(lane int, role Role) (referenceLists, error) {
	anchor := s.anchors[lane]
	group := s.group
	hasMiddle := group.middle != noPicture

	switch {
	case role == Intra:
		return referenceLists{before: noPicture, after: noPicture}, nil
	case anchor == noPicture:
		return referenceLists{}, fmt.Errorf("lane %d must start with an intra picture", lane)
	case role == Predicted:
		return referenceLists{before: anchor, after: noPicture}, nil
	case group.lane != lane || group.previousAnchor == noPicture:
		return referenceLists{}, errors.New("a B picture does not follow its anchor")
	case role == Late && hasMiddle:
		return referenceLists{before: group.middle, after: anchor}, nil
	case role == Early && hasMiddle:
		return referenceLists{before: group.previousAnchor, after: group.middle}, nil
	case role != Late && !hasMiddle:
		return referenceLists{before: group.previousAnchor, after: anchor}, nil
	default:
		return referenceLists{}, errors.New("a group's B pictures are out of order")
	}
}

// nalHeader returns the first byte of the next picture's NAL unit. Only the stream's first picture is an IDR picture,
// since another would empty every lane. Later Intra pictures are ordinary pictures of one I slice.
func (s *Sequencer) nalHeader(role Role) byte {
	switch {
	case !s.Started():
		return nalRefIdcHighest | nalIDR
	case role.IsReference():
		return nalRefIdcHighest | nalSlice
	default:
		return nalSlice
	}
}

// writeNumbers writes a slice header up to the picture's order count, which follows the decoding order.
func (s *Sequencer) writeNumbers(w *bitWriter, role Role) {
	sliceType := uint32(sliceTypeB)
	switch role {
	case Intra:
		sliceType = sliceTypeI
	case Predicted:
		sliceType = sliceTypeP
	}

	const counterMask = 1<<counterBits - 1
	w.ue(0)                          // first_mb_in_slice
	w.ue(sliceType + sliceTypeCount) // the higher form says that the whole picture has this type
	w.ue(0)                          // pic_parameter_set_id
	w.bits(uint64(s.references&counterMask), counterBits)
	if !s.Started() {
		w.ue(0) // idr_pic_id
	}
	w.bits(uint64((orderCountPerFrame*s.pictures)&counterMask), counterBits)
}

// writeReferenceLists gives a P slice its one reference picture, or a B slice its two (7.3.3.1).
func (s *Sequencer) writeReferenceLists(w *bitWriter, lists referenceLists) {
	if lists.before == noPicture {
		return
	}
	isB := lists.after != noPicture

	if isB {
		w.flag(true) // direct_spatial_mv_pred_flag
	}
	w.flag(true) // num_ref_idx_active_override_flag
	w.ue(0)      // num_ref_idx_l0_active_minus1
	if isB {
		w.ue(0) // num_ref_idx_l1_active_minus1
	}

	s.writeListModification(w, lists.before)
	if isB {
		s.writeListModification(w, lists.after)
	}
}

// writeListModification puts one picture at the front of a reference list.
func (s *Sequencer) writeListModification(w *bitWriter, picture int) {
	w.flag(true) // ref_pic_list_modification_flag
	w.ue(modifySubtractPicNum)
	w.ue(uint32(s.references - picture - 1)) // abs_diff_pic_num_minus1
	w.ue(modifyEnd)
}

// keepAsReference records the next picture as its lane's anchor or its group's Middle. It writes the
// dec_ref_pic_marking() (7.3.3.3) that frees the pictures that are of no more use, which makes room for this one.
func (s *Sequencer) keepAsReference(w *bitWriter, lane int, role Role) {
	var buf [maxLanes]int
	unused := buf[:0]
	if role.IsAnchor() {
		unused = s.startGroup(unused, lane, role)
	} else {
		s.group.middle = s.references
	}

	if s.Started() {
		s.writeFreeing(w, unused)
	} else {
		w.flag(false) // no_output_of_prior_pics_flag
		w.flag(false) // long_term_reference_flag
	}
	s.references++
}

// startGroup makes the next picture a lane's anchor, and appends to unused the pictures that this leaves without use.
func (s *Sequencer) startGroup(unused []int, lane int, role Role) []int {
	appendUnused := func(picture int) {
		if picture != noPicture {
			unused = append(unused, picture)
		}
	}
	appendUnused(s.group.previousAnchor)
	appendUnused(s.group.middle)

	s.group = openGroup{lane: lane, previousAnchor: noPicture, middle: noPicture}
	if role == Intra {
		appendUnused(s.anchors[lane])
	} else {
		s.group.previousAnchor = s.anchors[lane]
	}
	s.anchors[lane] = s.references

	for other, anchor := range s.anchors {
		if s.references-anchor > maxAnchorAge {
			appendUnused(anchor)
			s.anchors[other] = noPicture
		}
	}
	return unused
}

// writeFreeing writes the marking of a picture that is not an IDR picture. With nothing to free the decoder has room
// to spare, so its sliding window frees nothing either.
func (s *Sequencer) writeFreeing(w *bitWriter, unused []int) {
	w.flag(len(unused) > 0) // adaptive_ref_pic_marking_mode_flag
	if len(unused) == 0 {
		return
	}
	for _, picture := range unused {
		w.ue(mmcoFreeShortTerm)
		w.ue(uint32(s.references - picture - 1)) // difference_of_pic_nums_minus1
	}
	w.ue(mmcoEnd)
}

// writeCodingParameters writes the rest of a slice header, up to the byte boundary at which the slice's data starts.
func (s *Sequencer) writeCodingParameters(w *bitWriter, picture Picture) {
	if picture.Role != Intra {
		w.ue(0) // cabac_init_idc
	}
	w.se(int(picture.QP) - s.pps.picInitQP) // slice_qp_delta
	if s.pps.deblockingFilterControlPresentFlag {
		w.ue(0) // disable_deblocking_filter_idc
		w.se(0) // slice_alpha_c0_offset_div2
		w.se(0) // slice_beta_offset_div2
	}
	w.align(true) // cabac_alignment_one_bit
}
