package plane

import "image"

// Arena allocates planes from one buffer that it reuses, since fresh pages of memory are slow to get, above all in a
// virtual machine. The zero value is ready to use. An Arena is for one goroutine at a time.
type Arena struct {
	memory []byte
	used   int // the bytes asked for since the last Reset, which may be more than memory has
}

// New returns a plane of zeros, which is valid until Reset. A plane that does not fit the buffer comes from the heap.
func (a *Arena) New(bounds image.Rectangle) *Plane {
	start := a.used
	a.used += bounds.Dx() * bounds.Dy()
	if a.used > len(a.memory) {
		return New(bounds)
	}

	pix := a.memory[start:a.used:a.used]
	clear(pix)
	return &Plane{Pix: pix, Stride: bounds.Dx(), Rect: bounds}
}

// NewPicture returns a picture of zeros, which is valid until Reset. The luma bounds must have even coordinates.
func (a *Arena) NewPicture(bounds image.Rectangle) Picture {
	chroma := DivRect(bounds, 2)
	return Picture{Luma: a.New(bounds), Cb: a.New(chroma), Cr: a.New(chroma)}
}

// Reset frees every plane, and grows the buffer so that the same planes would all fit in it.
func (a *Arena) Reset() {
	a.memory = atLeast(a.memory, a.used)
	a.used = 0
}

// atLeast returns buffer if it has size bytes or more, and otherwise a new buffer of that size.
func atLeast(buffer []byte, size int) []byte {
	if len(buffer) < size {
		return make([]byte, size)
	}
	return buffer
}
