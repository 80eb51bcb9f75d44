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
	mu        sync.Mutex
	files     map[Key]stored
	resident  int64 // bytes filled in, by state
	undecided int64
	standIns  map[Key]*ReconstructedTile
	standing  int64        // their bytes
	lowered   map[Key]bool // residents that are served for higher qualities
	watcher   func(k Key, held bool)
}

type stored struct {
	data     []byte
	size     uint32
	waiting  int32 // undecided requests that name it
	resident bool
	filled   bool
	told     bool // the watcher knows it as held
}

// Watch has f told whenever a resident gains its bytes, or stops being one. It is
// called under the Store's lock. Call Watch before any file comes.
func (s *Store) Watch(f func(k Key, held bool)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.watcher = f
}

// Lookup sets Hit on each file whose bytes are here, and puts them at the same
// index of data, unless that is nil. The bytes must not be changed. A soft hit
// replaces the file that was asked for, and has Below set. Every Lookup needs a Decided.
func (s *Store) Lookup(r *Request, data [][]byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i := range r.Files {
		f := &r.Files[i]
		st, known := s.files[f.Key]
		if !st.filled && len(s.lowered) > 0 && s.lowerFor(r, f) {
			st, known = s.files[f.Key]
		}
		f.Hit = st.filled
		if data != nil {
			data[i] = st.data
		}
		if !known {
			st.size = f.Size
		}
		st.waiting++
		s.put(f.Key, st)
	}
}

// Decided ends a Lookup: files that the Cache did not admit are let go.
func (s *Store) Decided(r *Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i := range r.Files {
		st := s.files[r.Files[i].Key]
		st.waiting--
		s.put(r.Files[i].Key, st)
	}
}

// Fill supplies a missed file, and keeps it if it is or may yet be admitted.
// The lab, which has no bytes, passes nil.
func (s *Store) Fill(k Key, data []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if st, wanted := s.files[k]; wanted && !st.filled {
		st.data, st.filled = data, true
		s.count(&st, +1)
		s.put(k, st)
	}
}

// Lacks reports whether a file is tracked but its bytes have not come.
func (s *Store) Lacks(k Key) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	st, wanted := s.files[k]
	return wanted && !st.filled
}

// Bytes returns the size of the residents whose bytes are here.
func (s *Store) Bytes() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.resident
}

func (s *Store) setResident(k Key, resident bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	st := s.files[k]
	s.count(&st, -1)
	st.resident = resident
	s.count(&st, +1)
	s.put(k, st)
}

func (s *Store) count(st *stored, sign int64) {
	if st.filled && st.resident {
		s.resident += sign * int64(st.size)
	} else if st.filled {
		s.undecided += sign * int64(st.size)
	}
}

// put writes back a record, without what is no longer needed or affordable. A
// file that is admitted after its bytes were let go is filled by its next miss.
func (s *Store) put(k Key, st stored) {
	if !st.resident && (st.waiting == 0 || s.undecided > MaxUndecidedBytes) {
		s.count(&st, -1)
		st.data, st.filled = nil, false
	}
	if held := st.resident && st.filled; s.watcher != nil && held != st.told {
		st.told = held
		s.watcher(k, held)
	}
	if len(s.standIns) > 0 && (st.filled || !st.resident && st.waiting == 0) {
		s.dropStandIn(k)
	}
	if !st.resident && st.waiting == 0 {
		delete(s.files, k)
		return
	}
	if s.files == nil {
		s.files = map[Key]stored{}
	}
	s.files[k] = st
}
