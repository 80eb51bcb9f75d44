package policy_test

import (
	"context"
	"os"
	"runtime"
	"runtime/debug"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/dev/testplug"
	"github.com/panotile/panotile/edge/internal/network/transport"
	"github.com/panotile/panotile/edge/internal/offline/load"
	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/edge/internal/serve/admin"
	"github.com/panotile/panotile/edge/internal/serve/server"
	"github.com/panotile/panotile/edge/internal/store/state"
	"github.com/panotile/panotile/plugins/sdk/abi"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/wire"
)

// liveEdge is a real edge with viewers on it, and a cache too small for their video.
type liveEdge struct {
	*testing.T
	edge    *server.Server
	admin   admin.Client
	playing atomic.Int32
}

func (s *liveEdge) must(_ any, err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

func (s *liveEdge) until(what string, holds func() bool) {
	s.Helper()
	for limit := time.Now().Add(time.Minute); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(limit) {
			s.Fatalf("it never happened that %s", what)
		}
	}
}

func (s *liveEdge) watch(ctx context.Context, yaw float64) {
	var started sync.Once
	var lostAtStart int // on a busy machine, joining can take longer than the first segment
	r, err := load.Watch(ctx, load.ViewerConfig{
		URL: s.edge.URL(), Video: "clip", Loop: true,
		Look: func(time.Duration) sphere.Viewport {
			return sphere.Viewport{Pose: sphere.Pose{Yaw: yaw}, Width: 100, Height: 100}
		},
		Progress: func(r load.ViewerResult) {
			if r.Played > time.Second {
				started.Do(func() {
					lostAtStart = r.Lost()
					s.playing.Add(1)
				})
			}
		},
	})
	hits, fetched := r.Tiles[wire.Hit], r.Tiles[wire.Fetched]
	s.Logf("a viewer played %v, with %d hits and %d tiles fetched", r.Played.Round(time.Second), hits, fetched)
	glitches := r.Stalls + r.Lost() - lostAtStart + r.Corrupt + r.Reconnects
	if err != nil || glitches > 0 || r.Transport != transport.WebRTC || hits+fetched == 0 {
		s.Errorf("%v: %+v", err, r)
	}
}

// footprint returns the process's resident memory where Linux tells it, which
// takes in guests' memory and machine code, and otherwise Go's heap.
func footprint() (mebibytes int) {
	runtime.GC() // machine code is freed by finalizers, and so a collection later
	debug.FreeOSMemory()
	if text, err := os.ReadFile("/proc/self/statm"); err == nil {
		pages, _ := strconv.Atoi(strings.Fields(string(text))[1])
		return pages * os.Getpagesize() >> 20
	}
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc >> 20)
}

func TestViewersPlayThroughSwapsAndFaults(t *testing.T) {
	testenv.Slow(t)
	library, stateDir := t.TempDir(), t.TempDir()
	testenv.WriteVideo(t, library, testenv.VideoSpec{Segments: 60})
	endlessTrigger := testplug.C{Role: abi.Trigger, Body: "sink = branch(200)"}
	trappingTrigger := testplug.C{Role: abi.Trigger, Body: "__builtin_trap()"}
	faults := append(testplug.Faults(t),
		testplug.Fault{Name: "trigger-loop", Module: endlessTrigger.Build(t)},
		testplug.Fault{Name: "trigger-trap", Module: trappingTrigger.Build(t)})
	example, sound := testplug.Example(t), testplug.Go(t, "faulty")
	policies := policy.Config{CacheSize: 150_000, StateDir: stateDir}
	edge, err := server.Start(server.Config{Origin: library, Listen: "127.0.0.1:0", Policy: policies})
	s := &liveEdge{T: t, edge: edge}
	s.must(nil, err)
	defer func() { s.must(nil, edge.Close()) }()
	token, err := state.ReadToken(stateDir)
	s.must(nil, err)
	s.admin = admin.Client{Edge: edge.URL(), Token: token}

	ctx, stop := context.WithCancel(t.Context())
	var viewers sync.WaitGroup
	defer viewers.Wait()
	defer stop()
	for i, yaw := range []float64{0, 0, 180} { // the second follows the first, and so has hits
		viewers.Go(func() { s.watch(ctx, yaw) })
		s.until("the viewer plays", func() bool { return int(s.playing.Load()) > i })
	}

	var before int
	for swap := range 200 {
		switch {
		case swap%20 == 0: // a Go module that the edge must load anew
			withCustomSection := append(sound[:len(sound):len(sound)], 0, 2, 1, byte('a'+swap/20))
			s.must(s.admin.Push(ctx, withCustomSection, policy.Selection{Name: "in-go"}))
		case swap%4 == 0:
			s.must(s.admin.Push(ctx, example, policy.Selection{Name: "in-c"}))
		default:
			s.must(s.admin.Use(ctx, policy.Selection{Name: []string{"", "lru", "always", "fifo"}[swap%4]}))
		}
		if swap == 59 { // by now as many compiled modules are kept as ever will be
			before = footprint()
		}
	}
	after := footprint()
	t.Logf("memory was %d MiB after 60 swaps and %d MiB after 200", before, after)
	if after > before+40 || edge.Status().PluginFailures != 0 {
		t.Errorf("memory grew, or there were failures: %+v", edge.Status())
	}

	for _, f := range faults {
		s.must(s.admin.Push(ctx, f.Module, policy.Selection{Name: f.Name, Settings: f.Settings}))
		s.until(f.Name+" fails", func() bool {
			o, err := s.admin.Overview(ctx)
			s.must(nil, err)
			return o.Cache.Name == f.Name && o.Cache.Failures > 0 || o.Trigger.Name == f.Name && o.Trigger.Failures > 0
		})
	}
}
