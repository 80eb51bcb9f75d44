package avc

import (
	"math/bits"

	mcbits "github.com/bluenviron/mediacommon/v2/pkg/bits"
)

// reader reads a bit string. After its first error it returns zeros.
type reader struct {
	data []byte
	pos  int
	err  error
}

func (r *reader) bits(n int) (v uint64) {
	if r.err == nil {
		v, r.err = mcbits.ReadBits(r.data, &r.pos, n)
	}
	return v
}

func (r *reader) flag() bool { return r.bits(1) == 1 }

// golomb reads ue(v). It also serves to skip or copy se(v), which has the same code words.
func (r *reader) golomb() (v uint32) {
	if r.err == nil {
		v, r.err = mcbits.ReadGolombUnsigned(r.data, &r.pos)
	}
	return v
}

// writer appends the payload of a NAL unit, with its emulation prevention bytes.
type writer struct {
	out     []byte
	pending uint64
	count   int // bits in pending
	zeros   int // zero bytes just written
}

// bits writes up to 32 bits.
func (w *writer) bits(v uint64, n int) {
	w.pending, w.count = w.pending<<n|v, w.count+n
	for ; w.count >= 8; w.count -= 8 {
		b := byte(w.pending >> (w.count - 8))
		if w.zeros >= 2 && b <= 3 {
			w.out, w.zeros = append(w.out, 3), 0
		}
		if w.out, w.zeros = append(w.out, b), w.zeros+1; b != 0 {
			w.zeros = 0
		}
	}
}

func (w *writer) flag(set bool) {
	if set {
		w.bits(1, 1)
	} else {
		w.bits(0, 1)
	}
}

func (w *writer) golomb(values ...uint32) {
	for _, v := range values {
		n := bits.Len64(uint64(v) + 1)
		w.bits(0, n-1)
		w.bits(uint64(v)+1, n)
	}
}

// align fills the last byte with a bit.
func (w *writer) align(with bool) {
	for w.count != 0 {
		w.flag(with)
	}
}

// unescape appends to dst the first bytes of a NAL unit's payload, as many as
// dst has room for, without their emulation prevention bytes. It also returns
// how many bytes of the payload it used.
func unescape(dst, payload []byte) (out []byte, used int) {
	zeros := 0
	for ; used < len(payload) && len(dst) < cap(dst); used++ {
		b := payload[used]
		if zeros < 2 || b != 3 {
			dst = append(dst, b)
		}
		if zeros++; b != 0 {
			zeros = 0
		}
	}
	return dst, used
}
