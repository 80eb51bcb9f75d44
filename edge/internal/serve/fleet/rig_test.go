package fleet

import (
	"context"
	"encoding/json"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/panotile/panotile/edge/internal/core"
	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/edge/internal/serve/broker"
	"github.com/panotile/panotile/edge/internal/serve/realtime"
	"github.com/panotile/panotile/edge/internal/store/origin"
	"github.com/panotile/panotile/edge/internal/store/state"
	"github.com/panotile/panotile/shared/track"
)

const (
	// testTimeout only keeps a broken test from hanging.
	testTimeout = time.Minute
	testToken   = "the-token"
	// ownAddress is the URL of an edge that is never started, and so is never dialled.
	ownAddress = "http://127.0.0.1:8360"
)

var discardLog = slog.New(slog.DiscardHandler)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// waitUntil polls a condition.
func waitUntil(t *testing.T, what string, holds func() bool) {
	t.Helper()
	deadline := time.Now().Add(testTimeout)
	for !holds() {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
		time.Sleep(2 * time.Millisecond)
	}
}

// newUnstarted returns a Fleet that has not joined. It opens no connection for as long as it has no key.
func newUnstarted(t *testing.T, cfg Config) *Fleet {
	t.Helper()
	f, err := New(cfg, ownAddress, discardLog)
	check(t, err)
	t.Cleanup(f.Close)
	return f
}

// fakeEntry is an entry of a key-value bucket.
type fakeEntry struct {
	jetstream.KeyValueEntry
	key   string
	value []byte
}

func (e fakeEntry) Key() string    { return e.key }
func (e fakeEntry) Value() []byte  { return e.value }
func (fakeEntry) Delta() uint64    { return 0 }
func (fakeEntry) Revision() uint64 { return 1 }

// newMember returns a valid heartbeat of an edge in the default zone.
func newMember(name string) Member {
	return Member{
		Version: formatVersion,
		Figures: Figures{Name: name, Zone: DefaultName, URL: "http://" + name + ".invalid", MaxViewers: 100},
	}
}

// entryOf returns a heartbeat as the members bucket delivers it.
func entryOf(member Member) fakeEntry {
	record, _ := json.Marshal(member)
	return fakeEntry{key: memberKey(member.Zone, member.Name), value: record}
}

// testFleet is an embedded broker on loopback, and a library of one video for its edges.
type testFleet struct {
	t          *testing.T
	natsURL    string
	stopBroker func()
	libraryDir string
	video      *testenv.Video
}

func newTestFleet(t *testing.T) *testFleet {
	t.Helper()
	nats, err := broker.Start("127.0.0.1:0", t.TempDir(), testToken, discardLog)
	check(t, err)

	tf := &testFleet{t: t, natsURL: nats.URL(), stopBroker: sync.OnceFunc(nats.Close), libraryDir: t.TempDir()}
	t.Cleanup(tf.stopBroker)
	tf.video = testenv.WriteVideo(t, tf.libraryDir, testenv.VideoSpec{Compact: true})
	return tf
}

// testEdge is a member of a testFleet: a core, an LRU cache, and an HTTPS server with only the neighbours' routes.
type testEdge struct {
	*Fleet
	t      *testing.T
	server *httptest.Server
	stop   func()
}

// startEdge runs an edge, which keeps its state in dir unless that is empty.
func (tf *testFleet) startEdge(name, dir string) *testEdge {
	t := tf.t
	t.Helper()
	mux := http.NewServeMux()
	server := httptest.NewUnstartedServer(mux)
	server.Config.ErrorLog = slog.NewLogLogger(slog.DiscardHandler, slog.LevelDebug)
	server.StartTLS()

	// The long timeout and bias make a borrow succeed however slow the machine is.
	cfg := Config{
		URL: tf.natsURL, Token: testToken, Name: name, Dir: dir,
		PeerTimeout: testTimeout, PeerBias: testTimeout,
	}
	f, err := New(cfg, server.URL, discardLog)
	check(t, err)
	mux.Handle(PeerPrefix, f.PeerHandler())

	library, err := origin.Open(t.Context(), tf.libraryDir, discardLog)
	check(t, err)
	catalog := origin.NewCatalog(library, time.Hour, discardLog)
	engine, err := policy.Start(policy.Config{CachePolicy: "lru", TriggerPolicy: "never", Peers: f.Peers})
	check(t, err)
	edgeCore := realtime.New(realtime.Config{
		Origin:         library,
		Catalog:        catalog,
		Cache:          engine,
		Trigger:        engine,
		Reconstruction: core.ReconstructionConfig{Contents: engine.Contents()},
		Peers:          f.Peers,
		Borrow:         f.Borrow,
		Log:            discardLog,
	})

	stop := sync.OnceFunc(func() {
		f.Close()
		server.Close()
		edgeCore.Close()
		_ = engine.Close()
		catalog.Close()
		library.Close()
	})
	t.Cleanup(stop)

	self := Member{CertDigest: state.Digest(server.Certificate().Raw)}
	check(t, f.Start(Edge{Core: edgeCore, Policies: engine, Self: self}))
	return &testEdge{Fleet: f, t: t, server: server, stop: stop}
}

// awaitNeighbours waits until so many neighbours are answering the edge's polls.
func (e *testEdge) awaitNeighbours(count int) {
	e.t.Helper()
	waitUntil(e.t, e.Name()+" has its neighbours", func() bool { return e.Status().Neighbours == count })
}

// download reads a file of either rendition through the edge's cache, and checks it against the library.
func (e *testEdge) download(library *testenv.Video, file track.File) {
	e.t.Helper()
	ctx, cancel := context.WithTimeout(e.t.Context(), testTimeout)
	defer cancel()

	video, refusal := e.edge.Core.Video(ctx, library.ID)
	if refusal != nil {
		e.t.Fatal(refusal.Text)
	}
	whole, refusal := e.edge.Core.Download(ctx, video.RenditionAt(library.Manifest.Revision), file)
	if refusal != nil {
		e.t.Fatal(refusal.Text)
	}
	if string(whole.Data) != string(library.Files[file]) {
		e.t.Fatalf("%s is not the library's", file)
	}
}

// cachePolicy returns the name of the policy that runs the edge's cache.
func (e *testEdge) cachePolicy() string { return e.edge.Policies.Status().CachePolicy }
