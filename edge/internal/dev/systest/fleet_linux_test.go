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

// lends has one edge cache a tile, and checks that another then serves it without the origin.
func lends(t *testing.T, o *origin, from, to *edge) {
	t.Helper()
	eventually(t, "a tile is lent", func() bool { // the news of it may lose the race, so each try has a new one
		path := o.media[0]
		o.media = o.media[1:]
		from.get("/v" + path)
		time.Sleep(50 * time.Millisecond)
		asked, before := o.asked(path), to.status().PeerFetches
		if _, _, body := to.get("/v" + path); body != string(o.files[path]) {
			t.Fatalf("%s came as %.40q", path, body)
		}
		return o.asked(path) == asked && to.status().PeerFetches > before
	})
}

func writePlugin(t *testing.T, name string, c testplug.C) string {
	path := filepath.Join(t.TempDir(), name+".wasm")
	check(t, os.WriteFile(path, c.Build(t), 0o600))
	return path
}

func TestThreeEdgesWorkAsOne(t *testing.T) {
	t.Parallel()
	n, o := startNATS(t), startOrigin(t, clip)
	join := func(name string, args ...string) *edge { // one of them will fall silent
		return n.join(name, o.URL, append(args, "--peer-timeout", "2s")...)
	}
	a, b, c := join("a", "--cache-policy", "lru"), join("b", "--cache-policy", "fifo"), join("c")
	allMeet(t, a, b, c)
	lends(t, o, a, b)
	lends(t, o, c, a)
	if status, _, _ := a.get(fleet.PeerPrefix + "news"); status != http.StatusUnauthorized {
		t.Errorf("one who is no edge got %d", status)
	}

	mine := writePlugin(t, "mine", testplug.C{})
	a.must("plugin", "push", mine)
	run(t, "mine mine mine", a, b, c)
	b.must("plugin", "rollback")
	run(t, "lru fifo lookahead", a, b, c)
	a.must("plugin", "push", mine, "--canary=b")
	run(t, "lru mine lookahead", a, b, c)
	c.must("plugin", "promote")
	run(t, "mine mine mine", a, b, c)
	a.refuses("nothing is on trial", "plugin", "promote")
	a.refuses("the fleet has a, b, c", "plugin", "use", "lru", "--canary=d")
	a.refuses("no setting", "plugin", "use", "lru", "--set", "colour=red")
	a.refuses("refused", "plugin", "push", writePlugin(t, "broken", testplug.C{Body: "__builtin_trap()", AtOnce: true}))
	run(t, "mine mine mine", a, b, c)

	n.Close()
	all(t, "the edges miss NATS", []*edge{a, b, c}, func(e *edge) bool { return !e.status().Fleet.Connected })
	a.refuses("out of reach", "plugin", "use", "sieve")
	c.kill()
	c.start()
	lends(t, o, b, c)
	v := roam(t, a.url, client.Options{})
	n.start()
	allMeet(t, a, b, c)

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
	t.Parallel()
	n, o := startNATS(t), startOrigin(t, clip)
	a, b := n.join("a", o.URL), n.join("b", o.URL, "--zone", "far")
	eventually(t, "a knows of b", func() bool { return strings.Contains(a.must("plugin", "list"), "\nb ") })
	a.must("plugin", "push", writePlugin(t, "flaky", testplug.C{Body: "__builtin_trap()"}), "--canary")
	roam(t, a.url, client.Options{WebSocket: true})
	eventually(t, "it has failed", func() bool { return a.status().PluginFailures >= 3 }) // and so rests for seconds
	a.refuses("fails on the canary a", "plugin", "promote")
	b.must("plugin", "rollback")
	b.must("plugin", "use", "sieve", "--local")
	if run(t, "lookahead sieve", a, b); a.status().Fleet.Neighbours != 0 {
		t.Error("an edge of another zone is a neighbour")
	}
}

func TestEdgesFetchKeepAndRouteByAPlan(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	video := testenv.WriteVideo(t, filepath.Join(dir, "library"), testenv.VideoSpec{Segments: 8})
	n, topology, file := startNATS(t), filepath.Join(dir, "fleet.yaml"), filepath.Join(dir, "plan.json.gz")
	check(t, os.WriteFile(topology, []byte("version: 1\norigin: library\ncache: 100kB\nreserve: 20%\nbackhaul: 2Mbit\nedges: [{name: a, neighbours: {b: 1Gbit}}, {name: b}, {name: c}]"), 0o600))
	check(t, cli.Run(t.Context(), []string{"plan", topology, "--out", file}, io.Discard, io.Discard))
	packed, err := os.Open(file)
	check(t, err)
	defer io.Closer(packed).Close()
	plan, err := planfile.Read(packed)
	check(t, err)
	join := func(name, size string) *edge {
		return n.join(name, filepath.Join(dir, "library"), "--cache-size", size)
	}
	a, b, small := join("a", "100kB"), join("b", "100kB"), join("c", "50kB")
	allMeet(t, a, b, small)
	a.refuses("c cannot follow it (the plan puts", "plan", "apply", file)
	run(t, "planned planned lookahead", a, b, small)
	small.kill()

	stocked := func(e *edge, i int) {
		eventually(t, "the plan is in the cache", func() bool {
			return strings.Contains(e.must("plugin", "list"), fmt.Sprint("planned_bytes ", plan.Edges[i].Bytes))
		})
	}
	stocked(a, 0)
	stocked(b, 1)
	if s := a.status(); s.Hits+s.Misses != 0 || s.Prefetches == 0 {
		t.Errorf("the prefetches count as %+v", s.Counters)
	}
	part := plan.Part("a")
	for range 2 { // the whole video, which is several times the cache
		for f := range video.Files {
			before := a.status()
			_, header, _ := a.get("/v/clip/" + video.Manifest.Path(f))
			kept, routed := part.Keeps("clip", video.Manifest.Revision, f), part.Source("clip", video.Manifest.Revision, f) == "b"
			if f.Kind < track.Page && (kept && header.Get("X-Cache") != "HIT" || routed && a.status().OriginFetches > before.OriginFetches) {
				t.Fatalf("%v: kept %v, routed %v, %v", f, kept, routed, header)
			}
		}
	}
	n.Close()
	a.kill()
	a.start()
	stocked(a, 0)
}

func TestAFirstFleetNeedsNoOtherProgram(t *testing.T) {
	t.Parallel()
	o, private := startOrigin(t, clip), []string{"--lan", "--signed-links", "--peer-timeout", "20s", "--peer-bias", "20s"}
	first := startEdge(t, nil, slices.Concat(private, []string{"--origin", o.URL, "--fleet-listen", "127.0.0.1:0", "--name", "first"})...)
	token, err := state.ReadFleetToken(first.dir)
	check(t, err)
	for want, args := range map[string][]string{
		"refused the credentials": {"--fleet", first.fleet, "--fleet-token", "wrong"}, "--fleet-creds": {"--fleet", first.fleet, "--fleet-creds", "none"},
		"choose another with --fleet-listen": {"--fleet-listen", strings.TrimPrefix(first.fleet, "nats://")}, "--name": {"--fleet", first.fleet, "--name", "a.b"},
		"give one of them": {"--fleet", first.fleet, "--fleet-listen", "127.0.0.1:0"}, "for a fleet": {"--fleet-token", token},
	} {
		err := cli.Run(t.Context(), append([]string{"edge", "--origin", o.URL, "--listen", "127.0.0.1:0", "--state", t.TempDir()}, args...), io.Discard, io.Discard)
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: got %v, want %q", args, err, want)
		}
	}
	second := startEdge(t, nil, slices.Concat(private, []string{"--origin", o.URL, "--fleet", first.fleet, "--fleet-token", token, "--name", "second"})...)
	allMeet(t, first, second)
	lends(t, o, first, second) // over HTTPS, with certificates that only the fleet knows

	link, _, _ := strings.Cut(first.must("link", "clip"), "/watch/")
	v := roam(t, link, client.Options{TLS: &tls.Config{InsecureSkipVerify: true}})
	on := v.playsOn("")
	map[string]*edge{"first": first, "second": second}[on].kill()
	v.playsOn(on)
}
