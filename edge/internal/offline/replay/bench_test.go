//go:build unix

package replay

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"syscall"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/edge/internal/support/reqtrace"
	"github.com/panotile/panotile/plugins"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// cpuSeconds runs a benchmark's loop, and returns the processor time of one
// round, which other work on the machine disturbs less than it does the clock.
func cpuSeconds(b *testing.B, round func()) float64 {
	used := func() float64 {
		var u syscall.Rusage
		if err := syscall.Getrusage(syscall.RUSAGE_SELF, &u); err != nil {
			b.Fatal(err)
		}
		return float64(u.Utime.Nano()+u.Stime.Nano()) / 1e9
	}
	before := used()
	for b.Loop() {
		round()
	}
	return (used() - before) / float64(b.N)
}

// benchRequests times 12-tile requests against a full cache. They are spread
// evenly over twice what it holds, so half miss and no part of it stays warm.
func benchRequests(b *testing.B, program *host.Program, residents int) {
	plugin := ok(program.Start(host.Options{Capacity: int64(residents)}))(b)
	defer plugin.Close()
	c, random := cache.New(int64(residents), nil), rand.New(rand.NewPCG(1, 1))
	video := abi.Video{Rows: 4, Cols: 8, Segments: uint32(residents / 6), Segment: time.Second}
	if err := errors.Join(c.Use(plugin), c.Describe(video)); err != nil {
		b.Fatal(err)
	}
	r, now := abi.Request{Files: make([]abi.File, 12)}, time.Duration(0)
	request := func() {
		segment := random.Uint32N(uint32(residents / 6))
		for i := range r.Files {
			r.Files[i] = abi.File{Key: abi.Key{Segment: segment, Tile: uint16(i/4*8 + i%4)}, Size: 1}
		}
		now += time.Millisecond
		if err := c.Request(now, &r); err != nil {
			b.Fatal(err)
		}
	}
	for range residents / 3 {
		request()
	}
	b.ReportMetric(1e6*cpuSeconds(b, request), "cpu-µs/op")
	b.ReportMetric(float64(plugin.Memory()>>20), "guest-MiB")
}

func BenchmarkResidents(b *testing.B) {
	for _, program := range []*host.Program{native("lru", nil), sandboxed(b, "lru")} {
		for _, residents := range []int{10_000, 100_000, 1_000_000} {
			name := fmt.Sprintf("wasm=%v/%d", program.Sandboxed(), residents)
			b.Run(name, func(b *testing.B) { benchRequests(b, program, residents) })
		}
	}
}

// benchViewers times the requests of 200 viewers, who play for a minute each from
// anywhere in a library four times the size of the full cache.
func benchViewers(b *testing.B, program *host.Program, residents int) {
	const viewers, segments = 200, 120
	plugin := ok(program.Start(host.Options{Capacity: int64(residents)}))(b)
	defer plugin.Close()
	c := cache.New(int64(residents), nil)
	random := rand.New(rand.NewPCG(1, 1))
	videos := uint32(residents / 3 / segments)
	err := c.Use(plugin)
	for v := range videos {
		video := abi.Video{Handle: v, Rows: 4, Cols: 8, Segments: segments, Segment: time.Second}
		err = errors.Join(err, c.Describe(video))
	}
	var positions [viewers]abi.Key
	r, step := abi.Request{Files: make([]abi.File, 12)}, uint64(0)
	request := func() {
		viewer, now := step%viewers, time.Duration(step)*time.Second/viewers
		played := step/viewers + viewer
		r.Viewer = played/60*viewers + viewer + 1
		if played%60 == 0 || step < viewers {
			positions[viewer] = abi.Key{Video: random.Uint32N(videos), Segment: random.Uint32N(segments - 60)}
		}
		for i := range r.Files {
			positions[viewer].Tile = uint16(i/4*8 + i%4)
			r.Files[i] = abi.File{Key: positions[viewer], Size: 1}
		}
		err = errors.Join(err, c.Request(now, &r))
		if played%60 == 59 {
			err = errors.Join(err, c.ViewerLeft(now, r.Viewer))
		}
		positions[viewer].Segment++
		step++
		if err != nil {
			b.Fatal(err)
		}
	}
	for c.Used() < int64(residents) || step < uint64(residents/6) {
		request()
	}
	b.ReportMetric(1e6*cpuSeconds(b, request), "cpu-µs/op")
	b.ReportMetric(float64(plugin.Memory()>>20), "guest-MiB")
}

func BenchmarkLookahead(b *testing.B) {
	for _, program := range []*host.Program{native("lookahead", nil), sandboxed(b, "lookahead")} {
		for _, residents := range []int{10_000, 100_000, 1_000_000} {
			name := fmt.Sprintf("wasm=%v/%d", program.Sandboxed(), residents)
			b.Run(name, func(b *testing.B) { benchViewers(b, program, residents) })
		}
	}
}

func BenchmarkPolicies(b *testing.B) {
	for _, name := range plugins.Names(abi.Cache) {
		b.Run(name, func(b *testing.B) { benchRequests(b, sandboxed(b, name), 10_000) })
	}
}

func BenchmarkReplay(b *testing.B) {
	path := testenv.Shared(b, "reference/lo-1q.csv.gz")
	requests := ok(reqtrace.Open(path, 0))(b)
	for _, step := range []struct {
		name string
		run  func()
	}{
		{"read", func() { ok(reqtrace.Open(path, 0))(b) }},
		{"lru", func() { ok(Run(b.Context(), requests, native("lru", nil), options(48_000_000)))(b) }},
	} {
		b.Run(step.name, func(b *testing.B) {
			b.ReportMetric(float64(len(requests.Files))/cpuSeconds(b, step.run)/1e6, "Mtiles/cpu-s")
		})
	}
}
