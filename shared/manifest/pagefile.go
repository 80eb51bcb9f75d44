package manifest

// This file reads and writes the file of an index page. Its numbers are little-endian.
//
//	header       "PTIX", format version (u32), first segment (u32)
//	entries      for each file: hash (u64), size (u32), MSE (f32)
//	base errors  for each segment, for each tile: MSE (f32)
//	marks        if the video is Scored, for each segment: each tile's saliency (u8), then each tile's score (u8)

import (
	"encoding/binary"
	"fmt"
	"math"
)

const (
	pageMagic = "PTIX"

	// Offsets within the header.
	pageVersionOffset      = 4
	pageFirstSegmentOffset = 8
	pageHeaderBytes        = 12

	// Offsets within an entry, which starts with its hash.
	entrySizeOffset = 8
	entryMSEOffset  = 12
	entryBytes      = 16

	mseBytes = 4
)

// PageEntry returns the size and hash of an index page's own file.
func (m *Manifest) PageEntry(page int) Entry {
	bytesPerSegment := m.entriesPerSegment()*entryBytes + m.Grid.Tiles()*mseBytes + m.markBytesPerSegment()
	size := pageHeaderBytes + m.segmentsOnPage(page)*bytesPerSegment
	return Entry{Hash: m.Pages[page], Size: uint32(size)}
}

// Marshal returns the page's file.
func (p *Page) Marshal() []byte {
	data := []byte(pageMagic)
	data = binary.LittleEndian.AppendUint32(data, Version)
	data = binary.LittleEndian.AppendUint32(data, uint32(p.firstSegment))

	for _, entry := range p.entries {
		data = binary.LittleEndian.AppendUint64(data, uint64(entry.Hash))
		data = binary.LittleEndian.AppendUint32(data, entry.Size)
		data = binary.LittleEndian.AppendUint32(data, math.Float32bits(entry.MSE))
	}
	for _, mse := range p.baseMSE {
		data = binary.LittleEndian.AppendUint32(data, math.Float32bits(mse))
	}
	return append(data, p.marks...)
}

// ParsePage reads the file of the index page with a number, and checks it against the manifest.
func (m *Manifest) ParsePage(number int, data []byte) (*Page, error) {
	if number < 0 || number >= len(m.Pages) {
		return nil, fmt.Errorf("there is no index page %d", number)
	}
	// This checks the file's size too, so nothing below can read past its end.
	if err := m.PageEntry(number).Check(data); err != nil {
		return nil, fmt.Errorf("index page %d: %w", number, err)
	}

	page := m.NewPage(number)
	if !page.matchesHeader(data[:pageHeaderBytes]) {
		return nil, fmt.Errorf("index page %d has the wrong header", number)
	}
	page.readBody(data[pageHeaderBytes:])

	for _, entry := range page.entries {
		if entry.Size > MaxFileBytes {
			return nil, fmt.Errorf("index page %d lists a file of %d bytes, over the limit of %d",
				number, entry.Size, MaxFileBytes)
		}
	}
	if !page.hasValidMSEs() {
		return nil, fmt.Errorf("index page %d lists a squared error that is negative, infinite or not a number", number)
	}
	return page, nil
}

// matchesHeader reports whether a file's header is the one that this page would be written with.
func (p *Page) matchesHeader(header []byte) bool {
	version := binary.LittleEndian.Uint32(header[pageVersionOffset:])
	firstSegment := binary.LittleEndian.Uint32(header[pageFirstSegmentOffset:])
	return string(header[:len(pageMagic)]) == pageMagic && version == Version && int(firstSegment) == p.firstSegment
}

// readBody fills the page from what follows the header in its file.
func (p *Page) readBody(body []byte) {
	for i := range p.entries {
		p.entries[i] = Entry{
			Hash: Hash(binary.LittleEndian.Uint64(body)),
			Size: binary.LittleEndian.Uint32(body[entrySizeOffset:]),
			MSE:  readFloat32(body[entryMSEOffset:]),
		}
		body = body[entryBytes:]
	}
	for i := range p.baseMSE {
		p.baseMSE[i] = readFloat32(body)
		body = body[mseBytes:]
	}
	copy(p.marks, body)
}

func readFloat32(data []byte) float32 { return math.Float32frombits(binary.LittleEndian.Uint32(data)) }

// hasValidMSEs reports whether every squared error on the page is a finite number that is not negative.
func (p *Page) hasValidMSEs() bool {
	isValid := func(mse float32) bool { return mse >= 0 && mse <= math.MaxFloat32 } // false for NaN too

	for _, entry := range p.entries {
		if !isValid(entry.MSE) {
			return false
		}
	}
	for _, mse := range p.baseMSE {
		if !isValid(mse) {
			return false
		}
	}
	return true
}
