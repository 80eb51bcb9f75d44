package origin

// This file keeps copies of a Catalog's files across restarts, so that an edge with a disk cache can
// start and play while its origin is down.

import "path/filepath"

// warmMarkerKey names a document that is saved whenever any other of the origin's is. No other key is empty.
const warmMarkerKey = ""

// MetadataStore keeps documents across restarts. A *disk.Store implements it.
type MetadataStore interface {
	// Save stores a document under a name, or erases it if data is empty. It never waits for the disk.
	Save(name string, data []byte)
	// Load returns the document last saved under a name.
	Load(name string) ([]byte, bool)
}

// savedMetadata is one origin's part of a MetadataStore. The names of its documents begin with the
// origin's location, so that an edge that is pointed at another library does not serve this one.
type savedMetadata struct {
	store  MetadataStore // or nil, and then nothing is saved
	prefix string
}

// savedMetadata returns this origin's part of cfg.Metadata.
func (cfg Config) savedMetadata() savedMetadata {
	location, _ := filepath.Abs(cfg.Location)
	if address, err := parseAddress(cfg.Location); err == nil {
		location = redacted(address)
	}
	return savedMetadata{store: cfg.Metadata, prefix: location + "\x00"}
}

// isWarm reports whether any document of the origin has been saved.
func (s savedMetadata) isWarm() bool {
	_, found := s.load(warmMarkerKey)
	return found
}

// load returns the document last saved under a key.
func (s savedMetadata) load(key string) ([]byte, bool) {
	if s.store == nil {
		return nil, false
	}
	return s.store.Load(s.prefix + key)
}

// save stores a document under a key, or erases it if data is empty.
func (s savedMetadata) save(key string, data []byte) {
	if s.store == nil {
		return
	}
	s.store.Save(s.prefix+key, data)
	if len(data) > 0 {
		s.store.Save(s.prefix+warmMarkerKey, []byte{1})
	}
}
