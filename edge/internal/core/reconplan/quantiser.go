package reconplan

import (
	"math"

	"github.com/panotile/panotile/shared/manifest"
)

const (
	// defaultTopQuantiser is the packager's default for the top quality.
	defaultTopQuantiser = 23
	// quantiserPerHalving is the rise in the quantiser that doubles H.264's step size, and so about
	// halves the bytes.
	quantiserPerHalving = 6
	// maxQuantiser is the coarsest that H.264 has.
	maxQuantiser = 51
)

// Quantiser returns the H.264 quantiser of a quality. Where the manifest lacks it, the top quality is
// taken to have the packager's default, and the others are estimated from their bitrates.
func Quantiser(m *manifest.Manifest, quality uint8) int {
	wanted := m.Qualities[quality]
	quantiser := wanted.Quantiser
	if quantiser == 0 {
		top := m.Qualities[len(m.Qualities)-1]
		halvings := math.Log2(float64(max(top.Bitrate, 1)) / float64(max(wanted.Bitrate, 1)))
		quantiser = defaultTopQuantiser + int(math.Round(quantiserPerHalving*halvings))
	}
	return min(max(quantiser, 1), maxQuantiser)
}
