// This file checks a cache policy on the requests for a compact rendition.

package conform

import (
	"github.com/panotile/panotile/plugins/sdk/abi"
)

const (
	// keyLife is how many segments each key picture serves. A viewer watches through several such lives.
	keyLife = 4
	// keyTiles is the size of a key picture, in tiles.
	keyTiles = 3
)

// checkKeyPictures asks for the files of a compact rendition: keyed tiles, key pictures and summaries.
func checkKeyPictures(s *subject) (string, error) {
	return "", s.startAndPlay(varyCompact)
}

// varyCompact makes half of the requests for the compact rendition into requests for a kind of file that only it has.
// The other half stay requests for tiles, which are keyed.
func varyCompact(t *traffic, request *abi.Event) {
	first := request.Files[0]
	if first.Video != compactVideo {
		return
	}
	lifeStart := first.Segment - first.Segment%keyLife
	keySize := t.tileSize * keyTiles

	switch t.rand.IntN(6) {
	case 0:
		for i := range request.Files {
			file := &request.Files[i]
			file.Kind = abi.TileKey
			file.Segment = lifeStart
			file.Size = keySize
			file.Life = keyLife
		}
	case 1:
		baseKey := abi.Key{Video: first.Video, Segment: lifeStart, Kind: abi.BaseKey}
		request.Files = []abi.File{{Key: baseKey, Size: keySize, Life: keyLife}}
	case 2:
		summary := abi.Key{Video: first.Video, Kind: abi.Summary}
		request.Files = []abi.File{{Key: summary, Size: t.tileSize}}
	default:
		for i := range request.Files {
			request.Files[i].Keyed = true
		}
	}
}
