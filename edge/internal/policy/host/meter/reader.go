package meter

import "errors"

// ErrTruncated reports a module that ends too soon, as a half-written file does, or is otherwise damaged.
var ErrTruncated = errors.New("the module is cut short or damaged: build or copy it again")

// LEB128, WebAssembly's encoding of integers, has seven bits in each byte, lowest
// first. The eighth bit says that another byte follows.
const (
	lebBitsPerByte = 7
	lebValueMask   = 0x7f
	lebContinues   = 0x80
	lebMaxBytes    = 10 // enough for 64 bits
)

// reader walks a module's bytes. After its first error it is empty and yields
// zeros, so that a caller can read a whole structure and then check err once.
type reader struct {
	rest []byte // what has not been read
	err  error  // the first error
}

// fail ends the reading. Only the first error is kept.
func (r *reader) fail(err error) {
	r.rest = nil
	if r.err == nil {
		r.err = err
	}
}

// bytes reads n bytes, without copying them.
func (r *reader) bytes(n uint64) []byte {
	if n > uint64(len(r.rest)) {
		r.fail(ErrTruncated)
		return nil
	}
	data := r.rest[:n:n]
	r.rest = r.rest[n:]
	return data
}

func (r *reader) byte() byte {
	if len(r.rest) == 0 {
		r.fail(ErrTruncated)
		return 0
	}
	b := r.rest[0]
	r.rest = r.rest[1:]
	return b
}

// leb128 reads an unsigned integer. It also skips a signed one, but does not return its value.
func (r *reader) leb128() uint64 {
	var value uint64
	for i := range lebMaxBytes {
		b := r.byte()
		value |= uint64(b&lebValueMask) << (i * lebBitsPerByte)
		if b&lebContinues == 0 {
			return value
		}
	}
	r.fail(ErrTruncated)
	return 0
}

// index reads an index that must be below count. With the guest's own count, that
// keeps the guest from naming a type, function or global that the meter appends.
func (r *reader) index(count uint64) {
	index := r.leb128()
	if index >= count {
		r.fail(ErrTruncated)
	}
}

// sizedBytes reads a length, and then that many bytes.
func (r *reader) sizedBytes() []byte {
	size := r.leb128()
	return r.bytes(size)
}

// vector reads a count, and calls readItem that many times or until an error. It returns the count.
func (r *reader) vector(readItem func()) uint64 {
	count := r.leb128()
	for i := uint64(0); i < count && r.err == nil; i++ {
		readItem()
	}
	return count
}

// readSince returns the bytes that have been read since r.rest was mark.
func (r *reader) readSince(mark []byte) []byte { return mark[:len(mark)-len(r.rest)] }
