package reconplan

// This file holds what a compact rendition's key pictures mean for a plan: a keyed file can be an input only together
// with its key. A standard rendition has no keys.

import (
	"slices"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

// Sources returns the base and tile files among the plan's inputs, without their keys. It is a part of p.Inputs.
func (p *Plan) Sources() []track.File {
	firstKey := slices.IndexFunc(p.Inputs, func(input track.File) bool { return input.Kind.IsKey() })
	if firstKey < 0 {
		return p.Inputs
	}
	return p.Inputs[:firstKey]
}

// canDecode reports whether the cache holds all that it takes to decode a base or tile file.
func canDecode(m *manifest.Manifest, cache Cache, file track.File) bool {
	if !cache.Has(file) {
		return false
	}
	if !m.IsCompact() {
		return true
	}

	// Only the file's own index page says whether it has a key, and which.
	page := cache.Page(int(file.Segment))
	if page == nil {
		return false
	}
	key, keyed := page.KeyOf(file)
	return !keyed || cache.Has(key)
}

// addKeys adds the key of each keyed source to the inputs. Two anchors may share a key, which is then added once.
func (p *Plan) addKeys(m *manifest.Manifest, cache Cache) {
	if !m.IsCompact() {
		return
	}
	for _, source := range p.Sources() {
		key, keyed := cache.Page(int(source.Segment)).KeyOf(source)
		if keyed && !slices.Contains(p.Inputs, key) {
			p.Inputs = append(p.Inputs, key)
		}
	}
}

// keyBytes returns the size of the key of a base or tile file on a page, or 0 if the file is self-contained.
func keyBytes(page *manifest.Page, file track.File) float64 {
	if !page.KeyUse(file).Keyed() {
		return 0
	}
	return float64(page.KeyEntry(file).Size)
}
