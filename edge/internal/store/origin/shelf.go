package origin

import (
	"path/filepath"
	"time"
)

const (
	// warmMark names a document that is on the shelf whenever another of the origin's is. No key is empty.
	warmMark = ""
	// warmProbe is how long an edge that can start without its origin waits for it.
	warmProbe = 2 * time.Second
)

// MetadataStore keeps documents across restarts. Saving an empty one erases it, and Save never waits.
type MetadataStore interface {
	Save(name string, data []byte)
	Load(name string) ([]byte, bool)
}

// shelf is one origin's part of a Shelf, so that an edge pointed at another library does not serve this one.
type shelf struct {
	MetadataStore // or nil
	prefix        string
}

func (cfg Config) shelf() shelf {
	name, _ := filepath.Abs(cfg.Location)
	if base, err := parseAddress(cfg.Location); err == nil {
		name = public(base)
	}
	return shelf{cfg.Metadata, name + "\x00"}
}

func (s shelf) load(key string) ([]byte, bool) {
	if s.MetadataStore == nil {
		return nil, false
	}
	return s.Load(s.prefix + key)
}

func (s shelf) save(key string, data []byte) {
	if s.MetadataStore == nil {
		return
	}
	if s.Save(s.prefix+key, data); len(data) > 0 {
		s.Save(s.prefix+warmMark, []byte{1})
	}
}
