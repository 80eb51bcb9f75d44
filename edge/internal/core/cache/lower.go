package cache

import (
	"iter"

	"github.com/panotile/panotile/plugins/sdk/abi"
)

// lowerKeys yields the files that might be served in place of a miss, the best
// first. Only a viewing's tiles have any: a download must be the file that it names.
func lowerKeys(r *Request, k Key) iter.Seq[Key] {
	return func(yield func(Key) bool) {
		for r.Viewer != 0 && k.Kind == abi.Tile && k.Quality > 0 {
			if k.Quality--; !yield(k) {
				return
			}
		}
	}
}

func soften(f *File, k Key, size uint32) {
	f.Key, f.Size, f.Below = k, size, f.Below+f.Quality-k.Quality
}

// lowerFor turns a miss into a soft hit if it can, and returns its slot or 0.
func (c *Cache) lowerFor(r *Request, f *File) abi.Slot {
	for k := range lowerKeys(r, f.Key) {
		if slot := c.index.get(k); c.entries[slot].lower {
			soften(f, k, c.entries[slot].size)
			return slot
		}
	}
	return 0
}

func (c *Cache) setLower(e *entry, lower bool) {
	if e.lower == lower {
		return
	}
	if e.lower = lower; lower {
		c.lowered++
	} else {
		c.lowered--
	}
	if c.store != nil {
		c.store.setLower(e.key, lower)
	}
}

// lowerFor turns a miss into a soft hit, and reports whether it could. It needs the lock.
func (s *Store) lowerFor(r *Request, f *File) bool {
	for k := range lowerKeys(r, f.Key) {
		if st := s.files[k]; s.lowered[k] && st.filled {
			soften(f, k, st.size)
			return true
		}
	}
	return false
}

func (s *Store) setLower(k Key, lower bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.lowered == nil {
		s.lowered = map[Key]bool{}
	}
	if s.lowered[k] = true; !lower {
		delete(s.lowered, k)
	}
}
