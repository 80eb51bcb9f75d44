package avc

import (
	"encoding/binary"
	"errors"
	"fmt"
)

const (
	nalSlice = 1
	nalIDR   = 5

	sliceP = 0
	sliceI = 2

	// maxHeaderBytes is far more than a slice header takes under the encoding rules.
	maxHeaderBytes = 32
)

// Memory management control operations (table 7-9), and reference list modifications (table 7-7).
const (
	markEnd           = 0
	markLongTermLimit = 4
	markCurrent       = 6

	listLongTerm = 2
	listEnd      = 3
)

// Interleaver turns pictures of many streams into one stream, for one decoder
// that has just been configured with its Params.
type Interleaver struct {
	params        Params
	pps           pictureSet
	inputNumBits  int
	lanes         int
	pictures      uint32
	firstLane     int    // has index 0, the only one that an IDR picture can take
	filled        uint16 // a bit for each lane that holds a picture
	limitDeclared bool
}

// NewInterleaver returns an interleaver for streams with these parameter sets,
// or the encoding rule that they break.
func NewInterleaver(p Params) (*Interleaver, error) {
	sps, errSPS := parseSPS(p.SPS)
	pps, errPPS := parsePPS(p.PPS)
	if err := errors.Join(errSPS, errPPS); err != nil {
		return nil, fmt.Errorf("this H.264 stream cannot share a decoder: %w", err)
	}
	lanes := min(maxLanes, levelBufferMBs/int((sps.PicWidthInMbsMinus1+1)*(sps.PicHeightInMapUnitsMinus1+1)))
	if lanes < 2 {
		return nil, errors.New("this H.264 stream cannot share a decoder: its pictures are too large")
	}
	return &Interleaver{
		params: Params{SPS: sharedSPS(sps, uint32(lanes)), PPS: p.PPS},
		pps:    pps, inputNumBits: int(sps.Log2MaxFrameNumMinus4) + 4, lanes: lanes,
	}, nil
}

// Params returns the parameter sets of the interleaved stream.
func (il *Interleaver) Params() Params { return il.params }

// Lanes returns how many streams can be under way at once.
func (il *Interleaver) Lanes() int { return il.lanes }

// Started reports whether a picture has been appended. Only the first is a key frame.
func (il *Interleaver) Started() bool { return il.pictures > 0 }

// Append rewrites one picture for a lane and appends it to dst. Both are NAL
// units after 4-byte lengths; those that are not slices are dropped. An IDR
// picture starts the lane afresh, with any stream. Any other must be the one
// that follows the lane's last. After an error nothing has changed.
func (il *Interleaver) Append(dst []byte, lane int, picture []byte) ([]byte, error) {
	if lane < 0 || lane >= il.lanes {
		return dst, fmt.Errorf("there is no lane %d", lane)
	}
	if !il.Started() {
		il.firstLane = lane
	}
	out := dst
	for len(picture) > 0 {
		if len(picture) < 5 || binary.BigEndian.Uint32(picture)-1 >= uint32(len(picture)-4) {
			return dst, errors.New("a NAL unit is empty or cut short")
		}
		end := 4 + binary.BigEndian.Uint32(picture)
		nal := picture[4:end]
		if picture = picture[end:]; nal[0]&0x1f != nalSlice && nal[0]&0x1f != nalIDR {
			continue
		}
		h, err := il.readHeader(nal)
		if err != nil {
			return dst, fmt.Errorf("a slice cannot be rewritten: %w", err)
		}
		if !h.idr && il.filled&(1<<lane) == 0 {
			return dst, fmt.Errorf("lane %d must start with an IDR picture", lane)
		}
		start := len(out)
		// CABAC data starts on a byte boundary, after a byte that is not zero, so
		// it is copied with its emulation prevention bytes as they are.
		out = append(il.writeHeader(append(out, 0, 0, 0, 0), &h, lane), h.data...)
		binary.BigEndian.PutUint32(out[start:], uint32(len(out)-start-4))
	}
	if len(out) == len(dst) {
		return dst, errors.New("a picture has no slice")
	}
	il.limitDeclared = il.Started()
	il.filled |= 1 << lane
	il.pictures++
	return out, nil
}

// sliceHeader holds the fields that are carried over (7.3.3).
type sliceHeader struct {
	idr                       bool
	firstBlock, kind, paramID uint32
	tail                      [5]uint32 // from cabac_init_idc to the end
	tailFields                int
	data                      []byte
}

func (il *Interleaver) readHeader(nal []byte) (h sliceHeader, err error) {
	var buf [maxHeaderBytes]byte
	head, _ := unescape(buf[:0], nal[1:])
	r := reader{data: head}
	h.idr, h.firstBlock, h.kind, h.paramID = nal[0]&0x1f == nalIDR, r.golomb(), r.golomb(), r.golomb()
	r.bits(il.inputNumBits)
	carry := func() uint32 {
		h.tail[h.tailFields] = r.golomb()
		h.tailFields++
		return h.tail[h.tailFields-1]
	}

	predicted := h.kind%5 == sliceP
	if nal[0]>>5 == 0 || h.kind > 9 || !predicted && h.kind%5 != sliceI || predicted && h.idr {
		return h, errors.New("it is not an I or P slice of a reference picture")
	}
	if predicted {
		oneReference := il.pps.oneReference
		if r.flag() {
			oneReference = r.golomb() == 0
		}
		if r.flag() || !oneReference {
			return h, errors.New("it refers to more than the picture before it")
		}
	}
	if h.idr {
		r.golomb() // idr_pic_id
		r.bits(2)  // dec_ref_pic_marking
	} else if r.flag() {
		return h, errors.New("it marks reference pictures itself")
	}
	if predicted {
		carry() // cabac_init_idc
	}
	carry()                                    // slice_qp_delta
	if il.pps.deblockControl && carry() != 1 { // disable_deblocking_filter_idc
		carry()
		carry()
	}
	_, used := unescape(buf[:0:(r.pos+7)/8], nal[1:])
	if h.data = nal[1+used:]; r.err != nil || len(h.data) == 0 {
		return h, errors.New("it is cut short")
	}
	if nal[used] == 0 || max(h.firstBlock, h.paramID, h.tail[0], h.tail[1], h.tail[2], h.tail[3], h.tail[4]) > 1<<20 {
		return h, errors.New("its header is damaged")
	}
	return h, nil
}

func (il *Interleaver) writeHeader(dst []byte, h *sliceHeader, lane int) []byte {
	index, nalType := uint32((lane-il.firstLane+il.lanes)%il.lanes), byte(nalIDR)
	if il.Started() {
		nalType = nalSlice // another IDR picture would empty every lane
	}
	w := writer{out: append(dst, 3<<5|nalType)}
	w.golomb(h.firstBlock, h.kind, h.paramID)
	w.bits(uint64(il.pictures%(1<<frameNumBits)), frameNumBits)
	if h.kind%5 == sliceP {
		w.flag(true) // num_ref_idx_active_override_flag
		w.golomb(0)
		w.flag(true) // ref_pic_list_modification_flag_l0
		w.golomb(listLongTerm, index, listEnd)
	}
	if nalType == nalIDR {
		w.golomb(0)  // idr_pic_id
		w.bits(1, 2) // long_term_reference_flag
	} else {
		w.flag(true) // adaptive_ref_pic_marking_mode_flag
		if !il.limitDeclared {
			w.golomb(markLongTermLimit, uint32(il.lanes))
		}
		w.golomb(markCurrent, index, markEnd)
	}
	w.golomb(h.tail[:h.tailFields]...)
	w.align(true)
	return w.out
}
