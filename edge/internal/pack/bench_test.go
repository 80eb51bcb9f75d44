//go:build unix

package pack

import (
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/testenv"
	"github.com/panotile/panotile/edge/internal/x264"
)

// BenchmarkAgainstUntiled compares packing with one ffmpeg that encodes the same
// ladder, with the same settings, from the whole picture.
func BenchmarkAgainstUntiled(b *testing.B) {
	path := makeSource(b, "v.mp4", "-stream_loop 3 -i "+testenv.Shared(b, "data/video/overpass_2048x1024.mp4")+" -c copy")
	o := Options{Source: path, Library: b.TempDir()}.WithDefaults()
	plain := "-i " + path + " -vn -c:a aac -aac_coder fast -f null -"
	for _, qp := range o.Ladder {
		plain += " -an " + strings.Join(x264.Tuning(30, qp), " ") + " -f null -"
	}
	var tiled, untiled cost
	for b.Loop() {
		untiled.add(b, func() { tool(b, nil, plain) })
		tiled.add(b, func() {
			if _, err := Run(b.Context(), o); err != nil {
				b.Fatal(err)
			}
		})
	}
	b.ReportMetric(tiled.wall.Seconds()/untiled.wall.Seconds(), "x-untiled-wall")
	b.ReportMetric(tiled.cpu.Seconds()/untiled.cpu.Seconds(), "x-untiled-cpu")
}

// cost has processor time too, since on a busy machine wall time favours the side with more processes.
type cost struct{ wall, cpu time.Duration }

func (c *cost) add(b *testing.B, work func()) {
	used := func() (total time.Duration) {
		for _, who := range []int{syscall.RUSAGE_SELF, syscall.RUSAGE_CHILDREN} {
			var u syscall.Rusage
			if err := syscall.Getrusage(who, &u); err != nil {
				b.Fatal(err)
			}
			total += time.Duration(u.Utime.Nano() + u.Stime.Nano())
		}
		return total
	}
	start, before := time.Now(), used()
	work()
	c.wall, c.cpu = c.wall+time.Since(start), c.cpu+used()-before
}
