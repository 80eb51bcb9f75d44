package manifest

// This file reads and writes the summary of a compact rendition's index page. A player chooses files by their sizes
// and errors, and needs those only roughly. On a still scene the page itself would be a tenth of all that it receives.
//
//	header    CompactVersion (u8)
//	segments  for each segment:
//	  sound     size
//	  base      key use, size
//	  tiles     for each tile: key use, the base's error there, and for each quality: size, error
//
// A size or an error is one byte, on a logarithmic scale. A key use is a tag byte. After the tag keyDescribed come
// the age and the segments left, as unsigned varints, and the key's size at each quality.

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"github.com/panotile/panotile/shared/track"
)

// The tags of a key use.
const (
	keyNone      = iota // the files are self-contained
	keyContinued        // the key of the segment before, which is one segment older
	keyDescribed        // the key's description follows
)

const (
	// sizeStepsPerDoubling keeps a size within 4% of the truth, and lets a byte reach past MaxFileBytes.
	sizeStepsPerDoubling = 9
	// errorStepsPerDoubling keeps an error within an eighth of a decibel of the truth.
	errorStepsPerDoubling = 12
	// smallestError is the squared error that the code 1 stands for, which is a PSNR of 63 dB.
	smallestError = 1.0 / 32
)

// logCode returns the byte that stands for a value on a scale where 0 is zero and 1 is unit.
func logCode(value, unit, stepsPerDoubling float64) byte {
	if value <= 0 {
		return 0
	}
	code := 1 + math.Round(stepsPerDoubling*math.Log2(value/unit))
	return byte(min(max(code, 1), math.MaxUint8))
}

// logValue is the inverse of logCode.
func logValue(code byte, unit, stepsPerDoubling float64) float64 {
	if code == 0 {
		return 0
	}
	return unit * math.Exp2(float64(code-1)/stepsPerDoubling)
}

// summaryCodec either writes a page's summary or reads one into a page, so that the layout is written down once.
type summaryCodec struct {
	page    *Page
	data    []byte // when writing, the bytes so far; when reading, the bytes not yet read
	reading bool
	damaged bool // something read was out of range or past the end, and counted as zero
}

// MarshalSummary returns the file of the page's summary. The page must be a compact rendition's.
func (p *Page) MarshalSummary() []byte {
	codec := summaryCodec{page: p, data: []byte{CompactVersion}}
	codec.codeSegments()
	return codec.data
}

// ParseSummary reads the summary of a compact rendition's index page. It returns a page that has no hashes, saliency
// or scores, and whose sizes and errors are approximate.
func (m *Manifest) ParseSummary(number int, data []byte) (*Page, error) {
	if !m.IsCompact() || number < 0 || number >= len(m.Pages) {
		return nil, fmt.Errorf("there is no summary of index page %d", number)
	}
	page := m.NewPage(number)
	if err := page.readSummary(data); err != nil {
		return nil, fmt.Errorf("the summary of index page %d %w", number, err)
	}
	return page, nil
}

// readSummary fills an empty page from its summary. Its error is worded to follow the summary's name.
func (p *Page) readSummary(data []byte) error {
	if len(data) == 0 || data[0] != CompactVersion {
		return errors.New("has the wrong header")
	}
	codec := summaryCodec{page: p, data: data[1:], reading: true}
	codec.codeSegments()
	if codec.damaged || len(codec.data) > 0 || !p.hasValidKeyUses() {
		return errors.New("is damaged")
	}
	return nil
}

func (c *summaryCodec) codeSegments() {
	p := c.page
	for i := range p.segments() {
		segment := uint32(p.firstSegment + i)
		c.codeSize(&p.Entry(track.File{Kind: track.Audio, Segment: segment}).Size)

		base := track.File{Kind: track.Base, Segment: segment}
		c.codeKeyUse(base, 1)
		c.codeSize(&p.Entry(base).Size)

		for tile := range p.tiles {
			c.codeTile(track.File{Kind: track.Tile, Segment: segment, Tile: uint16(tile)})
		}
	}
}

// codeTile codes all that the summary says of one tile in one segment.
func (c *summaryCodec) codeTile(file track.File) {
	p := c.page
	c.codeKeyUse(file, p.qualities())
	c.codeError(&p.BaseMSE(int(file.Segment))[file.Tile])

	for quality := range p.qualities() {
		file.Quality = uint8(quality)
		entry := p.Entry(file)
		c.codeSize(&entry.Size)
		c.codeError(&entry.MSE)
	}
}

// codeKeyUse codes the key use of the base or a tile in one segment, and the sizes of the key's qualities.
func (c *summaryCodec) codeKeyUse(file track.File, qualities int) {
	p := c.page
	use := &p.keyUses[p.keyUseIndex(file)]
	continued := p.continuedKeyUse(file)

	tag := byte(keyDescribed)
	if !use.Keyed() {
		tag = keyNone
	} else if *use == continued {
		tag = keyContinued
	}
	c.codeByte(&tag)

	switch {
	case tag == keyDescribed:
		c.codeCount(&use.Age)
		c.codeCount(&use.Left)
		for quality := range qualities {
			file.Quality = uint8(quality)
			c.codeSize(&p.KeyEntry(file).Size)
		}
	case tag == keyContinued && continued.Keyed():
		if c.reading {
			*use = continued
			p.copyPreviousKeys(file, qualities)
		}
	case tag != keyNone:
		c.damaged = true
	}
}

// continuedKeyUse returns the key use that a file has if it shares the key of the segment before. It returns zero if
// that segment is on another page, or leaves no key to share.
func (p *Page) continuedKeyUse(file track.File) KeyUse {
	if int(file.Segment) == p.firstSegment {
		return KeyUse{}
	}
	file.Segment--
	previous := p.KeyUse(file)
	if previous.Left <= 1 {
		return KeyUse{}
	}
	return KeyUse{Age: previous.Age + 1, Left: previous.Left - 1}
}

// copyPreviousKeys gives each quality of a file the key entry that it has in the segment before.
func (p *Page) copyPreviousKeys(file track.File, qualities int) {
	for quality := range qualities {
		file.Quality = uint8(quality)
		previous := file
		previous.Segment--
		*p.KeyEntry(file) = *p.KeyEntry(previous)
	}
}

func (c *summaryCodec) codeByte(field *byte) {
	switch {
	case !c.reading:
		c.data = append(c.data, *field)
	case len(c.data) == 0:
		c.damaged = true
		*field = 0
	default:
		*field = c.data[0]
		c.data = c.data[1:]
	}
}

// codeCount codes a number of segments in a key's life.
func (c *summaryCodec) codeCount(field *uint16) {
	if !c.reading {
		c.data = binary.AppendUvarint(c.data, uint64(*field))
		return
	}
	count, length := binary.Uvarint(c.data)
	if length <= 0 || count > MaxKeyLife {
		c.damaged = true
		return
	}
	*field = uint16(count)
	c.data = c.data[length:]
}

func (c *summaryCodec) codeSize(field *uint32) {
	code := logCode(float64(*field), 1, sizeStepsPerDoubling)
	c.codeByte(&code)
	if c.reading {
		size := math.Round(logValue(code, 1, sizeStepsPerDoubling))
		*field = uint32(min(size, MaxFileBytes)) // the highest codes stand for more
	}
}

func (c *summaryCodec) codeError(field *float32) {
	code := logCode(float64(*field), smallestError, errorStepsPerDoubling)
	c.codeByte(&code)
	if c.reading {
		*field = float32(logValue(code, smallestError, errorStepsPerDoubling))
	}
}
