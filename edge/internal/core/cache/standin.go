package cache

import "github.com/panotile/panotile/shared/manifest"

// MaxStandInBytes bounds the reconstructed tiles that a Store keeps.
const MaxStandInBytes = 32 << 20

// ReconstructedTile is a reconstructed tile. It is never a hit. It is kept in the room that
// the policy has reserved for the origin's tile, until that comes or is evicted.
type ReconstructedTile struct {
	Data []byte
	// Entry has its own size and hash, and its predicted error.
	manifest.Entry
	Method uint32
}

// Peek returns a file's bytes, if they are here, without counting as a request.
func (s *Store) Peek(k Key) (data []byte, ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	st := s.files[k]
	return st.data, st.filled
}

// PutReconstructed keeps a stand-in for a tile that is resident, or may yet be admitted, but
// has no bytes. It reports whether it did.
func (s *Store) PutReconstructed(k Key, standIn *ReconstructedTile) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if st, wanted := s.files[k]; !wanted || st.filled {
		return false
	}
	s.dropStandIn(k)
	if s.standing+int64(standIn.Size) > MaxStandInBytes {
		return false
	}
	if s.standIns == nil {
		s.standIns = map[Key]*ReconstructedTile{}
	}
	s.standIns[k] = standIn
	s.standing += int64(standIn.Size)
	return true
}

// Reconstructed returns a tile's stand-in, or nil.
func (s *Store) Reconstructed(k Key) *ReconstructedTile {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.standIns[k]
}

func (s *Store) dropStandIn(k Key) {
	if old := s.standIns[k]; old != nil {
		s.standing -= int64(old.Size)
		delete(s.standIns, k)
	}
}
