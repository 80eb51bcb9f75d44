package pack

import (
	"strings"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/testenv"
	"github.com/panotile/panotile/edge/internal/x264"
)

// BenchmarkAgainstUntiled compares packing with one ffmpeg that encodes the same
// ladder, with the same settings, from the whole picture.
func BenchmarkAgainstUntiled(b *testing.B) {
	path := makeSource(b, "v.mp4", "-stream_loop 4 -i "+testenv.Shared(b, "data/video/overpass_2048x1024.mp4")+" -c copy")
	o := Options{Source: path, Library: b.TempDir()}.WithDefaults()
	plain := "-i " + path + " -vn -c:a aac -aac_coder fast -f null -"
	for _, qp := range o.Ladder {
		plain += " -an " + strings.Join(x264.Tuning(30, qp), " ") + " -f null -"
	}
	var tiled, untiled time.Duration
	for b.Loop() {
		start := time.Now()
		tool(b, nil, plain)
		untiled += time.Since(start)
		start = time.Now()
		if _, err := Run(b.Context(), o); err != nil {
			b.Fatal(err)
		}
		tiled += time.Since(start)
	}
	b.ReportMetric(tiled.Seconds()/float64(b.N), "s/pack")
	b.ReportMetric(tiled.Seconds()/untiled.Seconds(), "x-untiled")
}
