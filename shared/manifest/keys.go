package manifest

// This file is the part of a compact rendition's index that describes key pictures.
//
// A key is a picture that is never shown. Some consecutive segments of the base or of one tile are predicted from
// it, and so need no intra picture of their own. Those segments are the key's life. A tile has a key for each
// quality, and they all have the same life. Where a key would not pay, a segment's files are self-contained.

import "github.com/panotile/panotile/shared/track"

// MaxKeyLife is the most segments that one key serves.
const MaxKeyLife = 1 << 12

// KeyUse says where one segment of the base or of a tile lies in its key's life. The zero value means that the
// segment's files are self-contained.
type KeyUse struct {
	Age uint16 // how many segments the key served before this one
	// Left is how many segments the key serves from this one on, this one included. Players use it only to
	// judge what a key is worth, so a packager that cannot see the future may give an estimate.
	Left uint16
}

// Keyed reports whether the segment's files are predicted from a key.
func (u KeyUse) Keyed() bool { return u.Left > 0 }

func (p *Page) isCompact() bool { return len(p.keyUses) > 0 }

func (p *Page) keyUsesPerSegment() int { return 1 + p.tiles }

func (p *Page) keysPerSegment() int { return 1 + p.qualities()*p.tiles }

// keyUseIndex returns the place in keyUses of a picture file, or of a key by its first segment.
func (p *Page) keyUseIndex(f track.File) int {
	index := (int(f.Segment) - p.firstSegment) * p.keyUsesPerSegment()
	if f.Kind.PerTile() {
		index += 1 + int(f.Tile)
	}
	return index
}

// KeyUse returns where a file that is on this page lies in its key's life. It is zero for sound, and for every file
// of a standard rendition.
func (p *Page) KeyUse(f track.File) KeyUse {
	if !p.isCompact() || !f.Kind.IsMedia() || f.Kind == track.Audio {
		return KeyUse{}
	}
	return p.keyUses[p.keyUseIndex(f)]
}

// SetKeyUse records the key use of a base file, or of a tile file and the tile's other qualities.
// The page must be a compact rendition's.
func (p *Page) SetKeyUse(f track.File, use KeyUse) { p.keyUses[p.keyUseIndex(f)] = use }

// KeyOf returns the key that a base or tile file on this page is predicted from. It reports false if there is none.
func (p *Page) KeyOf(f track.File) (key track.File, keyed bool) {
	use := p.KeyUse(f)
	if !use.Keyed() || f.Kind.IsKey() {
		return track.File{}, false
	}

	key = f
	key.Segment -= uint32(use.Age)
	key.Kind = track.BaseKey
	if f.Kind == track.Tile {
		key.Kind = track.TileKey
	}
	return key, true
}

// KeyEntry returns the record of the key that a base or tile file on this page is predicted from, even if the key's
// life began on an earlier page. The record is zero if there is no such key. It points into the page, so a packager
// can fill it in. The page must be a compact rendition's.
func (p *Page) KeyEntry(f track.File) *Entry {
	index := (int(f.Segment) - p.firstSegment) * p.keysPerSegment()
	if f.Kind.PerTile() {
		index += 1 + int(f.Quality)*p.tiles + int(f.Tile)
	}
	return &p.keys[index]
}

// Lists reports whether a file exists, given that Manifest.Has allows it and that this is its page.
// Only a key can be missing: it exists if its life begins with its segment.
func (p *Page) Lists(f track.File) bool {
	if !f.Kind.IsKey() {
		return true
	}
	use := p.KeyUse(f)
	return use.Keyed() && use.Age == 0
}

// hasValidKeyUses reports whether every key's life begins within the video.
func (p *Page) hasValidKeyUses() bool {
	for i, use := range p.keyUses {
		segment := p.firstSegment + i/p.keyUsesPerSegment()
		if int(use.Age) > segment {
			return false
		}
	}
	return true
}
