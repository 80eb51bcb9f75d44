package cache

import "sync"

// MaxUndecidedBytes bounds what a Store holds beyond its Cache's capacity:
// files that arrived before the policy had decided about them.
const MaxUndecidedBytes = 32 << 20

// Store holds the bytes of a Cache's residents. It is safe for concurrent use,
// and never waits for the Cache or its policy. The zero value is empty.
//
// A file is tracked while it is resident, or named by a request that the Cache
// has not yet decided. So bytes may come before or after their admission, and a
// hit that is evicted and then admitted again by its own request keeps its bytes.
type Store struct {
	mu    sync.Mutex
	files map[Key]storedFile // the tracked files

	// The sizes of the files whose bytes are here.
	residentBytes  int64
	undecidedBytes int64

	reconstructed      map[Key]*ReconstructedTile
	reconstructedBytes int64

	softHits map[Key]bool // the resident tiles that are served in place of their higher qualities
	watcher  func(key Key, held bool)
}

// storedFile is a Store's record of one tracked file.
type storedFile struct {
	data         []byte
	size         uint32
	openLookups  int32 // the Lookups that named the file and have had no Decided yet
	resident     bool
	filled       bool // the bytes have come; in the lab, data is nil even then
	reportedHeld bool // what the watcher was last told
}

// Watch has watcher called whenever a file becomes held, which is to be resident with its bytes, or
// stops being held. The watcher runs under the Store's lock. Call Watch before any file comes.
func (s *Store) Watch(watcher func(key Key, held bool)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.watcher = watcher
}

// Lookup sets Hit on each file whose bytes are here, and puts them at the same index of data, unless
// that is nil. The bytes must not be changed. In a soft hit, a lower quality replaces the file that
// was asked for, and has Below set. Every Lookup needs a Decided.
func (s *Store) Lookup(request *Request, data [][]byte) {
	s.mu.Lock()
	defer s.mu.Unlock()

	for i := range request.Files {
		file := &request.Files[i]
		stored, tracked := s.files[file.Key]
		if !stored.filled && len(s.softHits) > 0 {
			replaced := s.trySoftHit(request, file)
			if replaced {
				stored, tracked = s.files[file.Key]
			}
		}

		file.Hit = stored.filled
		if data != nil {
			data[i] = stored.data
		}

		if !tracked {
			stored.size = file.Size
		}
		stored.openLookups++
		s.update(file.Key, stored)
	}
}

// Decided ends a Lookup: files that the Cache did not admit are let go.
func (s *Store) Decided(request *Request) {
	s.mu.Lock()
	defer s.mu.Unlock()

	for i := range request.Files {
		key := request.Files[i].Key
		stored := s.files[key]
		stored.openLookups--
		s.update(key, stored)
	}
}

// Fill supplies a missed file, and keeps it if it is or may yet be admitted.
// The lab, which has no bytes, passes nil.
func (s *Store) Fill(key Key, data []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()

	stored, tracked := s.files[key]
	if !tracked || stored.filled {
		return
	}
	stored.data = data
	stored.filled = true
	s.addToTotals(&stored, +1)
	s.update(key, stored)
}

// Peek returns a file's bytes, if they are here, without counting as a request.
func (s *Store) Peek(key Key) (data []byte, ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	stored := s.files[key]
	return stored.data, stored.filled
}

// Lacks reports whether a file is tracked but its bytes have not come.
func (s *Store) Lacks(key Key) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	stored, tracked := s.files[key]
	return tracked && !stored.filled
}

// Bytes returns the size of the residents whose bytes are here.
func (s *Store) Bytes() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.residentBytes
}

// setResident records that the Cache has admitted or evicted a file.
func (s *Store) setResident(key Key, resident bool) {
	s.mu.Lock()
	defer s.mu.Unlock()

	stored := s.files[key]
	s.addToTotals(&stored, -1)
	stored.resident = resident
	s.addToTotals(&stored, +1)
	s.update(key, stored)
}

// addToTotals adds a filled file's size to residentBytes or undecidedBytes, or with a sign of -1 takes
// it off. The caller holds the lock.
func (s *Store) addToTotals(stored *storedFile, sign int64) {
	if !stored.filled {
		return
	}
	if stored.resident {
		s.residentBytes += sign * int64(stored.size)
	} else {
		s.undecidedBytes += sign * int64(stored.size)
	}
}

// update writes back a changed record, drops what is no longer needed or affordable, and tells the
// watcher. A file that is admitted after its bytes were dropped is filled by its next miss. The caller
// holds the lock.
func (s *Store) update(key Key, stored storedFile) {
	unwanted := !stored.resident && stored.openLookups == 0
	overBudget := !stored.resident && s.undecidedBytes > MaxUndecidedBytes
	if unwanted || overBudget {
		s.addToTotals(&stored, -1)
		stored.data = nil
		stored.filled = false
	}

	held := stored.resident && stored.filled
	if s.watcher != nil && held != stored.reportedHeld {
		stored.reportedHeld = held
		s.watcher(key, held)
	}

	// A reconstructed tile goes when the origin's has come, or when its room has been given up.
	if len(s.reconstructed) > 0 && (stored.filled || unwanted) {
		s.dropReconstructed(key)
	}

	if unwanted {
		delete(s.files, key)
		return
	}
	if s.files == nil {
		s.files = map[Key]storedFile{}
	}
	s.files[key] = stored
}
