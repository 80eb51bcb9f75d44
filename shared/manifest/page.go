package manifest

import (
	"encoding/binary"
	"fmt"
	"math"

	"github.com/cespare/xxhash/v2"

	"github.com/panotile/panotile/shared/track"
)

const (
	pageMagic       = "PTIX"
	pageHeaderBytes = 12
	entryBytes      = 16
	// usualPageEntries keeps a page near 16 KB, which a slow link delivers at once.
	usualPageEntries = 1024
)

// Entry describes one media file.
type Entry struct {
	Hash Hash
	Size uint32
	MSE  float32 // mean squared luma error against the source, on the 8-bit scale; 0 for audio
}

// Page indexes the files of consecutive segments.
type Page struct {
	first, tiles, stride int
	entries              []Entry   // for each segment: base, audio, then tiles by quality
	baseMSE              []float32 // for each segment, by tile
	marks                []byte    // for each segment: saliency by tile, then scores; empty unless the video is Scored
}

// markBytes returns the size of one segment's saliency and scores.
func (m *Manifest) markBytes() int {
	if !m.Scored {
		return 0
	}
	return 2 * m.Grid.Tiles()
}

func (m *Manifest) entriesPerSegment() int { return 2 + len(m.Qualities)*m.Grid.Tiles() }

// UsualPageSegments returns a good PageSegments for the grid and the ladder.
func (m *Manifest) UsualPageSegments() int { return max(1, usualPageEntries/m.entriesPerSegment()) }

// PageCount returns how many index pages the video needs.
func (m *Manifest) PageCount() int { return (m.Segments() + m.PageSegments - 1) / m.PageSegments }

// PageOf returns the number of the page that indexes a segment.
func (m *Manifest) PageOf(segment int) int { return segment / m.PageSegments }

func (m *Manifest) segmentsOn(page int) int {
	return min(m.PageSegments, m.Segments()-page*m.PageSegments)
}

// PageEntry returns the size and hash of an index page's own file.
func (m *Manifest) PageEntry(page int) Entry {
	size := pageHeaderBytes + m.segmentsOn(page)*(m.entriesPerSegment()*entryBytes+4*m.Grid.Tiles()+m.markBytes())
	return Entry{Hash: m.Pages[page], Size: uint32(size)}
}

// NewPage returns a page with every entry zero.
func (m *Manifest) NewPage(page int) *Page {
	n := m.segmentsOn(page)
	return &Page{
		first: page * m.PageSegments, tiles: m.Grid.Tiles(), stride: m.entriesPerSegment(),
		entries: make([]Entry, n*m.entriesPerSegment()), baseMSE: make([]float32, n*m.Grid.Tiles()),
		marks: make([]byte, n*m.markBytes()),
	}
}

// Entry returns the record of a base, audio or tile file that is on this page.
func (p *Page) Entry(f track.File) *Entry {
	i := (int(f.Segment) - p.first) * p.stride
	switch f.Kind {
	case track.Base:
		return &p.entries[i]
	case track.Audio:
		return &p.entries[i+1]
	default:
		return &p.entries[i+2+int(f.Quality)*p.tiles+int(f.Tile)]
	}
}

// BaseMSE returns, by tile, the error of the upscaled base in a segment on this
// page: what a viewer sees where that tile is missing.
func (p *Page) BaseMSE(segment int) []float32 {
	return p.baseMSE[(segment-p.first)*p.tiles:][:p.tiles]
}

// Marks returns a segment's saliency and scores by tile, or nil if the video has none.
// Saliency is relative to the segment's highest, which is 255.
func (p *Page) Marks(segment int) (saliency, scores []byte) {
	if len(p.marks) == 0 {
		return nil, nil
	}
	both := p.marks[2*(segment-p.first)*p.tiles:]
	return both[:p.tiles], both[p.tiles : 2*p.tiles]
}

// Score returns the chance that a tile is engaging, from 1 for none to 255 for
// certain, or 0 if the video has no scores.
func (p *Page) Score(segment, tile int) uint8 {
	if _, scores := p.Marks(segment); scores != nil {
		return scores[tile]
	}
	return 0
}

// Marshal returns the page's file.
func (p *Page) Marshal() []byte {
	le := binary.LittleEndian
	b := le.AppendUint32(le.AppendUint32([]byte(pageMagic), Version), uint32(p.first))
	for _, e := range p.entries {
		b = le.AppendUint32(le.AppendUint32(le.AppendUint64(b, uint64(e.Hash)), e.Size), math.Float32bits(e.MSE))
	}
	for _, mse := range p.baseMSE {
		b = le.AppendUint32(b, math.Float32bits(mse))
	}
	return append(b, p.marks...)
}

// ParsePage reads an index page, and checks it against the manifest.
func (m *Manifest) ParsePage(page int, data []byte) (*Page, error) {
	if page < 0 || page >= len(m.Pages) {
		return nil, fmt.Errorf("there is no index page %d", page)
	}
	if err := m.PageEntry(page).Check(data); err != nil {
		return nil, fmt.Errorf("index page %d: %w", page, err)
	}
	le, p := binary.LittleEndian, m.NewPage(page)
	if string(data[:4]) != pageMagic || le.Uint32(data[4:]) != Version || int(le.Uint32(data[8:])) != p.first {
		return nil, fmt.Errorf("index page %d has the wrong header", page)
	}
	data = data[pageHeaderBytes:]
	measured := true
	for i := range p.entries {
		p.entries[i] = Entry{Hash(le.Uint64(data)), le.Uint32(data[8:]), math.Float32frombits(le.Uint32(data[12:]))}
		if size := p.entries[i].Size; size > MaxFileBytes {
			return nil, fmt.Errorf("index page %d lists a file of %d bytes, over the limit of %d", page, size, MaxFileBytes)
		}
		measured = measured && isError(p.entries[i].MSE)
		data = data[entryBytes:]
	}
	for i := range p.baseMSE {
		p.baseMSE[i] = math.Float32frombits(le.Uint32(data[4*i:]))
		measured = measured && isError(p.baseMSE[i])
	}
	copy(p.marks, data[4*len(p.baseMSE):])
	if !measured {
		return nil, fmt.Errorf("index page %d lists a squared error that is negative, infinite or not a number", page)
	}
	return p, nil
}

func isError(mse float32) bool { return mse >= 0 && mse <= math.MaxFloat32 }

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
