package policy

import (
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/dev/testplug"
	"github.com/panotile/panotile/edge/internal/offline/replay"
	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/edge/internal/support/reqtrace"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

func TestDefaultsRunInTheSandbox(t *testing.T) {
	r := start(t, Config{})
	r.wantActive("lookahead", "qrts")
	if o := r.controller.Overview(); !o.Cache.Sandboxed || !o.Trigger.Sandboxed || o.Cache.MemoryBytes == 0 {
		t.Errorf("%+v", o)
	}
	hits := []int{r.ask(1, 2, 3, 4), r.ask(1, 2), r.ask(5)}
	if !slices.Equal(hits, []int{0, 2, 0}) || r.Status().CacheBytes != 4*tileBytes {
		t.Errorf("hits %v, %+v", hits, r.Status())
	}
}

func TestContentsAndTheirOrderSurviveASwap(t *testing.T) {
	r := start(t, Config{CachePolicy: "lru"})
	r.ask(1, 2, 3, 4)
	r.ask(1)
	r.push("mine", testplug.Example(t), nil)
	r.ask(5)
	if r.ask(1, 3, 4, 5) != 4 {
		t.Error("a tile other than the least recently used one is gone")
	}
}

func TestAFailedFetchGivesItsRoomBack(t *testing.T) {
	r := start(t, Config{})
	r.ask(1, 2, 3)
	r.Lookup(request(4), nil)
	r.Abandon(cache.Key{Tile: 4})
	r.Abandon(cache.Key{Tile: 1}) // which another fetch has brought
	r.ask(5)
	if r.ask(1, 2, 3, 5) != 4 {
		t.Error("the reservation pushed a tile out")
	}
}

// hold blocks a runner, as a stuck plugin does, until the result is called.
func hold(r *runner) (release func()) {
	held := make(chan struct{})
	r.queue.enqueue(&job{task: func() { <-held }}, noBacklogLimit)
	return func() { close(held) }
}

func TestNothingWaitsForAStuckPlugin(t *testing.T) {
	r := start(t, Config{TriggerPolicy: "always"})
	r.ask(1, 2)
	releaseCache, releaseTrigger := hold(&r.cache.runner), hold(&r.trigger.runner)
	for range requestBacklogLimit {
		if r.serve(1, 2) != 2 {
			t.Fatal("a hit became a miss")
		}
	}
	r.serve(3)
	_, reconstruct := r.Decide(request(3), abi.Outlook{})
	o := r.controller.Overview()
	overfull := r.cache.queue.backlog.Load() > requestBacklogLimit+3
	if reconstruct || o.Trigger.Skipped != 1 || o.Cache.Skipped == 0 || overfull {
		t.Errorf("reconstruct %v; %+v", reconstruct, o)
	}
	releaseCache()
	releaseTrigger()
	r.settle()
	r.await("the trigger answers", func() bool { _, yes := r.Decide(request(3), abi.Outlook{}); return yes })
}

func TestAFaultFallsBackAndIsRetriedEverLater(t *testing.T) {
	t.Parallel()
	r := start(t, Config{})
	r.ask(1, 2)
	r.push("mine", testplug.Go(t, "faulty"), map[string]string{"fault": "panic"})
	for round, wait := range []string{"retry_in=1s", "retry_in=2s"} {
		r.await("the plugin is running", func() bool { return r.Status().CachePolicy == "mine" })
		r.ask(3 + round)
		if !r.hasLogged("panic: out of") || !r.hasLogged(wait) || r.Status().PluginFailures != int64(round+1) {
			t.Fatalf("round %d: %+v", round, r.Status())
		}
	}
	view := r.controller.Overview().Cache
	if view.Name != "mine" || view.Fallback != "lru" || view.Failures != 2 || view.Error == "" {
		t.Errorf("%+v", view)
	}
	r.use("fifo") // which ends the retries
	if r.ask(1, 2, 3, 4) != 4 {
		t.Error("tiles were lost, or the request that met the fault was never decided")
	}
}

func TestAPluginThatAnswersTooSlowlyHasFailed(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	r, steps := start(t, Config{}), "for (u32 i = 0; i < 1 << 23; i++) sink += sink * 3;" // some 20 ms
	r.push("slow", testplug.C{Body: steps}.Build(t), nil)
	r.push("late", testplug.C{Role: abi.Trigger, Body: strings.Repeat(steps, 4)}.Build(t), nil)
	for range 3000 {
		r.serve(1)
	}
	r.await("both give way", func() bool {
		r.Decide(request(2), abi.Outlook{})
		return r.hasLogged("cannot keep up") && r.hasLogged("late 10 times in a row")
	})
}

func TestAFaultyTriggerMeansFetch(t *testing.T) {
	r := start(t, Config{})
	r.push("wild", testplug.C{Role: abi.Trigger, Body: "act(5, 99)"}.Build(t), nil)
	r.await("it fails", func() bool {
		if _, reconstruct := r.Decide(request(1), abi.Outlook{}); reconstruct {
			t.Fatal("its nonsense was followed")
		}
		return r.hasLogged("method 99")
	})
}

func TestARefusedPluginChangesNothing(t *testing.T) {
	r := start(t, Config{CachePolicy: "fifo"})
	r.ask(1)
	push := func(name string, c testplug.C) error { return r.controller.Push(c.Build(t), Selection{Name: name}) }
	wantError(t, push("mine", testplug.C{Body: "__builtin_trap()", AtOnce: true}), "in a trial run")
	wantError(t, push("mine", testplug.C{Body: "if (type == 3) act(4, 1)", EveryEvent: true}), "while taking over")
	badSettings := map[string]string{"half_life": "-1s"}
	wantError(t, r.controller.Use(Selection{Name: "decay", Settings: badSettings}), "must be positive")
	wantError(t, push("lru", testplug.C{}), "--name")
	wantError(t, push("../up", testplug.C{}), "--name")
	wantError(t, r.controller.Use(Selection{Name: "mine"}), "the edge has lru, lfu")
	r.wantActive("fifo", DefaultTriggerPolicy)
	if r.ask(1) != 1 || r.Status().PluginFailures != 3 {
		t.Errorf("%+v", r.Status())
	}
}

// Run with -race, this also shows that no instance is called from two goroutines.
func TestSwapsUnderLoad(t *testing.T) {
	r := start(t, Config{CacheSize: 20 * tileBytes})
	r.push("c", testplug.Example(t), nil)
	var done atomic.Bool
	var viewers sync.WaitGroup
	for range 4 {
		viewers.Go(func() {
			for tile := 0; !done.Load(); tile = rand.IntN(40) {
				r.serve(tile, tile+1)
				r.Decide(request(tile), abi.Outlook{})
				r.Abandon(cache.Key{Tile: uint16(tile)})
				r.ViewerLeft(1)
				r.controller.Overview()
				r.settle()
			}
		})
	}
	for i := range 40 {
		r.use([]string{"fifo", "always", "c", "never", "lru"}[i%5])
		check(t, r.controller.Use(Selection{Name: "c", Shadow: true}))
	}
	done.Store(true)
	viewers.Wait()
	if s := r.Status(); s.PluginFailures != 0 || s.CacheBytes > 20*tileBytes {
		t.Errorf("%+v", s)
	}
}

func TestShadowsCountBesideTheActivePolicy(t *testing.T) {
	r := start(t, Config{CachePolicy: "lru"})
	r.ask(1, 2, 3, 4)
	shadow := func(name string) error { return r.controller.Use(Selection{Name: name, Shadow: true}) }
	check(t, shadow("lru"))
	check(t, shadow("fifo"))
	check(t, r.controller.Push(testplug.C{Body: "__builtin_trap()"}.Build(t), Selection{Name: "broken", Shadow: true}))
	wantError(t, shadow("always"), "only a cache policy")
	check(t, shadow("lfu"))
	wantError(t, shadow("sieve"), "at most 4")
	r.ask(1, 5) // FIFO gives up tile 1 here, and LRU does not
	r.ask(1)
	var views []Shadow
	r.await("all have caught up", func() bool {
		views = r.controller.Overview().Shadows
		return views[0].Requested == 3 && views[1].Requested == 3 && views[2].Error != ""
	})
	r.wantActive("lru", DefaultTriggerPolicy)
	if views[0].Hits != 2 || views[1].Hits != 1 || views[1].ActiveHits != 2 {
		t.Errorf("%+v", views)
	}
	r.use("fifo")
	check(t, r.controller.StopShadow("broken"))
	wantError(t, r.controller.StopShadow("fifo"), "not among")
	if left := r.controller.Overview().Shadows; len(left) != 2 {
		t.Errorf("%+v", left)
	}
}

// decay's choices turn on the time of every request, and viewers race each other here.
func TestReplayOfTheRecordingAgreesWithTheLiveCache(t *testing.T) {
	path, settings := filepath.Join(t.TempDir(), "requests.csv.gz"), map[string]string{"half_life": "2ms"}
	r := start(t, Config{CacheSize: 20 * tileBytes, CachePolicy: "decay", CacheSettings: settings, Record: path})
	check(t, r.controller.Use(Selection{Name: "fifo", Shadow: true})) // for its count of the live hits
	var viewers sync.WaitGroup
	for range 4 {
		viewers.Go(func() {
			for i := range 500 {
				tile := rand.IntN(1 + rand.IntN(60))
				if i%10 != 0 {
					r.serve(tile, tile+1)
				} else {
					r.Lookup(request(tile, tile+1), nil)
					r.Abandon(cache.Key{Tile: uint16(tile)})
				}
				time.Sleep(20 * time.Microsecond) // to spread the times
			}
		})
	}
	viewers.Wait()
	r.await("all is counted", func() bool { return r.controller.Overview().Shadows[0].Requested == 4000 })
	live := r.controller.Overview().Shadows[0].ActiveHits
	check(t, r.Close())

	recorded, err := reqtrace.Open(path, 0)
	check(t, err)
	program, err := host.Compile(testplug.Bundled(t, "decay"))
	check(t, err)
	options := host.Options{Capacity: 20 * tileBytes, Settings: settings}
	got, err := replay.Run(t.Context(), recorded, program, replay.Options{Options: options})
	if err != nil || got.Requested != 4000 || got.Hits != live || live == 0 {
		t.Errorf("live there were %d hits; replayed, %+v, %v", live, got, err)
	}
}

func TestCallsAfterCloseAreHarmless(t *testing.T) {
	r := start(t, Config{})
	check(t, r.Close())
	r.serve(1)
	r.Abandon(cache.Key{})
	r.Decide(request(1), abi.Outlook{})
	wantError(t, r.controller.Use(Selection{Name: "lru"}), "shutting down")
	r.wantActive(DefaultCachePolicy, DefaultTriggerPolicy)
}
