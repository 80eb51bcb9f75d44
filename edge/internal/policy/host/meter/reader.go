package meter

import "errors"

// ErrTruncated reports a module that ends too soon, as a half-written file does.
var ErrTruncated = errors.New("the module is cut short or damaged: build or copy it again")

// reader walks a module's bytes. After its first error it is empty and yields zeros.
type reader struct {
	rest []byte
	err  error
}

func (r *reader) fail(err error) {
	if r.rest = nil; r.err == nil {
		r.err = err
	}
}

func (r *reader) bytes(n uint64) []byte {
	if n > uint64(len(r.rest)) {
		r.fail(ErrTruncated)
		return nil
	}
	b := r.rest[:n:n]
	r.rest = r.rest[n:]
	return b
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

// number reads a LEB128 integer. A signed one is only good for skipping.
func (r *reader) number() (n uint64) {
	for shift := 0; shift < 70; shift += 7 {
		b := r.byte()
		if n |= uint64(b&0x7f) << shift; b < 0x80 {
			return n
		}
	}
	r.fail(ErrTruncated)
	return 0
}

// sized reads bytes that follow their length.
func (r *reader) sized() []byte { return r.bytes(r.number()) }

// each reads a vector, calling item for every element, and returns its length.
func (r *reader) each(item func()) uint64 {
	n := r.number()
	for i := uint64(0); i < n && r.err == nil; i++ {
		item()
	}
	return n
}

// since returns what has been read since rest was mark.
func (r *reader) since(mark []byte) []byte { return mark[:len(mark)-len(r.rest)] }
