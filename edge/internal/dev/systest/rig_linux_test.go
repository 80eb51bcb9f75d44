// This file is the rig of the system tests: an edge in a process of its own, and an origin that can be made to fail.

package systest

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/cli"
	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/serve/server"
	"github.com/panotile/panotile/edge/internal/store/state"
	"github.com/panotile/panotile/shared/manifest"
)

const (
	// hangTimeout only keeps a broken test from hanging.
	hangTimeout = 90 * time.Second
	// asEdge is the environment variable that makes the test binary run as panotile, so that no build is needed.
	asEdge = "ORDEAL_AS_EDGE"
)

func TestMain(m *testing.M) {
	if os.Getenv(asEdge) == "" {
		os.Exit(m.Run())
	}
	// The test holds the other end of standard input, so the edge does not outlive it, however the test ends.
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin)
		os.Exit(3)
	}()
	os.Exit(cli.Main(os.Args[1:], os.Stdout, os.Stderr))
}

// check ends the test if err is not nil.
func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// eventually polls until a condition holds. what describes the condition, for the failure after hangTimeout.
func eventually(tb testing.TB, what string, holds func() bool) {
	tb.Helper()
	for deadline := time.Now().Add(hangTimeout); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			tb.Fatalf("gave up waiting until %s", what)
		}
	}
}

// edge is a process of panotile edge, on loopback.
type edge struct {
	tb       testing.TB
	launcher []string // a command, such as taskset, that execs the rest of its arguments
	args     []string
	dir      string // holds the edge's state and its log

	url     string
	addr    string
	fleet   string // the URL of the NATS server that it embeds, if any
	process *exec.Cmd
	exited  chan struct{}
}

// startEdge runs an edge with some more flags until the test ends, and shows its log if the test fails.
func startEdge(tb testing.TB, launcher []string, args ...string) *edge {
	tb.Helper()
	e := &edge{tb: tb, launcher: launcher, args: args, dir: tb.TempDir(), addr: "127.0.0.1:0"}
	tb.Cleanup(func() {
		e.kill()
		if tb.Failed() {
			tb.Logf("the edge's log:\n%s", e.log())
		}
	})
	e.start()
	return e
}

// start runs the edge's process and waits until it listens. A restart keeps the address.
func (e *edge) start() {
	e.tb.Helper()
	self, err := os.Executable()
	check(e.tb, err)
	log, err := os.OpenFile(filepath.Join(e.dir, "log"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	check(e.tb, err)
	defer io.Closer(log).Close()
	line := slices.Concat(e.launcher, []string{self, "edge", "--json", "--listen", e.addr, "--state", e.dir}, e.args)
	process, exited := exec.Command(line[0], line[1:]...), make(chan struct{})
	process.Env, process.Stderr = append(os.Environ(), asEdge+"=1"), log
	_, err = process.StdinPipe()
	check(e.tb, err)
	out, err := process.StdoutPipe()
	check(e.tb, err)
	check(e.tb, process.Start())
	var printed struct{ URL, Fleet string }
	err = json.NewDecoder(out).Decode(&printed)
	e.process = process
	e.exited = exited
	e.fleet = printed.Fleet
	go func() { _ = process.Wait(); close(exited) }()
	check(e.tb, err)
	_, e.addr, _ = strings.Cut(printed.URL, "://")
	e.url = "http://" + e.addr // from loopback, an HTTPS edge answers this too
}

func (e *edge) signal(s syscall.Signal) { check(e.tb, e.process.Process.Signal(s)) }

// kill ends the process with SIGKILL, and waits until it is gone.
func (e *edge) kill() {
	if e.process != nil {
		_ = e.process.Process.Kill()
		<-e.exited
	}
}

// exitCode waits for the process to end. The code is -1 if a signal ended it.
func (e *edge) exitCode() int {
	e.tb.Helper()
	select {
	case <-e.exited:
	case <-time.After(hangTimeout):
		e.tb.Fatal("the edge did not exit")
	}
	return e.process.ProcessState.ExitCode()
}

func (e *edge) log() string {
	text, _ := os.ReadFile(filepath.Join(e.dir, "log"))
	return string(text)
}

// get requests a path with the admin token. It closes its connection, which would otherwise count in the footprint.
func (e *edge) get(path string) (status int, header http.Header, body string) {
	e.tb.Helper()
	token, err := state.ReadToken(e.dir)
	check(e.tb, err)
	ctx, cancel := context.WithTimeout(e.tb.Context(), hangTimeout)
	defer cancel()
	r, err := http.NewRequestWithContext(ctx, http.MethodGet, e.url+path, nil)
	check(e.tb, err)
	r.Header.Set("Authorization", "Bearer "+token)
	r.Close = true
	response, err := http.DefaultClient.Do(r)
	check(e.tb, err)
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	check(e.tb, err)
	return response.StatusCode, response.Header, string(data)
}

func (e *edge) status() (s server.Status) {
	e.tb.Helper()
	_, _, body := e.get("/api/v1/status")
	check(e.tb, json.Unmarshal([]byte(body), &s))
	return s
}

// number returns the number after a label in a text.
func number(tb testing.TB, text, label string) float64 {
	tb.Helper()
	found := regexp.MustCompile(`(?m)^\s*` + label + `\s+([\d.e+]+)`).FindStringSubmatch(text)
	if found == nil {
		tb.Fatalf("there is no %s in %s", label, text)
	}
	n, err := strconv.ParseFloat(found[1], 64)
	check(tb, err)
	return n
}

// footprint returns the edge's goroutines and live heap, after two collections, which empty its pools.
func (e *edge) footprint() (goroutines, heap float64) {
	e.get("/debug/pprof/heap?gc=1")
	e.get("/debug/pprof/heap?gc=1")
	_, _, metrics := e.get("/metrics")
	return number(e.tb, metrics, "go_goroutines"), number(e.tb, metrics, "go_memstats_heap_alloc_bytes")
}

// fault answers a request in the origin's place. data is what the origin would send.
type fault func(w http.ResponseWriter, r *http.Request, data []byte)

// hangUp is the fault of an origin that is down: it closes the connection without an answer.
func hangUp(http.ResponseWriter, *http.Request, []byte) { panic(http.ErrAbortHandler) }

// origin is a static HTTP server of videos in memory.
type origin struct {
	*httptest.Server
	files  map[string][]byte
	media  []string // the paths of the media files
	fault  atomic.Pointer[fault]
	faults atomic.Int64 // how many requests a fault has answered

	mu       sync.Mutex
	requests map[string]int // by path, guarded by mu
}

// startOrigin serves synthetic videos and their listing until the test ends.
func startOrigin(tb testing.TB, specs ...testenv.VideoSpec) *origin {
	o := &origin{files: map[string][]byte{}, requests: map[string]int{}}
	listing := manifest.Listing{Version: manifest.Version}
	for _, spec := range specs {
		v := testenv.NewVideo(spec)
		listing.Videos = append(listing.Videos, v.Manifest.Summary(v.ID))
		for file, data := range v.Files {
			path := "/" + v.ID + "/" + v.Manifest.Path(file)
			o.files[path] = data
			if strings.HasSuffix(path, ".m4s") {
				o.media = append(o.media, path)
			}
		}
	}
	o.files["/"+manifest.ListingName], _ = json.Marshal(listing)
	o.Server = httptest.NewServer(o)
	tb.Cleanup(o.Close)
	return o
}

func (o *origin) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	o.mu.Lock()
	o.requests[r.URL.Path]++
	o.mu.Unlock()
	data, found := o.files[r.URL.Path]
	w.Header().Set("Content-Length", strconv.Itoa(len(data)))
	if f := o.fault.Load(); f != nil && *f != nil {
		o.faults.Add(1)
		(*f)(w, r, data)
	} else if found {
		_, _ = w.Write(data)
	} else {
		w.WriteHeader(http.StatusNotFound)
	}
}

// requestCount returns how often a path has been requested.
func (o *origin) requestCount(path string) int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.requests[path]
}

// setFault has f answer every request from now on. With nil, the origin works again.
func (o *origin) setFault(f fault) { o.fault.Store(&f) }
