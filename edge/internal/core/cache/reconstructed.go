package cache

import "github.com/panotile/panotile/shared/manifest"

// MaxReconstructedBytes bounds the reconstructed tiles that a Store keeps.
const MaxReconstructedBytes = 32 << 20

// ReconstructedTile is a tile that the edge made from other cached files. It is never a hit. It is kept
// in the room that the policy has reserved for the origin's tile, until that comes or is evicted.
type ReconstructedTile struct {
	Data []byte
	// Entry has the size and hash of Data, and its predicted error.
	manifest.Entry
	// Method is the plugin ABI's ID of the method that made the tile.
	Method uint32
}

// PutReconstructed keeps a reconstruction of a tile that is resident, or may yet be admitted, but has
// no bytes. It drops any earlier reconstruction of that tile, and reports whether it kept the new one.
func (s *Store) PutReconstructed(key Key, tile *ReconstructedTile) bool {
	s.mu.Lock()
	defer s.mu.Unlock()

	stored, tracked := s.files[key]
	if !tracked || stored.filled {
		return false
	}
	s.dropReconstructed(key)
	if s.reconstructedBytes+int64(tile.Size) > MaxReconstructedBytes {
		return false
	}

	if s.reconstructed == nil {
		s.reconstructed = map[Key]*ReconstructedTile{}
	}
	s.reconstructed[key] = tile
	s.reconstructedBytes += int64(tile.Size)
	return true
}

// Reconstructed returns the reconstruction of a tile that the Store keeps, or nil.
func (s *Store) Reconstructed(key Key) *ReconstructedTile {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.reconstructed[key]
}

// dropReconstructed forgets the reconstruction of a tile, if there is one. The caller holds the lock.
func (s *Store) dropReconstructed(key Key) {
	if tile := s.reconstructed[key]; tile != nil {
		s.reconstructedBytes -= int64(tile.Size)
		delete(s.reconstructed, key)
	}
}
