package pack

import "github.com/panotile/panotile/shared/manifest"

// compactQualities returns the ladder of a compact rendition, given that of the standard one.
func compactQualities(standard []manifest.Quality) []manifest.Quality {
	qualities := make([]manifest.Quality, len(standard))
	for i, quality := range standard {
		qualities[i].Quantiser = quality.Quantiser
	}
	return qualities
}
