package experiment

import (
	"testing"

	"github.com/panotile/panotile/edge/internal/offline/scenario"
)

// BenchmarkViewings times one run of one-minute viewings, with all its setting up.
func BenchmarkViewings(b *testing.B) {
	for _, viewings := range []string{"1000", "10000"} {
		b.Run(viewings, func(b *testing.B) {
			s, err := scenario.Preset("speed")
			if err == nil {
				err = s.Set("", "viewers.count", viewings)
			}
			for b.Loop() && err == nil {
				_, err = Run(b.Context(), s, Options{})
			}
			if err != nil {
				b.Fatal(err)
			}
		})
	}
}
