package systest

import (
	"crypto/tls"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/cli"
	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/dev/testplug"
	"github.com/panotile/panotile/edge/internal/network/client"
	"github.com/panotile/panotile/edge/internal/serve/fleet"
	"github.com/panotile/panotile/edge/internal/store/planfile"
	"github.com/panotile/panotile/edge/internal/store/state"
	"github.com/panotile/panotile/shared/track"
)

// wantPeerFetch has one edge cache a tile, and checks that another then serves it without the origin.
func wantPeerFetch(t *testing.T, o *origin, from, to *edge) {
	t.Helper()
	// The request may come before the news that the tile is cached, so each try takes a new tile.
	eventually(t, "a tile is lent", func() bool {
		path := o.media[0]
		o.media = o.media[1:]
		from.get("/v" + path)
		time.Sleep(50 * time.Millisecond)
		asked, before := o.requestCount(path), to.status().PeerFetches
		if _, _, body := to.get("/v" + path); body != string(o.files[path]) {
			t.Fatalf("%s came as %.40q", path, body)
		}
		return o.requestCount(path) == asked && to.status().PeerFetches > before
	})
}

// writePlugin compiles a test policy to NAME.wasm, and returns that file's path.
func writePlugin(t *testing.T, name string, c testplug.C) string {
	path := filepath.Join(t.TempDir(), name+".wasm")
	check(t, os.WriteFile(path, c.Build(t), 0o600))
	return path
}

func TestThreeEdgesWorkAsOne(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	n, o := startNATS(t), startOrigin(t, clip)
	join := func(name string, args ...string) *edge { // one of them will fall silent
		return n.join(name, o.URL, append(args, "--peer-timeout", "2s")...)
	}
	a := join("a", "--cache-policy", "lru")
	b := join("b", "--cache-policy", "fifo")
	c := join("c")
	waitForNeighbours(t, a, b, c)
	wantPeerFetch(t, o, a, b)
	wantPeerFetch(t, o, c, a)
	if status, _, _ := a.get(fleet.PeerPrefix + "news"); status != http.StatusUnauthorized {
		t.Errorf("one who is no edge got %d", status)
	}

	mine := writePlugin(t, "mine", testplug.C{})
	a.mustRun("plugin", "push", mine)
	wantPolicies(t, "mine mine mine", a, b, c)
	b.mustRun("plugin", "rollback")
	wantPolicies(t, "lru fifo lookahead", a, b, c)
	a.mustRun("plugin", "push", mine, "--canary=b")
	wantPolicies(t, "lru mine lookahead", a, b, c)
	c.mustRun("plugin", "promote")
	wantPolicies(t, "mine mine mine", a, b, c)
	a.wantRefusal("nothing is on trial", "plugin", "promote")
	a.wantRefusal("the fleet has a, b, c", "plugin", "use", "lru", "--canary=d")
	a.wantRefusal("no setting", "plugin", "use", "lru", "--set", "colour=red")
	broken := writePlugin(t, "broken", testplug.C{Body: "__builtin_trap()", AtOnce: true})
	a.wantRefusal("refused", "plugin", "push", broken)
	wantPolicies(t, "mine mine mine", a, b, c)

	n.Close()
	eventuallyAll(t, "the edges miss NATS", []*edge{a, b, c}, func(e *edge) bool { return !e.status().Fleet.Connected })
	a.wantRefusal("out of reach", "plugin", "use", "sieve")
	c.kill()
	c.start()
	wantPeerFetch(t, o, b, c)
	v := roam(t, a.url, client.Options{})
	n.start()
	waitForNeighbours(t, a, b, c)

	late := join("d")
	eventually(t, "a late edge catches up", func() bool { return late.status().CachePolicy == "mine" })
	edges := map[string]*edge{"a": a, "b": b, "c": c, "d": late}
	for _, signal := range []syscall.Signal{syscall.SIGKILL, syscall.SIGSTOP, syscall.SIGTERM} {
		on := v.playsOn("")
		edges[on].signal(signal)
		delete(edges, on)
		v.playsOn(on)
	}
	for _, last := range edges {
		eventually(t, "the others are forgotten", func() bool {
			var view fleet.View
			_, _, body := last.get("/api/v1/fleet")
			check(t, json.Unmarshal([]byte(body), &view))
			return len(view.Edges) == 1 && view.Edges[0].Viewers == 1
		})
	}
}

func TestACanaryThatFailsIsNotPromoted(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	n, o := startNATS(t), startOrigin(t, clip)
	a, b := n.join("a", o.URL), n.join("b", o.URL, "--zone", "far")
	eventually(t, "a knows of b", func() bool { return strings.Contains(a.mustRun("plugin", "list"), "\nb ") })
	a.mustRun("plugin", "push", writePlugin(t, "flaky", testplug.C{Body: "__builtin_trap()"}), "--canary")
	roam(t, a.url, client.Options{WebSocket: true})
	eventually(t, "it has failed", func() bool { return a.status().PluginFailures >= 3 }) // and so rests for seconds
	a.wantRefusal("fails on the canary a", "plugin", "promote")
	b.mustRun("plugin", "rollback")
	b.mustRun("plugin", "use", "sieve", "--local")
	wantPolicies(t, "lookahead sieve", a, b)
	if a.status().Fleet.Neighbours != 0 {
		t.Error("an edge of another zone is a neighbour")
	}
}

func TestEdgesFetchKeepAndRouteByAPlan(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	dir := t.TempDir()
	video := testenv.WriteVideo(t, filepath.Join(dir, "library"), testenv.VideoSpec{Segments: 8})
	n := startNATS(t)
	topology := filepath.Join(dir, "fleet.yaml")
	file := filepath.Join(dir, "plan.json.gz")
	const description = "version: 1\norigin: library\ncache: 100kB\nreserve: 20%\nbackhaul: 2Mbit\n" +
		"edges: [{name: a, neighbours: {b: 1Gbit}}, {name: b}, {name: c}]"
	check(t, os.WriteFile(topology, []byte(description), 0o600))
	check(t, cli.Run(t.Context(), []string{"plan", topology, "--out", file}, io.Discard, io.Discard))
	packed, err := os.Open(file)
	check(t, err)
	defer io.Closer(packed).Close()
	plan, err := planfile.Read(packed)
	check(t, err)
	join := func(name, size string) *edge {
		return n.join(name, filepath.Join(dir, "library"), "--cache-size", size)
	}
	a := join("a", "100kB")
	b := join("b", "100kB")
	small := join("c", "50kB")
	waitForNeighbours(t, a, b, small)
	a.wantRefusal("c cannot follow it (the plan puts", "plan", "apply", file)
	wantPolicies(t, "planned planned lookahead", a, b, small)
	small.kill()

	waitForPlan := func(e *edge, i int) {
		eventually(t, "the plan is in the cache", func() bool {
			return strings.Contains(e.mustRun("plugin", "list"), fmt.Sprint("planned_bytes ", plan.Edges[i].Bytes))
		})
	}
	waitForPlan(a, 0)
	waitForPlan(b, 1)
	if s := a.status(); s.Hits+s.Misses != 0 || s.Prefetches == 0 {
		t.Errorf("the prefetches count as %+v", s.Counters)
	}
	part := plan.Part("a")
	for range 2 { // the whole video, which is several times the cache
		for f := range video.Files {
			before := a.status()
			_, header, _ := a.get("/v/clip/" + video.Manifest.Path(f))
			kept := part.Keeps("clip", video.Manifest.Revision, f)
			routed := part.Source("clip", video.Manifest.Revision, f) == "b"
			if f.Kind < track.Page &&
				(kept && header.Get("X-Cache") != "HIT" || routed && a.status().OriginFetches > before.OriginFetches) {
				t.Fatalf("%v: kept %v, routed %v, %v", f, kept, routed, header)
			}
		}
	}
	n.Close()
	a.kill()
	a.start()
	waitForPlan(a, 0)
}

func TestAFirstFleetNeedsNoOtherProgram(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	o := startOrigin(t, clip)
	private := []string{"--lan", "--signed-links", "--peer-timeout", "20s", "--peer-bias", "20s"}
	first := startEdge(t, nil,
		slices.Concat(private, []string{"--origin", o.URL, "--fleet-listen", "127.0.0.1:0", "--name", "first"})...)
	token, err := state.ReadFleetToken(first.dir)
	check(t, err)
	for want, args := range map[string][]string{
		"refused the credentials":            {"--fleet", first.fleet, "--fleet-token", "wrong"},
		"--fleet-creds":                      {"--fleet", first.fleet, "--fleet-creds", "none"},
		"choose another with --fleet-listen": {"--fleet-listen", strings.TrimPrefix(first.fleet, "nats://")},
		"--name":                             {"--fleet", first.fleet, "--name", "a.b"},
		"give one of them":                   {"--fleet", first.fleet, "--fleet-listen", "127.0.0.1:0"},
		"for a fleet":                        {"--fleet-token", token},
	} {
		err := cli.Run(t.Context(),
			append([]string{"edge", "--origin", o.URL, "--listen", "127.0.0.1:0", "--state", t.TempDir()}, args...),
			io.Discard, io.Discard)
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: got %v, want %q", args, err, want)
		}
	}
	joining := []string{"--origin", o.URL, "--fleet", first.fleet, "--fleet-token", token, "--name", "second"}
	second := startEdge(t, nil, slices.Concat(private, joining)...)
	waitForNeighbours(t, first, second)
	wantPeerFetch(t, o, first, second) // over HTTPS, with certificates that only the fleet knows

	link, _, _ := strings.Cut(first.mustRun("link", "clip"), "/watch/")
	v := roam(t, link, client.Options{TLS: &tls.Config{InsecureSkipVerify: true}})
	on := v.playsOn("")
	map[string]*edge{"first": first, "second": second}[on].kill()
	v.playsOn(on)
}
