//go:build unix

package pack

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
)

// BenchmarkEfforts compares the cost of each effort with Fast's. It compares Fast with one ffmpeg that encodes the same
// ladder from the whole picture, with x264's preset as it comes.
//
// If PANOTILE_BASELINE names another panotile binary, each effort is compared with that binary's default pack too.
func BenchmarkEfforts(b *testing.B) {
	footage := testenv.Shared(b, "data/video/overpass_2048x1024.mp4")
	path := makeSource(b, "v.mp4", "-stream_loop 3 -i "+footage+" -c copy")
	untiledArgs := "-i " + path + " -vn -c:a aac -aac_coder fast -f null -"
	for _, qp := range Fast.usualLadder() {
		untiledArgs += fmt.Sprintf(" -an -c:v libx264 -preset veryfast -qp %d -g 30 -f null -", qp)
	}
	baselineBinary := os.Getenv("PANOTILE_BASELINE")

	var untiled, baseline cost
	efforts := []Effort{Fast, Normal, Best}
	costs := make([]cost, len(efforts))
	for b.Loop() {
		untiled.add(b, func() { runFFmpeg(b, nil, untiledArgs) })
		if baselineBinary != "" {
			baseline.add(b, func() { packWithBinary(b, baselineBinary, path) })
		}
		for i, effort := range efforts {
			costs[i].add(b, func() { mustRun(b, Options{Source: path, Library: b.TempDir(), Effort: effort}) })
		}
	}

	costs[0].report(b, "fast-to-untiled", untiled)
	for i, effort := range efforts {
		if effort != Fast {
			costs[i].report(b, string(effort)+"-to-fast", costs[0])
		}
		if baselineBinary != "" {
			costs[i].report(b, string(effort)+"-to-baseline", baseline)
		}
	}
}

func mustRun(b *testing.B, o Options) {
	if _, err := Run(b.Context(), o); err != nil {
		b.Fatal(err)
	}
}

func packWithBinary(b *testing.B, binary, path string) {
	log, err := exec.CommandContext(b.Context(), binary, "pack", path, "--out", b.TempDir()).CombinedOutput()
	if err != nil {
		b.Fatalf("%v: %s", err, log)
	}
}

// BenchmarkMemory follows the packager and its ffmpeg processes together, at the default effort.
func BenchmarkMemory(b *testing.B) {
	b.Run("length", func(b *testing.B) {
		short := peakBytes(b, "512x256", 60, Options{})
		b.ReportMetric(peakBytes(b, "512x256", 600, Options{})/short, "x-ten-minutes-to-one")
	})
	for name, o := range map[string]Options{"8K-mono": {}, "8K-stereo-180": {Stereo: "sbs", Projection: "180"}} {
		b.Run(name, func(b *testing.B) { b.ReportMetric(peakBytes(b, "7680x3840", 2, o)/1e9, "GB") })
	}
}

// peakBytes packs a test pattern of a size and length, and returns the most memory that was resident at once.
func peakBytes(b *testing.B, size string, seconds int, o Options) float64 {
	const samplingInterval = 50 * time.Millisecond // encoders come and go, but each lives for much longer

	if len(childLists()) == 0 {
		b.Skip("this system does not list a process's children")
	}
	pattern := "-f lavfi -i testsrc2=s=" + size + ":r=30:d=1 -f lavfi -i sine=d=1 -preset ultrafast"
	oneSecond := makeSource(b, "one.mp4", pattern)
	o.Source = makeSource(b, "v.mp4", fmt.Sprintf("-stream_loop %d -i %s -c copy", seconds-1, oneSecond))
	o.Library = b.TempDir()
	debug.FreeOSMemory()

	ended := make(chan error, 1)
	go func() {
		_, err := Run(b.Context(), o)
		ended <- err
	}()

	peak := 0.0
	for {
		select {
		case err := <-ended:
			if err != nil {
				b.Fatal(err)
			}
			return peak
		case <-time.After(samplingInterval):
			peak = max(peak, residentBytesWithChildren())
		}
	}
}

// childLists returns the files in which Linux lists the children of this process's threads.
func childLists() []string {
	lists, _ := filepath.Glob("/proc/self/task/*/children")
	return lists
}

// residentBytesWithChildren returns the present size of this process and its children together.
func residentBytesWithChildren() float64 {
	sum := residentBytes("self")
	for _, list := range childLists() {
		children, _ := os.ReadFile(list)
		for child := range strings.FieldsSeq(string(children)) {
			// Until a new child has become ffmpeg, it shows this process's memory as its own.
			name, _ := os.ReadFile("/proc/" + child + "/comm")
			if strings.HasPrefix(string(name), "ff") {
				sum += residentBytes(child)
			}
		}
	}
	return sum
}

// residentBytes returns a process's present size, or 0 if it has ended.
func residentBytes(pid string) float64 {
	status, _ := os.ReadFile("/proc/" + pid + "/status")
	_, rest, _ := strings.Cut(string(status), "VmRSS:")
	var kilobytes float64
	_, _ = fmt.Sscan(rest, &kilobytes)
	return 1024 * kilobytes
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

// report reports the cost as multiples of another.
func (c *cost) report(b *testing.B, name string, other cost) {
	b.ReportMetric(c.wall.Seconds()/other.wall.Seconds(), "x-"+name+"-wall")
	b.ReportMetric(c.cpu.Seconds()/other.cpu.Seconds(), "x-"+name+"-cpu")
}
