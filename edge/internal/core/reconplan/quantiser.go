package reconplan

import (
	"math"

	"github.com/panotile/panotile/shared/manifest"
)

// Quantiser returns the H.264 quantiser of a quality. Where the manifest lacks
// it, the top quality is taken to be the packager's default, and six more to halve the bytes.
func Quantiser(m *manifest.Manifest, quality uint8) int {
	const usualTop, coarsest = 23, 51
	q, top := m.Qualities[quality], m.Qualities[len(m.Qualities)-1]
	if q.Quantiser == 0 {
		q.Quantiser = usualTop + int(math.Round(6*math.Log2(float64(max(top.Bitrate, 1))/float64(max(q.Bitrate, 1)))))
	}
	return min(max(q.Quantiser, 1), coarsest)
}
