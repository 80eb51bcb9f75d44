package policy

import (
	"bytes"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/panotile/panotile/edge/internal/core/cache"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const tileBytes = 10

// rig is an engine with one video, and its log.
type rig struct {
	*Engine
	t   *testing.T
	cfg Config

	logMu  sync.Mutex
	logged bytes.Buffer
}

// start runs an engine whose cache, unless cfg says otherwise, holds 4 tiles.
func start(t *testing.T, cfg Config) *rig {
	t.Helper()
	r := &rig{t: t, cfg: cfg}
	cfg.Log = slog.New(slog.NewTextHandler(r, nil))
	if cfg.CacheSize == 0 {
		cfg.CacheSize = 4 * tileBytes
	}
	var err error
	r.Engine, err = Start(cfg)
	check(t, err)
	t.Cleanup(func() { check(t, r.Close()) })
	r.Describe(cache.Video{ID: "clip", Rows: 4, Cols: 8})
	return r
}

func (r *rig) Write(b []byte) (int, error) {
	r.logMu.Lock()
	defer r.logMu.Unlock()
	return r.logged.Write(b)
}

func (r *rig) hasLogged(text string) bool {
	r.logMu.Lock()
	defer r.logMu.Unlock()
	return strings.Contains(r.logged.String(), text)
}

func (r *rig) restart() *rig {
	r.t.Helper()
	check(r.t, r.Close())
	return start(r.t, Config{StateDir: r.cfg.StateDir})
}

func request(tiles ...int) *cache.Request {
	r := &cache.Request{Viewer: 1}
	for _, tile := range tiles {
		r.Files = append(r.Files, cache.File{Key: cache.Key{Tile: uint16(tile)}, Size: tileBytes})
	}
	return r
}

// serve looks up tiles, checks the hits' bytes and fills the misses, as an edge does.
func (r *rig) serve(tiles ...int) (hits int) {
	q, data := request(tiles...), make([][]byte, len(tiles))
	r.Lookup(q, data)
	for i, f := range q.Files {
		content := bytes.Repeat([]byte{byte(f.Tile)}, tileBytes)
		if !f.Hit {
			r.Fill(f.Key, content)
			continue
		}
		hits++
		if !bytes.Equal(data[i], content) {
			r.t.Errorf("tile %d is %v", f.Tile, data[i])
		}
	}
	return hits
}

// settle waits until the policies have seen all events so far.
func (r *rig) settle() {
	for _, role := range roles {
		check(r.t, r.runnerFor(role).queue.call(func() error { return nil }))
	}
}

// ask is serve with the decision made by the time it returns.
func (r *rig) ask(tiles ...int) (hits int) {
	defer r.settle()
	return r.serve(tiles...)
}

func (r *rig) push(name string, wasm []byte, settings map[string]string) {
	r.t.Helper()
	check(r.t, r.controller.Push(wasm, Selection{Name: name, Settings: settings}))
}

func (r *rig) use(name string) {
	r.t.Helper()
	check(r.t, r.controller.Use(Selection{Name: name}))
}

func (r *rig) wantActive(cachePolicy, trigger string) {
	r.t.Helper()
	if s := r.Status(); s.CachePolicy != cachePolicy || s.TriggerPolicy != trigger {
		r.t.Errorf("active are %s and %s, want %s and %s", s.CachePolicy, s.TriggerPolicy, cachePolicy, trigger)
	}
}

func save(t *testing.T, dir, name string, content []byte) string {
	t.Helper()
	path := filepath.Join(dir, name)
	check(t, os.WriteFile(path, content, 0o600))
	return path
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, says string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), says) {
		t.Errorf("got error %v, want one with %q", err, says)
	}
}

func (r *rig) await(what string, holds func() bool) {
	r.t.Helper()
	for began := time.Now(); !holds(); time.Sleep(time.Millisecond) {
		if time.Since(began) > time.Minute {
			r.t.Fatalf("still waiting until %s: %+v", what, r.controller.Overview().Cache)
		}
	}
}
