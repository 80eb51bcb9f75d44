package manifest

// This file reads and writes the file of an index page. Its numbers are little-endian.
//
//	header       "PTIX", format version (u32), first segment (u32)
//	entries      for each file: hash (u64), size (u32), MSE (f32)
//	base errors  for each segment, for each tile: MSE (f32)
//	marks        if the video is Scored, for each segment: each tile's saliency (u8), then each tile's score (u8)
//
// A page of a compact rendition has CompactVersion in its header, and goes on:
//
//	key uses     for each segment, for the base and then each tile: age (u16), segments left (u16)
//	keys         for each segment, for the base and then each tile by quality: an entry
//	summary      an entry

import (
	"encoding/binary"
	"errors"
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

	// A key use starts with its age.
	keyUseLeftOffset = 2
	keyUseBytes      = 4
)

// PageEntry returns the size and hash of an index page's own file.
func (m *Manifest) PageEntry(page int) Entry {
	bytesPerSegment := m.entriesPerSegment()*entryBytes + m.Grid.Tiles()*mseBytes + m.markBytesPerSegment()
	size := pageHeaderBytes + m.segmentsOnPage(page)*bytesPerSegment
	if m.IsCompact() {
		keyUses := 1 + m.Grid.Tiles()
		keys := 1 + len(m.Qualities)*m.Grid.Tiles()
		size += m.segmentsOnPage(page)*(keyUses*keyUseBytes+keys*entryBytes) + entryBytes
	}
	return Entry{Hash: m.Pages[page], Size: uint32(size)}
}

// Marshal returns the page's file.
func (p *Page) Marshal() []byte {
	data := []byte(pageMagic)
	data = binary.LittleEndian.AppendUint32(data, p.version())
	data = binary.LittleEndian.AppendUint32(data, uint32(p.firstSegment))

	data = appendEntries(data, p.entries...)
	for _, mse := range p.baseMSE {
		data = binary.LittleEndian.AppendUint32(data, math.Float32bits(mse))
	}
	data = append(data, p.marks...)
	if !p.isCompact() {
		return data
	}

	for _, use := range p.keyUses {
		data = binary.LittleEndian.AppendUint16(data, use.Age)
		data = binary.LittleEndian.AppendUint16(data, use.Left)
	}
	data = appendEntries(data, p.keys...)
	return appendEntries(data, p.summary)
}

func appendEntries(data []byte, entries ...Entry) []byte {
	for _, entry := range entries {
		data = binary.LittleEndian.AppendUint64(data, uint64(entry.Hash))
		data = binary.LittleEndian.AppendUint32(data, entry.Size)
		data = binary.LittleEndian.AppendUint32(data, math.Float32bits(entry.MSE))
	}
	return data
}

// version returns the format version in the header of the page's file.
func (p *Page) version() uint32 {
	if p.isCompact() {
		return CompactVersion
	}
	return Version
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

	if err := page.validate(); err != nil {
		return nil, fmt.Errorf("index page %d %w", number, err)
	}
	return page, nil
}

// validate checks the numbers that were read into a page. Its error is worded to follow the page's name.
func (p *Page) validate() error {
	largest := p.summary.Size
	for _, entries := range [][]Entry{p.entries, p.keys} {
		for _, entry := range entries {
			largest = max(largest, entry.Size)
		}
	}

	switch {
	case largest > MaxFileBytes:
		return fmt.Errorf("lists a file of %d bytes, over the limit of %d", largest, MaxFileBytes)
	case !p.hasValidMSEs():
		return errors.New("lists a squared error that is negative, infinite or not a number")
	case !p.hasValidKeyUses():
		return errors.New("lists a key from before the video's start")
	}
	return nil
}

// matchesHeader reports whether a file's header is the one that this page would be written with.
func (p *Page) matchesHeader(header []byte) bool {
	version := binary.LittleEndian.Uint32(header[pageVersionOffset:])
	firstSegment := binary.LittleEndian.Uint32(header[pageFirstSegmentOffset:])
	return string(header[:len(pageMagic)]) == pageMagic && version == p.version() && int(firstSegment) == p.firstSegment
}

// readBody fills the page from what follows the header in its file.
func (p *Page) readBody(body []byte) {
	body = readEntries(p.entries, body)
	for i := range p.baseMSE {
		p.baseMSE[i] = readFloat32(body)
		body = body[mseBytes:]
	}
	body = body[copy(p.marks, body):]
	if !p.isCompact() {
		return
	}

	for i := range p.keyUses {
		p.keyUses[i] = KeyUse{
			Age:  binary.LittleEndian.Uint16(body),
			Left: binary.LittleEndian.Uint16(body[keyUseLeftOffset:]),
		}
		body = body[keyUseBytes:]
	}
	body = readEntries(p.keys, body)
	p.summary = readEntry(body)
}

// readEntries fills entries from the start of body, and returns the rest of body.
func readEntries(entries []Entry, body []byte) []byte {
	for i := range entries {
		entries[i] = readEntry(body)
		body = body[entryBytes:]
	}
	return body
}

func readEntry(data []byte) Entry {
	return Entry{
		Hash: Hash(binary.LittleEndian.Uint64(data)),
		Size: binary.LittleEndian.Uint32(data[entrySizeOffset:]),
		MSE:  readFloat32(data[entryMSEOffset:]),
	}
}

func readFloat32(data []byte) float32 { return math.Float32frombits(binary.LittleEndian.Uint32(data)) }

// hasValidMSEs reports whether every squared error on the page is a finite number that is not negative.
func (p *Page) hasValidMSEs() bool {
	isValid := func(mse float32) bool { return mse >= 0 && mse <= math.MaxFloat32 } // false for NaN too

	for _, entries := range [][]Entry{p.entries, p.keys, {p.summary}} {
		for _, entry := range entries {
			if !isValid(entry.MSE) {
				return false
			}
		}
	}
	for _, mse := range p.baseMSE {
		if !isValid(mse) {
			return false
		}
	}
	return true
}
