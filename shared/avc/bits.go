package avc

// This file reads and writes the bit strings of NAL units.
//
// Within a NAL unit, two zero bytes may not be followed by a byte of 3 or less, as that
// could look like a start code. An emulation prevention byte is put in between (7.4.1).

import (
	"math/bits"

	mcbits "github.com/bluenviron/mediacommon/v2/pkg/bits"
)

// emulationPreventionByte is the byte that follows two zero bytes in place of one that is no larger.
const emulationPreventionByte = 3

// bitReader reads a bit string that has no emulation prevention bytes. After its
// first error it returns zeros, so a caller may check err once, at the end.
type bitReader struct {
	data []byte
	pos  int // in bits
	err  error
}

// bits reads u(n): an unsigned integer of n bits.
func (r *bitReader) bits(n int) (value uint64) {
	if r.err == nil {
		value, r.err = mcbits.ReadBits(r.data, &r.pos, n)
	}
	return value
}

// flag reads one bit.
func (r *bitReader) flag() bool { return r.bits(1) == 1 }

// ue reads ue(v): an unsigned Exp-Golomb code (9.1). It also serves to skip or copy
// the signed se(v), which has the same code words.
func (r *bitReader) ue() (value uint32) {
	if r.err == nil {
		value, r.err = mcbits.ReadGolombUnsigned(r.data, &r.pos)
	}
	return value
}

// se reads se(v): a signed Exp-Golomb code (9.1.1). Odd code numbers are positive.
func (r *bitReader) se() int {
	code := int64(r.ue())
	if code%2 == 1 {
		return int(code/2 + 1)
	}
	return int(-code / 2)
}

// bitWriter appends the payload of a NAL unit to out, with its emulation prevention bytes.
type bitWriter struct {
	out         []byte
	pending     uint64 // its lowest pendingBits bits have yet to be appended
	pendingBits int
	zeroRun     int // the zero bytes that were appended last
}

// bits writes u(n): an unsigned integer of n bits, for n up to 32.
func (w *bitWriter) bits(value uint64, n int) {
	w.pending = w.pending<<n | value
	w.pendingBits += n

	for w.pendingBits >= 8 {
		w.pendingBits -= 8
		b := byte(w.pending >> w.pendingBits)

		if w.zeroRun >= 2 && b <= emulationPreventionByte {
			w.out = append(w.out, emulationPreventionByte)
			w.zeroRun = 0
		}
		w.out = append(w.out, b)
		w.zeroRun++
		if b != 0 {
			w.zeroRun = 0
		}
	}
}

// flag writes one bit.
func (w *bitWriter) flag(set bool) {
	if set {
		w.bits(1, 1)
	} else {
		w.bits(0, 1)
	}
}

// ue writes ue(v), an unsigned Exp-Golomb code (9.1): value+1 in binary, after one zero for each bit but its first.
func (w *bitWriter) ue(value uint32) {
	codeWord := uint64(value) + 1
	length := bits.Len64(codeWord)
	w.bits(0, length-1)
	w.bits(codeWord, length)
}

// se writes se(v), a signed Exp-Golomb code (9.1.1).
func (w *bitWriter) se(value int) {
	if value > 0 {
		w.ue(uint32(2*value - 1))
	} else {
		w.ue(uint32(-2 * value))
	}
}

// align fills the rest of the last byte with copies of one bit.
func (w *bitWriter) align(bit bool) {
	for w.pendingBits != 0 {
		w.flag(bit)
	}
}

// unescape appends to dst the first bytes of a NAL unit's payload, as many as
// dst has capacity for, without their emulation prevention bytes. It also returns
// how many bytes of the payload it used.
func unescape(dst, payload []byte) (out []byte, used int) {
	zeroRun := 0
	for used < len(payload) && len(dst) < cap(dst) {
		b := payload[used]
		used++

		if zeroRun < 2 || b != emulationPreventionByte {
			dst = append(dst, b)
		}
		zeroRun++
		if b != 0 {
			zeroRun = 0
		}
	}
	return dst, used
}
