package guided

import (
	"sync"

	"github.com/panotile/panotile/edge/internal/reconstruct/plane"
)

// scratch is the memory that one Renderer passes on to the next, to save allocating it again for each tile.
type scratch struct {
	filter     plane.Filter  // its arena holds all the renderer's planes
	fields     []motionField // buffers for newField
	fieldsUsed int           // how many of them the renderer has taken
}

var scratchPool = sync.Pool{New: func() any { return new(scratch) }}

// acquireScratch returns memory that the caller owns until it calls release.
func acquireScratch() *scratch {
	return scratchPool.Get().(*scratch)
}

// release frees every plane and motion field, and returns the memory to the pool.
func (s *scratch) release() {
	s.filter.Reset()
	s.fieldsUsed = 0
	scratchPool.Put(s)
}

// newField returns a motion field of zeros, which is valid until release.
func (s *scratch) newField(cells int) motionField {
	if s.fieldsUsed == len(s.fields) {
		s.fields = append(s.fields, nil)
	}
	field := &s.fields[s.fieldsUsed]
	s.fieldsUsed++

	// The compiler makes this clear the old buffer in place, and allocate only if that is too short.
	*field = append((*field)[:0], make(motionField, cells)...)
	return *field
}
