package load

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/network/client"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/wire"
)

const tileBytes = 32000

// onCore returns a command of the built program that may use one core.
func onCore(b *testing.B, core int, args ...string) *exec.Cmd {
	if _, err := exec.LookPath("taskset"); err != nil || runtime.NumCPU() < 2 {
		b.Skip("this needs taskset and two cores")
	}
	program := filepath.Join(testenv.Root(b), "bin", "panotile")
	args = append([]string{"-c", fmt.Sprint(core), program, "--json"}, args...)
	return exec.CommandContext(b.Context(), "taskset", args...)
}

// pinnedEdge serves a video of which a viewer takes a little over 4 Mbit/s. Its one
// quality leaves the player no way to step down.
func pinnedEdge(b *testing.B) (url string, pid int) {
	library := b.TempDir()
	testenv.WriteVideo(
		b,
		library,
		testenv.VideoSpec{
			Grid:         sphere.Grid{Rows: 4, Cols: 8},
			Segments:     60,
			PageSegments: 10,
			Qualities:    1,
			TileBytes:    tileBytes,
			BaseBytes:    60000,
		},
	)
	cmd := onCore(b, 0, "edge", "--origin", library, "--listen", "127.0.0.1:0", "--state", b.TempDir())
	stdout := must(cmd.StdoutPipe())
	var address struct{ URL string }
	if err := cmd.Start(); err != nil || json.NewDecoder(stdout).Decode(&address) != nil {
		b.Fatalf("the edge did not start (make build writes it): %v", err)
	}
	b.Cleanup(func() { _ = cmd.Wait() })
	// It compiles its plugins first.
	for before := -1.0; cpuSeconds(cmd.Process.Pid)-before > 0.1; time.Sleep(time.Second) {
		before = cpuSeconds(cmd.Process.Pid)
	}
	return address.URL, cmd.Process.Pid
}

func cpuSeconds(pid int) float64 {
	stat := must(os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid)))
	var user, system float64
	afterName := strings.Fields(string(stat[bytes.LastIndexByte(stat, ')'):]))
	must(fmt.Sscan(strings.Join(afterName[12:], " "), &user, &system))
	return (user + system) / 100
}

func residentBytes(pid int) (n float64) {
	_, rest, _ := strings.Cut(string(must(os.ReadFile(fmt.Sprintf("/proc/%d/status", pid)))), "VmRSS:")
	must(fmt.Sscan(rest, &n))
	return 1024 * n
}

// BenchmarkOneCore has the edge on one core, and panotile load on another.
func BenchmarkOneCore(b *testing.B) {
	const viewers = 40
	url, pid := pinnedEdge(b)
	for b.Loop() {
		before := cpuSeconds(pid)
		load := onCore(b, 1, "load", url, "--viewers", fmt.Sprint(viewers), "--duration", "30s")
		var r Report
		if err := json.Unmarshal(must(load.Output()), &r); err != nil || r.Failed+r.Corrupt > 0 {
			b.Fatalf("%+v, %v", r, err)
		}
		b.ReportMetric(8e-6*float64(r.Bytes)/r.Played, "Mbit/s/viewer")
		b.ReportMetric(100*r.StallRatio, "%stalled")
		b.ReportMetric(100*r.Sharp, "%sharp")
		b.ReportMetric(100*(cpuSeconds(pid)-before)/r.Duration, "%edge-core")
		b.ReportMetric(
			100*(load.ProcessState.UserTime()+load.ProcessState.SystemTime()).Seconds()/r.Duration,
			"%load-core",
		)
	}
}

// BenchmarkIdleViewers reports what the edge's resident memory has grown by, at its
// highest, while 1,000 viewers who have each had a view's tiles stay connected over WebRTC.
func BenchmarkIdleViewers(b *testing.B) {
	const viewers, stay = 1000, 20
	url, pid := pinnedEdge(b)
	for b.Loop() {
		before := residentBytes(pid)
		var arrivals errgroup.Group
		arrivals.SetLimit(8)
		for range viewers {
			arrivals.Go(func() error { return joinAndIdle(b, url) })
		}
		if err := arrivals.Wait(); err != nil {
			b.Fatal(err)
		}
		highest, cpu := 0.0, cpuSeconds(pid)
		for range stay {
			time.Sleep(time.Second)
			highest = max(highest, residentBytes(pid))
		}
		var status struct{ Viewers int }
		err := json.Unmarshal(must((&Target{URL: url}).get(b.Context(), "/api/v1/status", 1<<20)), &status)
		if err != nil ||
			status.Viewers != viewers {
			b.Fatalf("%d viewers are left: %v", status.Viewers, err)
		}
		b.ReportMetric((highest-before)/viewers/1000, "KB/viewer")
		b.ReportMetric(100*(cpuSeconds(pid)-cpu)/stay, "%edge-core")
	}
}

func joinAndIdle(b *testing.B, url string) error {
	conn, err := client.Dial(b.Context(), url, client.Options{})
	if err != nil {
		return err
	}
	b.Cleanup(conn.Close)
	tiles := []uint16{2, 3, 4, 5, 10, 11, 12, 13, 18, 19, 20, 21}
	if err = conn.Send(&wire.Hello{Version: wire.Version, Video: "clip"}); err == nil {
		err = conn.Send(&wire.Request{Tiles: tiles})
	}
	for left := tileBytes * len(tiles); left > 0 && err == nil; {
		var m wire.Message
		m, err = conn.Receive(b.Context())
		if err == nil {
			if c, ok := m.(*wire.Chunk); ok {
				left -= len(c.Data)
			}
		}
	}
	return err
}
