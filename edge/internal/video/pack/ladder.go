package pack

import (
	"github.com/panotile/panotile/edge/internal/video/x264"
	"github.com/panotile/panotile/shared/manifest"
)

const (
	compactTopOffset = 0
	// compactStretch is how many quantiser steps further apart a compact rendition's qualities lie.
	compactStretch = 0
)

// compactQualities returns the ladder of a compact rendition, given that of the standard one.
func compactQualities(standard []manifest.Quality) []manifest.Quality {
	qualities := make([]manifest.Quality, len(standard))
	for i, quality := range standard {
		rungsBelowTop := len(standard) - 1 - i
		qualities[i].Quantiser = min(quality.Quantiser+compactTopOffset+compactStretch*rungsBelowTop, x264.MaxQP)
	}
	return qualities
}
