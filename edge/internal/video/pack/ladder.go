package pack

import (
	"github.com/panotile/panotile/edge/internal/video/x264"
	"github.com/panotile/panotile/shared/manifest"
)

// compactTopFinerBy is how many quantiser steps finer a compact rendition's best quality is than the standard one's.
// B pictures are coarser than the ladder says, so at one quantiser the compact rendition would look a little worse.
const compactTopFinerBy = 2

// compactQualities returns the ladder of a compact rendition, given that of the standard one. The lowest quality keeps
// its quantiser, for the sake of slow links, and the others are spread evenly up to the best.
func compactQualities(standard []manifest.Quality) []manifest.Quality {
	qualities := make([]manifest.Quality, len(standard))
	gaps := max(len(standard)-1, 1)
	for i, quality := range standard {
		finerBy := (compactTopFinerBy*i + gaps/2) / gaps // rounded to the nearest step
		qualities[i].Quantiser = max(quality.Quantiser-finerBy, x264.MinQP)
	}
	return qualities
}
