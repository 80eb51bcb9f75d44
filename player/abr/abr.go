// Package abr chooses a bitrate from throughput and buffer level. It is the
// hybrid rule of Ye et al., "VRCT: A Viewport Reconstruction-Based 360° Video
// Caching Solution for Tile-Adaptive Streaming", section III-C.
//
// A Meter estimates the throughput, and a Rule turns the estimate into a quality.
package abr

import "time"

// The player's usual settings. Rule says what each controls.
const (
	defaultMinBuffer = 2 * time.Second
	defaultMaxBuffer = 8 * time.Second
	defaultHeadroom  = 0.2
)

// Rule holds the rule's settings.
type Rule struct {
	MinBuffer time.Duration // below this buffer level, only the lowest quality is fetched
	MaxBuffer time.Duration // above this buffer level, nothing is fetched
	// Headroom is the share of the estimated throughput that is left unplanned, for
	// the tiles that a head turn adds. The paper has none.
	Headroom float64
}

// Default returns the player's usual settings.
func Default() Rule {
	return Rule{MinBuffer: defaultMinBuffer, MaxBuffer: defaultMaxBuffer, Headroom: defaultHeadroom}
}

// Budget returns the bit/s of a throughput that are left for tiles, after the
// headroom and the bit/s that other streams take. It may be negative.
func (r Rule) Budget(throughput, otherStreams float64) float64 {
	return throughput*(1-r.Headroom) - otherStreams
}

// Choose returns the highest quality whose bitrate is within the budget, or the
// lowest if none is or the buffer is low. Bitrates are in bit/s, lowest quality first.
func (r Rule) Choose(bitrates []float64, budget float64, buffer time.Duration) int {
	if buffer < r.MinBuffer {
		return 0
	}
	for quality := len(bitrates) - 1; quality > 0; quality-- {
		if bitrates[quality] <= budget {
			return quality
		}
	}
	return 0
}
