//go:build unix

package pack

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/video/x264"
)

// BenchmarkAgainstUntiled compares packing with one ffmpeg that encodes the same ladder from
// the whole picture: under our rules, and with x264's preset as it comes, which has B pictures.
func BenchmarkAgainstUntiled(b *testing.B) {
	footage := testenv.Shared(b, "data/video/overpass_2048x1024.mp4")
	path := makeSource(b, "v.mp4", "-stream_loop 3 -i "+footage+" -c copy")
	o := Options{Source: path, Library: b.TempDir()}.WithDefaults()
	ruled := "-i " + path + " -vn -c:a aac -aac_coder fast -f null -"
	plain := ruled
	for _, qp := range UsualLadder() {
		ruled += " -an " + strings.Join(x264.OutputArgs(30, qp), " ") + " -f null -"
		plain += fmt.Sprintf(" -an -c:v libx264 -preset veryfast -qp %d -g 30 -f null -", qp)
	}
	var tiled, sameRules, preset cost
	for b.Loop() {
		sameRules.add(b, func() { runFFmpeg(b, nil, ruled) })
		preset.add(b, func() { runFFmpeg(b, nil, plain) })
		tiled.add(b, func() {
			if _, err := Run(b.Context(), o); err != nil {
				b.Fatal(err)
			}
		})
	}
	for name, untiled := range map[string]cost{"same-rules": sameRules, "preset": preset} {
		b.ReportMetric(tiled.wall.Seconds()/untiled.wall.Seconds(), "x-"+name+"-wall")
		b.ReportMetric(tiled.cpu.Seconds()/untiled.cpu.Seconds(), "x-"+name+"-cpu")
	}
}

// BenchmarkMemory follows the packager and its ffmpeg processes together.
func BenchmarkMemory(b *testing.B) {
	peak := func(b *testing.B, size string, seconds int, o Options) (most float64) {
		oneSecond := "-f lavfi -i testsrc2=s=" + size + ":r=30:d=1 -f lavfi -i sine=d=1 -preset ultrafast"
		one := makeSource(b, "one.mp4", oneSecond)
		o.Source = makeSource(b, "v.mp4", fmt.Sprintf("-stream_loop %d -i %s -c copy", seconds-1, one))
		o.Library = b.TempDir()
		o.Progress = func(int, int) { most = max(most, residentBytes(b, "self")) }
		debug.FreeOSMemory()
		if _, err := Run(b.Context(), o); err != nil {
			b.Fatal(err)
		}
		return most
	}
	b.Run("length", func(b *testing.B) {
		short := peak(b, "512x256", 60, Options{})
		b.ReportMetric(peak(b, "512x256", 600, Options{})/short, "x-ten-minutes-to-one")
	})
	for name, o := range map[string]Options{"8K": {}, "8K-stereo-180": {Stereo: "sbs", Projection: "180"}} {
		b.Run(name, func(b *testing.B) { b.ReportMetric(peak(b, "7680x3840", 2, o)/1e9, "GB") })
	}
}

// residentBytes sums the peaks of a process's children, and its own present size.
func residentBytes(b *testing.B, pid string) (sum float64) {
	label := "VmHWM:"
	if pid == "self" {
		label = "VmRSS:"
		lists, _ := filepath.Glob("/proc/self/task/*/children")
		if len(lists) == 0 {
			b.Skip("this system does not list a process's children")
		}
		for _, list := range lists {
			children, _ := os.ReadFile(list)
			for child := range strings.FieldsSeq(string(children)) {
				sum += residentBytes(b, child)
			}
		}
	}
	status, _ := os.ReadFile("/proc/" + pid + "/status") // it may have ended
	_, rest, _ := strings.Cut(string(status), label)
	var kilobytes float64
	_, _ = fmt.Sscan(rest, &kilobytes)
	return sum + 1024*kilobytes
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
