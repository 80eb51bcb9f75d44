package realtime

import (
	"context"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/panotile/panotile/edge/internal/core"
	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/network/transport"
	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/edge/internal/store/origin"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

// testTimeout only keeps a broken test from hanging.
const testTimeout = time.Minute

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// watchedOrigin is a folder origin that counts its reads, and can hold them back.
type watchedOrigin struct {
	origin.Origin

	mu       sync.Mutex
	reads    map[string]int // begun, by path
	inFlight int
	gate     chan struct{} // unless it is nil, reads wait until it is closed
}

func (o *watchedOrigin) Read(ctx context.Context, path string, limit int64) ([]byte, error) {
	o.mu.Lock()
	o.reads[path]++
	o.inFlight++
	gate := o.gate
	o.mu.Unlock()
	defer func() {
		o.mu.Lock()
		o.inFlight--
		o.mu.Unlock()
	}()

	if gate != nil {
		select {
		case <-gate:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	return o.Origin.Read(ctx, path, limit)
}

// hold makes reads wait until release is called.
func (o *watchedOrigin) hold() (release func()) {
	o.mu.Lock()
	defer o.mu.Unlock()
	gate := make(chan struct{})
	o.gate = gate
	return func() { close(gate) }
}

func (o *watchedOrigin) readsInFlight() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.inFlight
}

// rig is an Edge with an LRU cache, over a folder that holds one video.
type rig struct {
	*Edge
	t       *testing.T
	ctx     context.Context
	dir     string
	origin  *watchedOrigin
	library *testenv.Video // what was written to the folder
	video   *origin.Video  // as the edge read it
}

func newRig(t *testing.T) *rig {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), testTimeout)
	t.Cleanup(cancel)
	log := slog.New(slog.DiscardHandler)

	r := &rig{t: t, ctx: ctx, dir: t.TempDir()}
	r.library = testenv.WriteVideo(t, r.dir, testenv.VideoSpec{})

	folder, err := origin.Open(ctx, r.dir, log)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(folder.Close)
	r.origin = &watchedOrigin{Origin: folder, reads: map[string]int{}}
	catalog := origin.NewCatalog(folder, time.Hour, log)
	t.Cleanup(catalog.Close)

	engine, err := policy.Start(policy.Config{CachePolicy: "lru", TriggerPolicy: "never"})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = engine.Close() })

	r.Edge = New(Config{
		Origin:         r.origin,
		Catalog:        catalog,
		Cache:          engine,
		Trigger:        engine,
		Reconstruction: core.ReconstructionConfig{Contents: engine.Contents()},
		Log:            log,
	})
	t.Cleanup(r.Close)

	var refusal *wire.Goodbye
	r.video, refusal = r.Video(ctx, r.library.ID)
	if refusal != nil {
		t.Fatal(refusal.Text)
	}
	return r
}

// tile returns a tile of the first segment, at the lowest quality.
func tile(index uint16) track.File { return track.File{Kind: track.Tile, Tile: index} }

// originReads returns how many reads of a file have begun.
func (r *rig) originReads(file track.File) int {
	r.origin.mu.Lock()
	defer r.origin.mu.Unlock()
	return r.origin.reads[r.library.ID+"/"+r.library.Manifest.Path(file)]
}

// pathOnDisk returns where a file lies in the origin's folder.
func (r *rig) pathOnDisk(file track.File) string {
	return filepath.Join(r.dir, r.library.ID, filepath.FromSlash(r.library.Manifest.Path(file)))
}

func (r *rig) writeFile(path string, data []byte) {
	r.t.Helper()
	if err := os.WriteFile(path, data, 0o644); err != nil {
		r.t.Fatal(err)
	}
}

// mustDownload downloads a file, checks it against the library, and returns where it came from.
func (r *rig) mustDownload(file track.File) wire.Source {
	r.t.Helper()
	whole, refusal := r.Download(r.ctx, r.video, file)
	if refusal != nil {
		r.t.Fatalf("%s was refused: %s", file, refusal.Text)
	}
	if string(whole.Data) != string(r.library.Files[file]) {
		r.t.Fatalf("%s is not the library's", file)
	}
	return whole.Source
}

// waitUntil polls a condition.
func (r *rig) waitUntil(what string, holds func() bool) {
	r.t.Helper()
	for !holds() {
		if r.ctx.Err() != nil {
			r.t.Fatalf("gave up waiting until %s", what)
		}
		time.Sleep(time.Millisecond)
	}
}

// viewer drives a session as the transport does: it calls Next again only after a wake.
type viewer struct {
	transport.Session
	rig   *rig
	woken chan struct{}
}

// join opens a session, and reads its Welcome. The test closes the session.
func (r *rig) join() *viewer {
	r.t.Helper()
	v := &viewer{rig: r, woken: make(chan struct{}, 1)}
	wake := func() {
		select {
		case v.woken <- struct{}{}:
		default:
		}
	}

	var refusal *wire.Goodbye
	v.Session, refusal = r.Open(r.ctx, greetingFor(r.library.ID), wake)
	if refusal != nil {
		r.t.Fatal(refusal.Text)
	}
	if welcome := receive[*wire.Welcome](v); welcome.Revision != r.library.Manifest.Revision {
		r.t.Fatalf("welcomed with %+v", welcome)
	}
	return v
}

// receive waits for a viewer's next message, which must be of type M.
func receive[M wire.Message](v *viewer) M {
	t := v.rig.t
	t.Helper()
	for {
		if message := v.Next(true); message != nil {
			wanted, ok := message.(M)
			if !ok {
				t.Fatalf("received %T %+v, want a %T", message, message, wanted)
			}
			return wanted
		}
		select {
		case <-v.woken:
		case <-v.rig.ctx.Done():
			t.Fatal("the session was never woken")
		}
	}
}

// greetingFor returns the greeting of a viewer who accepts only a video's standard rendition.
func greetingFor(id string) transport.Greeting {
	return transport.Greeting{Hello: wire.Hello{Version: wire.Version, Video: id}, Link: "test"}
}
