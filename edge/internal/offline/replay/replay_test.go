package replay

import (
	"encoding/csv"
	"fmt"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/dev/testplug"
	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/edge/internal/support/reqtrace"
	"github.com/panotile/panotile/plugins"
	"github.com/panotile/panotile/plugins/sdk/abi"
	"github.com/panotile/panotile/shared/sphere"
)

// ok unwraps a call's results, as in ok(os.ReadFile(path))(t). An error fails the test.
func ok[T any](value T, err error) func(rapid.TB) T {
	return func(t rapid.TB) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func native(name string, t *reqtrace.Trace) *host.Program {
	if bundled, found := plugins.Find(name); found {
		return host.Native(bundled.New)
	}
	return Bound(name, t)
}

func sandboxed(tb testing.TB, name string) *host.Program {
	return ok(host.Compile(testplug.Bundled(tb, name)))(tb)
}

func options(capacity int64) Options {
	return Options{Options: host.Options{Capacity: capacity}, Grid: sphere.Grid{Rows: 4, Cols: 8}, Segment: time.Second}
}

func TestReferenceCountsNativelyAndInTheSandbox(t *testing.T) {
	testenv.Slow(t)
	reference := ok(os.ReadFile(testenv.Shared(t, "reference/hits.csv")))(t)
	table := ok(csv.NewReader(strings.NewReader(string(reference))).ReadAll())(t)
	traces := map[string]*reqtrace.Trace{}
	for _, row := range table[1:] {
		if traces[row[0]] == nil {
			traces[row[0]] = ok(reqtrace.Open(testenv.Shared(t, "reference/"+row[0]), 0))(t)
		}
		requests, capacity := traces[row[0]], ok(strconv.ParseInt(row[2], 10, 64))(t)
		for i, name := range table[0][4:] {
			programs := []*host.Program{native(name, requests)}
			if name != "belady" {
				programs = append(programs, sandboxed(t, name))
			}
			for _, program := range programs {
				got := ok(Run(t.Context(), requests, program, options(capacity)))(t)
				if fmt.Sprint(got.Requested, got.Hits) != row[3]+" "+row[4+i] {
					t.Errorf(
						"%s in %s%% of %s, sandboxed %v: %+v, want %s hits",
						name,
						row[1],
						row[0],
						program.Sandboxed(),
						got,
						row[4+i],
					)
				}
			}
		}
	}
}

// generated has requests for four neighbouring tiles of unequal size.
func generated(tb testing.TB) *reqtrace.Trace {
	random, text := rand.New(rand.NewPCG(1, 1)), new(strings.Builder)
	for i := range 3000 {
		segment, left := random.IntN(1+random.IntN(40)), random.IntN(5)
		for tile := left; tile < left+4; tile++ {
			fmt.Fprintf(text, "%g,%d,v,%d,0,%d,%d\n", float64(i)/4, i/20, segment, tile, 10+(segment*7+tile*13)%50)
		}
	}
	return ok(reqtrace.Read(strings.NewReader(text.String()), 0))(tb)
}

func TestEveryPolicyGivesTheSameResultInTheSandbox(t *testing.T) {
	testenv.Slow(t)
	requests := generated(t)
	compare := func(name string, program *host.Program) {
		want := ok(Run(t.Context(), requests, native(name, nil), options(2000)))(t)
		got := ok(Run(t.Context(), requests, program, options(2000)))(t)
		if got != want || got.Hits == 0 || got.Hits == got.Requested {
			t.Errorf("%s: %+v, and natively %+v", name, got, want)
		}
	}
	for _, name := range plugins.Names(abi.Cache) {
		compare(name, sandboxed(t, name))
	}
	compare("lru", ok(host.Compile(testplug.Example(t)))(t))
}

func TestNothingBeatsBeladyAtEqualSizes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var text strings.Builder
		tileSets := rapid.SliceOfNDistinct(rapid.IntRange(0, 9), 1, 4, rapid.ID)
		for i, tiles := range rapid.SliceOfN(tileSets, 1, 40).Draw(t, "requests") {
			for _, tile := range tiles {
				fmt.Fprintf(&text, "%d,a,v,0,0,%d,1\n", i, tile)
			}
		}
		requests := ok(reqtrace.Read(strings.NewReader(text.String()), 0))(t)
		o := options(rapid.Int64Range(1, 6).Draw(t, "capacity"))
		best := ok(Run(t.Context(), requests, native("belady", requests), o))(t)
		for _, name := range append(plugins.Names(abi.Cache), "optimal") {
			if got := ok(Run(t.Context(), requests, native(name, requests), o))(t); got.Hits > best.Hits {
				t.Fatalf("%s has %d hits, and belady %d", name, got.Hits, best.Hits)
			}
		}
	})
}

func TestWorkedCase(t *testing.T) {
	// Tiles 1 2 2 1 | 3 3 3 3 3 in room for one. The first request repeats a miss, and the base is no tile.
	requests := ok(reqtrace.Read(strings.NewReader(`time,viewer,video,segment,quality,tile,size,kind
		1,a,v,0,0,1,10,
		1,a,v,0,0,1,10,
		2,a,v,0,0,2,10,
		3,a,v,0,0,2,10,
		4,a,v,0,0,1,10,
		5,a,v,0,0,3,10,
		6,a,v,0,0,3,10,
		7,a,v,0,0,3,10,
		8,a,v,0,0,3,10,
		9,a,v,0,0,0,99,base`), 0))(t)
	for name, hits := range map[string]int64{"lru": 4, "belady": 4, "optimal": 3} {
		want := Result{Requested: 9, Hits: hits, OriginBytes: 189 - 10*hits, RequestedBytes: 189}
		if got := ok(Run(t.Context(), requests, native(name, requests), options(10)))(t); got != want {
			t.Errorf("%s: %+v", name, got)
		}
	}
}
