package peers

import (
	"encoding/binary"
	"errors"
	"slices"
)

// The encoding of News, which docs/guides/fleet.md describes too. It is a header, then the names of
// Held, then those of Gone. Numbers are little-endian.
const (
	newsVersion = 1

	newsVersionOffset   = 0  // uint8
	newsWholeOffset     = 1  // uint8, not 0 if Whole is set
	newsNextOffset      = 2  // uint64
	newsHeldCountOffset = 10 // uint32
	newsHeaderBytes     = 14
	nameBytes           = 8

	// MaxNewsBytes is the size of the largest News.
	MaxNewsBytes = newsHeaderBytes + nameBytes*MaxHeld
)

var errBadNews = errors.New("its list of files is damaged, or from a later release")

// News brings a copy of a Ledger up to date.
type News struct {
	Whole bool   // Held is the whole set, and replaces the copy
	Next  uint64 // the position in the ledger's journal to ask from next
	Held  []Name // the files that were gained
	Gone  []Name // the files that were lost
}

// Marshal returns the news as it is sent between edges.
func (n News) Marshal() []byte {
	data := make([]byte, newsHeaderBytes, newsHeaderBytes+nameBytes*(len(n.Held)+len(n.Gone)))
	data[newsVersionOffset] = newsVersion
	if n.Whole {
		data[newsWholeOffset] = 1
	}
	binary.LittleEndian.PutUint64(data[newsNextOffset:], n.Next)
	binary.LittleEndian.PutUint32(data[newsHeldCountOffset:], uint32(len(n.Held)))

	for _, name := range slices.Concat(n.Held, n.Gone) {
		data = binary.LittleEndian.AppendUint64(data, uint64(name))
	}
	return data
}

// ParseNews is the inverse of Marshal.
func ParseNews(data []byte) (News, error) {
	if len(data) < newsHeaderBytes || len(data) > MaxNewsBytes || data[newsVersionOffset] != newsVersion {
		return News{}, errBadNews
	}
	names := data[newsHeaderBytes:]
	heldCount := int64(binary.LittleEndian.Uint32(data[newsHeldCountOffset:]))
	if len(names)%nameBytes != 0 || heldCount > int64(len(names)/nameBytes) {
		return News{}, errBadNews
	}

	heldEnd := heldCount * nameBytes
	return News{
		Whole: data[newsWholeOffset] != 0,
		Next:  binary.LittleEndian.Uint64(data[newsNextOffset:]),
		Held:  parseNames(names[:heldEnd]),
		Gone:  parseNames(names[heldEnd:]),
	}, nil
}

// parseNames decodes a whole number of names.
func parseNames(data []byte) []Name {
	var names []Name
	for encoded := range slices.Chunk(data, nameBytes) {
		names = append(names, Name(binary.LittleEndian.Uint64(encoded)))
	}
	return names
}
