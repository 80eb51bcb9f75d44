package systest

import (
	"bytes"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gorilla/websocket"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

// noMemoryCache returns flags that leave an edge no room in memory, so every request reaches the disk or the origin.
func noMemoryCache(o *origin, more ...string) []string {
	return append([]string{"--origin", o.URL, "--cache-size", "1", "--cache-policy", "lru"}, more...)
}

func TestAFaultyOrigin(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	o := startOrigin(t, clip)
	e := startEdge(t, nil, noMemoryCache(o, "--origin-timeout", "2s")...)
	backAtBaseline, a := baseline(t, e, o), watch(t, e)
	o.setFault(func(w http.ResponseWriter, _ *http.Request, data []byte) {
		time.Sleep(100 * time.Millisecond)
		_, _ = w.Write(data)
	})
	eventually(t, "the origin has been slow", func() bool { return o.faults.Load() > 20 })
	a.playsOn("while the origin is slow")
	for _, c := range []struct {
		name string
		fault
	}{
		{"down", hangUp},
		{"silent", func(_ http.ResponseWriter, r *http.Request, _ []byte) { <-r.Context().Done() }},
		{"truncating", func(w http.ResponseWriter, _ *http.Request, data []byte) {
			_, _ = w.Write(data[:len(data)/2])
		}},
		{"truncating unawares", func(w http.ResponseWriter, _ *http.Request, data []byte) {
			w.Header().Del("Content-Length")
			_, _ = w.Write(data[:len(data)/2])
		}},
		{"corrupting", func(w http.ResponseWriter, _ *http.Request, data []byte) {
			data = bytes.Clone(data)
			data[len(data)/2] ^= 0x80
			_, _ = w.Write(data)
		}},
	} {
		before := e.status().OriginFailures
		o.setFault(c.fault)
		eventually(t, "fetches fail as the origin is "+c.name,
			func() bool { return e.status().OriginFailures >= before+8 })
		if status, _, _ := e.get("/healthz"); status != http.StatusOK {
			t.Errorf("with the origin %s, /healthz answers %d", c.name, status)
		}
		o.setFault(nil)
		a.playsOn("after the origin was " + c.name)
	}
	a.leave()
	backAtBaseline()
}

// damage changes a byte in every thousand, of every file in a folder.
func damage(t *testing.T, dir string) {
	paths, err := filepath.Glob(filepath.Join(dir, "*"))
	check(t, err)
	for _, path := range paths {
		file, err := os.OpenFile(path, os.O_RDWR, 0)
		check(t, err)
		for at, b := int64(500), []byte{0}; ; at += 1000 {
			if _, err := file.ReadAt(b, at); err != nil {
				break
			}
			_, err = file.WriteAt([]byte{^b[0]}, at)
			check(t, err)
		}
		check(t, file.Close())
	}
}

func TestAKilledEdgeAndADamagedDisk(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	o, dir := startOrigin(t, clip), t.TempDir()
	e := startEdge(t, nil, noMemoryCache(o, "--disk-cache", dir)...)
	a := watch(t, e)
	e.kill() // while it is filling the disk
	e.start()
	a.playsOn("after a kill")

	if bad := o.fetchAll(keepAlive(nil), e.url, o.media, nil); bad > 0 {
		t.Fatalf("%d files were wrong", bad)
	}
	const others = 4 // the index page, the manifest, the listing and the origin's mark
	eventually(t, "all is on the disk", func() bool { return e.status().Files == len(o.media)+others })
	o.setFault(hangUp)
	e.kill()
	e.start()
	a.playsOn("after a kill, with no origin")
	_, _, listing := e.get("/api/v1/videos")
	if s := e.status(); s.Misses > 0 || s.OriginBytes > 0 || !strings.Contains(listing, `"clip"`) ||
		!strings.Contains(e.log(), "starting without the origin") {
		t.Errorf("the listing is %s, and the status %+v", listing, s)
	}

	o.setFault(nil)
	damage(t, dir)
	eventually(t, "the damage is found", func() bool { return e.status().Damaged >= 8 })
	a.playsOn("from a damaged disk")
	a.leave()
	e.kill()
	e.start()
	backAtBaseline := baseline(t, e, o)
	a = watch(t, e)
	if bad := o.fetchAll(keepAlive(nil), e.url, o.media, nil); bad > 0 {
		t.Errorf("after a start on a damaged disk, %d files were wrong", bad)
	}
	a.leave()
	backAtBaseline()
}

// The disk's failures are not simulated: the operating system itself refuses the writes.
func TestAFullDisk(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	o, dir := startOrigin(t, clip), t.TempDir()
	for name, launcher := range map[string][]string{
		"no file may pass 32 KB": {"sh", "-c", `ulimit -f 64 && exec "$@"`, "sh"},
		"a private tmpfs": {
			"unshare", "--map-root-user", "--mount",
			"sh", "-c", `mount -t tmpfs -o size=64k tmpfs "$0" && exec "$@"`, dir,
		},
	} {
		t.Run(name, func(t *testing.T) {
			if out, err := exec.Command(launcher[0], append(launcher[1:], "true")...).CombinedOutput(); err != nil {
				t.Skipf("this system does not allow it: %v: %s", err, out)
			}
			e := startEdge(t, launcher, noMemoryCache(o, "--disk-cache", dir)...)
			a := watch(t, e)
			eventually(t, "a write fails", func() bool { return e.status().WriteFailures > 0 })
			a.playsOn("while the disk refuses writes")
			if !strings.Contains(e.log(), "cannot write to the disk cache") {
				t.Error("the log is silent")
			}
		})
	}
}

func TestAViewerWhoNeverReads(t *testing.T) {
	t.Parallel()
	const bytes, asked = 1 << 20, 300
	o := startOrigin(t, clip, testenv.VideoSpec{ID: "large", Segments: 1, BaseBytes: bytes})
	e := startEdge(t, nil, "--origin", o.URL, "--cache-policy", "lru")
	o.fetchAll(keepAlive(nil), e.url, o.media, nil) // the cache is part of the baseline
	backAtBaseline, a := baseline(t, e, o), watch(t, e)
	_, heap := e.footprint()
	before := e.status()

	nonReader, response, err := websocket.DefaultDialer.DialContext(t.Context(), "ws://"+e.addr+wire.SocketPath, nil)
	check(t, err)
	defer response.Body.Close()
	hello := wire.Append(nil, &wire.Hello{Version: wire.Version, Video: "large"})
	check(t, nonReader.WriteMessage(websocket.BinaryMessage, hello))
	for id := range uint32(asked) {
		request := wire.Append(nil, &wire.Request{ID: id, Kind: track.Base})
		check(t, nonReader.WriteMessage(websocket.BinaryMessage, request))
	}
	eventually(t, "the edge has taken its requests",
		func() bool { return e.status().HitBytes > before.HitBytes+8*bytes })
	a.playsOn("beside a viewer who never reads")
	if _, now := e.footprint(); now > heap+heapSlack || e.status().SentBytes > before.SentBytes+asked*bytes/10 {
		t.Errorf("asking for %d MB grew the heap from %.1f to %.1f MB: %+v", asked, heap/1e6, now/1e6, e.status())
	}
	check(t, nonReader.Close())
	a.leave()
	backAtBaseline()
}

func TestSignals(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	o := startOrigin(t, clip)
	draining := func(t *testing.T, e *edge) {
		e.signal(syscall.SIGTERM)
		eventually(t, "/healthz says so", func() bool { _, _, body := e.get("/healthz"); return body == "draining\n" })
	}
	for name, c := range map[string]struct {
		drain string
		act   func(*testing.T, *edge)
		code  int
	}{
		"SIGTERM when idle": {"1h", func(_ *testing.T, e *edge) { e.signal(syscall.SIGTERM) }, 0},
		"Ctrl-C":            {"1h", func(t *testing.T, e *edge) { watch(t, e); e.signal(syscall.SIGINT) }, 0},
		"viewers who stay":  {"50ms", func(t *testing.T, e *edge) { watch(t, e); e.signal(syscall.SIGTERM) }, 0},
		"viewers who leave": {"1h", func(t *testing.T, e *edge) {
			a := watch(t, e)
			draining(t, e)
			a.playsOn("on")
			a.leave()
		}, 0},
		"a second signal kills": {"1h", func(t *testing.T, e *edge) {
			watch(t, e)
			draining(t, e)
			e.signal(syscall.SIGTERM)
		}, -1},
	} {
		t.Run(name, func(t *testing.T) {
			e := startEdge(t, nil, noMemoryCache(o, "--drain", c.drain)...)
			c.act(t, e)
			if e.exitCode() != c.code {
				t.Errorf("it exited with %d", e.exitCode())
			}
		})
	}
}
