package cache

// A soft hit answers a request for a missing tile with a lower quality of that tile. The policy allows
// it for each resident tile, with the action abi.Lower. A Cache of keys only finds soft hits itself,
// and one that has a Store leaves that to the Store.

import (
	"iter"

	"github.com/panotile/panotile/plugins/sdk/abi"
)

// lowerQualities yields the keys that might be served in place of a missing file, the best first.
// Only a viewer's tiles have any: a download must get the file that it names. A keyed tile has none
// either, since the player holds the key of the quality that it asked for, and of no other.
func lowerQualities(request *Request, file File) iter.Seq[Key] {
	return func(yield func(Key) bool) {
		if request.Viewer == 0 || file.Kind != abi.Tile || file.Keyed {
			return
		}
		key := file.Key
		for key.Quality > 0 {
			key.Quality--
			if !yield(key) {
				return
			}
		}
	}
}

// replaceWithLower changes a requested file into a lower quality of it, and records in Below how much lower.
func replaceWithLower(file *File, lower Key, size uint32) {
	file.Below += file.Quality - lower.Quality
	file.Key = lower
	file.Size = size
}

// trySoftHit turns a miss into a soft hit if it can, and returns the slot of the lower quality, or 0.
func (c *Cache) trySoftHit(request *Request, file *File) abi.Slot {
	for lower := range lowerQualities(request, *file) {
		slot := c.index.get(lower)
		if c.entries[slot].allowsSoftHit {
			replaceWithLower(file, lower, c.entries[slot].size)
			return slot
		}
	}
	return 0
}

// setSoftHit sets whether a resident tile is served in place of its higher qualities.
func (c *Cache) setSoftHit(e *entry, allowed bool) {
	if e.allowsSoftHit == allowed {
		return
	}
	e.allowsSoftHit = allowed
	if allowed {
		c.softHitCount++
	} else {
		c.softHitCount--
	}
	if c.store != nil {
		c.store.setSoftHit(e.key, allowed)
	}
}

// trySoftHit turns a miss into a soft hit, and reports whether it could. The caller holds the lock.
func (s *Store) trySoftHit(request *Request, file *File) bool {
	for lower := range lowerQualities(request, *file) {
		stored := s.files[lower]
		if s.softHits[lower] && stored.filled {
			replaceWithLower(file, lower, stored.size)
			return true
		}
	}
	return false
}

// setSoftHit records the Cache's choice of whether a tile is served in place of its higher qualities.
func (s *Store) setSoftHit(key Key, allowed bool) {
	s.mu.Lock()
	defer s.mu.Unlock()

	if !allowed {
		delete(s.softHits, key)
		return
	}
	if s.softHits == nil {
		s.softHits = map[Key]bool{}
	}
	s.softHits[key] = true
}
