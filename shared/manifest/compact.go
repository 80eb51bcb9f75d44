package manifest

// This file describes a video's compact rendition: the same frames, grid and sound in far fewer bytes, for players
// that can decode package compact's files. The rendition that every client can play is called the standard one.

import (
	"encoding/binary"
	"encoding/json"

	"github.com/cespare/xxhash/v2"
)

// CompactVersion is the format version of a compact rendition's description, index pages, summaries and media files.
const CompactVersion = 2

// Compact is the field "compact" of manifest.json. It holds what differs from the standard rendition.
type Compact struct {
	Version   int       `json:"version"`
	Base      Picture   `json:"base"`
	Tile      Picture   `json:"tile"`
	Qualities []Quality `json:"qualities"`
	Pages     []Hash    `json:"pages"`
}

// UnmarshalJSON reads the description of a compact rendition. Of another version it reads only the number, since the
// other fields may have other types there, and the video still plays in its standard rendition.
func (c *Compact) UnmarshalJSON(data []byte) error {
	var header struct{ Version int }
	if err := json.Unmarshal(data, &header); err != nil {
		return err
	}
	if header.Version != CompactVersion {
		*c = Compact{Version: header.Version}
		return nil
	}

	type withoutMethods Compact
	return json.Unmarshal(data, (*withoutMethods)(c))
}

// CompactRendition returns the manifest of the video's compact rendition, or nil if it has none of a version that
// this release reads. Each call makes a new manifest.
//
// The result is used like any other manifest: its methods give the compact rendition's files, paths and index. Its
// Revision differs from that of m, so that no cache confuses the two renditions. It is not for marshalling.
func (m *Manifest) CompactRendition() *Manifest {
	if m.Compact == nil || m.Compact.Version != CompactVersion {
		return nil
	}

	rendition := *m
	rendition.standard = m
	rendition.Compact = nil
	rendition.Revision = compactRevision(m.Revision)
	rendition.Base = m.Compact.Base
	rendition.Tile = m.Compact.Tile
	rendition.Qualities = m.Compact.Qualities
	rendition.Pages = m.Compact.Pages
	return &rendition
}

// IsCompact reports whether the manifest came from CompactRendition.
func (m *Manifest) IsCompact() bool { return m.standard != nil }

// Standard returns the manifest of the video's standard rendition, which may be m itself.
func (m *Manifest) Standard() *Manifest {
	if m.IsCompact() {
		return m.standard
	}
	return m
}

// compactRevision returns the hash of the standard rendition's revision, as 8 little-endian bytes.
func compactRevision(standard Hash) Hash {
	return Hash(xxhash.Sum64(binary.LittleEndian.AppendUint64(nil, uint64(standard))))
}
