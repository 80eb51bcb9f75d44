package manifest

// This file is a video's index, which gives the size, hash and error of every media
// file. The index is cut into pages, each for a run of consecutive segments, so that a
// player fetches only the part that it is about to play. pagefile.go has a page's bytes.

import (
	"fmt"

	"github.com/cespare/xxhash/v2"

	"github.com/panotile/panotile/shared/track"
)

// usualPageEntries keeps a page near 16 KB, which a slow link delivers at once.
const usualPageEntries = 1024

// The order of a segment's entries. The tiles of quality 0 come first, then those of quality 1, and so on.
const (
	baseEntry      = 0
	audioEntry     = 1
	firstTileEntry = 2
)

// marksPerTile is the bytes that a Scored video has for each tile of a segment: a saliency and a score.
const marksPerTile = 2

// Entry describes one media file.
type Entry struct {
	Hash Hash
	Size uint32  // in bytes
	MSE  float32 // mean squared luma error against the source, on the 8-bit scale; 0 for audio
}

// EntryFor returns the size and hash of a file's content.
func EntryFor(data []byte) Entry {
	return Entry{Hash: Hash(xxhash.Sum64(data)), Size: uint32(len(data))}
}

// Check reports how data differs from the file that e describes, or nil.
func (e Entry) Check(data []byte) error {
	if len(data) != int(e.Size) {
		return fmt.Errorf("it has %d bytes where the index says %d", len(data), e.Size)
	}
	if got := EntryFor(data).Hash; got != e.Hash {
		return fmt.Errorf("its hash is %s where the index says %s", got, e.Hash)
	}
	return nil
}

// Page indexes the files of consecutive segments.
type Page struct {
	firstSegment      int
	tiles             int // in the video's grid
	entriesPerSegment int

	entries []Entry   // for each segment: base, audio, then tiles by quality
	baseMSE []float32 // for each segment, by tile
	marks   []byte    // for each segment: saliency by tile, then scores by tile; empty unless the video is Scored

	// The remaining fields are for a compact rendition: see keys.go. In any other, the slices are empty.
	keyUses []KeyUse // for each segment: the base's, then by tile
	keys    []Entry  // for each segment, the keys that it is predicted from: the base's, then tiles' by quality
	summary Entry    // of the page's own summary
}

// entriesPerSegment returns how many entries a page has for each segment. A silent video has one for audio too.
func (m *Manifest) entriesPerSegment() int { return firstTileEntry + len(m.Qualities)*m.Grid.Tiles() }

// markBytesPerSegment returns the size of one segment's saliency and scores.
func (m *Manifest) markBytesPerSegment() int {
	if !m.Scored {
		return 0
	}
	return marksPerTile * m.Grid.Tiles()
}

// UsualPageSegments returns a good PageSegments for the grid and the ladder.
func (m *Manifest) UsualPageSegments() int { return max(1, usualPageEntries/m.entriesPerSegment()) }

// PageCount returns how many index pages the video needs.
func (m *Manifest) PageCount() int { return (m.Segments() + m.PageSegments - 1) / m.PageSegments }

// PageOf returns the number of the page that indexes a segment.
func (m *Manifest) PageOf(segment int) int { return segment / m.PageSegments }

// PageListing returns the number of the page that has the entry of a media file or a summary.
func (m *Manifest) PageListing(f track.File) int {
	if f.Kind == track.Summary {
		return int(f.Segment)
	}
	return m.PageOf(int(f.Segment))
}

// segmentsOnPage returns how many segments a page indexes. Only the last page may have fewer than PageSegments.
func (m *Manifest) segmentsOnPage(page int) int {
	return min(m.PageSegments, m.Segments()-page*m.PageSegments)
}

// NewPage returns a page with every entry zero.
func (m *Manifest) NewPage(page int) *Page {
	segments := m.segmentsOnPage(page)
	p := &Page{
		firstSegment:      page * m.PageSegments,
		tiles:             m.Grid.Tiles(),
		entriesPerSegment: m.entriesPerSegment(),
		entries:           make([]Entry, segments*m.entriesPerSegment()),
		baseMSE:           make([]float32, segments*m.Grid.Tiles()),
		marks:             make([]byte, segments*m.markBytesPerSegment()),
	}
	if m.IsCompact() {
		p.keyUses = make([]KeyUse, segments*p.keyUsesPerSegment())
		p.keys = make([]Entry, segments*p.keysPerSegment())
	}
	return p
}

// Entry returns the record of a media file that is on this page, or of the page's summary.
// It points into the page, so a packager can fill it in.
func (p *Page) Entry(f track.File) *Entry {
	start := (int(f.Segment) - p.firstSegment) * p.entriesPerSegment
	switch f.Kind {
	case track.TileKey, track.BaseKey:
		return p.KeyEntry(f)
	case track.Summary:
		return &p.summary
	case track.Base:
		return &p.entries[start+baseEntry]
	case track.Audio:
		return &p.entries[start+audioEntry]
	default:
		return &p.entries[start+firstTileEntry+int(f.Quality)*p.tiles+int(f.Tile)]
	}
}

// segments returns how many segments the page indexes.
func (p *Page) segments() int { return len(p.entries) / p.entriesPerSegment }

// qualities returns the number of rungs in the video's ladder.
func (p *Page) qualities() int { return (p.entriesPerSegment - firstTileEntry) / p.tiles }

// BaseMSE returns, by tile, the error of the upscaled base in a segment on this
// page: what a viewer sees where that tile is missing. The slice is part of the page.
func (p *Page) BaseMSE(segment int) []float32 {
	start := (segment - p.firstSegment) * p.tiles
	return p.baseMSE[start : start+p.tiles]
}

// Marks returns a segment's saliency and scores by tile, or nil if the video has none.
// Saliency is relative to the segment's highest, which is 255. The slices are part of the page.
func (p *Page) Marks(segment int) (saliency, scores []byte) {
	if len(p.marks) == 0 {
		return nil, nil
	}
	marks := p.marks[marksPerTile*(segment-p.firstSegment)*p.tiles:]
	return marks[:p.tiles], marks[p.tiles : marksPerTile*p.tiles]
}

// Score returns the chance that a tile is engaging, from 1 for none to 255 for
// certain, or 0 if the video has no scores.
func (p *Page) Score(segment, tile int) uint8 {
	if _, scores := p.Marks(segment); scores != nil {
		return scores[tile]
	}
	return 0
}
