// This file gives a synthetic video a compact rendition.

package testenv

import (
	"github.com/panotile/panotile/shared/manifest/manifesttest"
	"github.com/panotile/panotile/shared/track"
)

// addCompactRendition adds the compact rendition to a video that has its standard one.
func (g generator) addCompactRendition() {
	m := g.video.Manifest
	files := manifesttest.AddCompact(m, manifesttest.CompactSpec{
		KeyLife: g.keyLife,
		Content: g.compactContent,
		BaseMSE: baseMSE,
	})
	m.Compact.Tile.Guard = 0
	m.Compact.Tile.CodedWidth = m.Tile.Width
	m.Compact.Tile.CodedHeight = m.Tile.Height
	for i := range m.Compact.Qualities {
		m.Compact.Qualities[i].Bitrate /= 2
	}
	g.video.Compact = &Video{ID: g.video.ID, Manifest: m.CompactRendition(), Files: files}
}

// keyLife returns how many segments each key of a file's stream serves, or 0 if the stream has no keys.
func (g generator) keyLife(file track.File) int {
	if file.Tile%2 == 1 {
		return 0
	}
	return g.spec.KeyLife
}

// compactContent returns the bytes of a media file of the compact rendition, and its squared error.
func (g generator) compactContent(file track.File) (data []byte, mse float32) {
	tileBytes := g.spec.tileBytesAt(int(file.Quality))
	switch file.Kind {
	case track.Audio:
		return g.video.Files[file], 0
	case track.BaseKey:
		return g.randomBytes(g.spec.BaseBytes), 0
	case track.TileKey:
		return g.randomBytes(tileBytes), 0
	case track.Base:
		return g.randomBytes(g.spec.BaseBytes / 2), baseMSE
	default:
		return g.randomBytes(tileBytes / 2), lowestQualityMSE / float32(file.Quality+1)
	}
}
