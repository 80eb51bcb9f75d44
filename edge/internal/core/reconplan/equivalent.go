package reconplan

// This file lets one predictor serve both renditions. A job encodes as the packager does for the standard rendition,
// and the coefficients were fitted to that rendition's index. A compact rendition's entries are therefore converted.

import (
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

// These are typical ratios of a standard tile to the compact tile of the same quantiser. They come from the indexes
// of the clips overpass, parkbench and rhinos, and follow the packager's settings in package x264.
const (
	// selfContainedBytesRatio is what B pictures and a more thorough encoder save. The errors are about equal.
	selfContainedBytesRatio = 1.8
	// keyedBytesRatio is against the bytes of the file and its key together.
	keyedBytesRatio = 1.2
	// keyedMSERatio is above 1 because a key is coded more finely than an IDR picture, and has less noise.
	keyedMSERatio = 1.5
)

// equivalent is the size and the error that a tile has in the standard rendition.
type equivalent struct {
	bytes float64
	mse   float64
}

// standardEquivalent returns a tile's own entry if the video is a standard rendition, and otherwise an estimate.
// page is the tile's index page.
func standardEquivalent(m *manifest.Manifest, page *manifest.Page, tile track.File) equivalent {
	entry := page.Entry(tile)
	bytes := float64(entry.Size)
	mse := sanitiseMSE(entry.MSE)

	switch {
	case !m.IsCompact():
		return equivalent{bytes: bytes, mse: mse}
	case page.KeyUse(tile).Keyed():
		return equivalent{bytes: keyedBytesRatio * (bytes + keyBytes(page, tile)), mse: keyedMSERatio * mse}
	default:
		return equivalent{bytes: selfContainedBytesRatio * bytes, mse: mse}
	}
}
