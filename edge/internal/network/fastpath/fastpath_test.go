package fastpath

import (
	"bufio"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"
	"pgregory.net/rapid"

	"github.com/panotile/panotile/edge/internal/network/cert"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// rig is a server whose answers describe their requests.
type rig struct {
	addr    string
	tls     bool
	taken   atomic.Int64 // requests that net/http did not read
	waiting chan struct{}
	stop    func()
}

func (g *rig) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if _, ok := w.(*responseWriter); ok {
		g.taken.Add(1)
	}
	body, _ := io.ReadAll(r.Body)
	text := fmt.Sprintf("%s %s %s %q %q %q %q %v",
		r.Method, r.Host, r.URL.Path, r.URL.RawQuery, r.Header["Origin"], r.Header["Range"], body, r.TLS != nil)
	switch {
	case strings.Contains(r.URL.Path, "wait"):
		close(g.waiting)
		<-r.Context().Done()
	case strings.Contains(r.URL.Path, "gone"):
		http.Error(w, text, http.StatusNotFound)
	default:
		if strings.Contains(r.URL.Path, "large") {
			text += strings.Repeat("x", 200_000)
		}
		w.Header().Set("X-Hit", strconv.FormatBool(!strings.Contains(r.URL.Path, "miss")))
		w.Header().Set("Content-Type", "text/plain")
		w.Header().Set("Content-Length", strconv.Itoa(len(text)))
		_, _ = w.Write([]byte(text))
	}
}

type secured struct {
	net.Listener
	config *tls.Config
}

func (s secured) Accept() (net.Conn, error) {
	conn, err := s.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return TLS(conn, s.config), nil
}

// start serves with a fast path for the paths that have a suffix.
func start(t *testing.T, suffix string, secure bool, idle time.Duration) *rig {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	if secure {
		certificate, err := cert.LoadOrCreate(t.TempDir(), []string{"127.0.0.1"}, time.Now())
		if err != nil {
			t.Fatal(err)
		}
		listener = secured{listener, &tls.Config{Certificates: []tls.Certificate{certificate}}}
	}
	g := &rig{addr: listener.Addr().String(), tls: secure, waiting: make(chan struct{})}
	fastPath := New(Config{
		Handler:      g,
		Extensions:   []string{suffix},
		IsHit:        func(h http.Header) bool { return h.Get("X-Hit") == "true" },
		IdleTimeout:  idle,
		WriteTimeout: time.Minute,
	})
	server := &http.Server{Handler: fastPath, ConnContext: ConnContext}
	// Both calls end when the server is closed.
	go func() { _ = server.Serve(listener) }()
	go func() { _ = server.Serve(fastPath) }()
	g.stop = sync.OnceFunc(func() {
		over, cancel := context.WithCancel(context.Background())
		cancel()
		_ = server.Close()
		fastPath.Shutdown(over)
	})
	t.Cleanup(g.stop)
	return g
}

func (g *rig) dial(t interface{ Fatal(...any) }) (net.Conn, *bufio.Reader) {
	conn, err := net.Dial("tcp", g.addr)
	if err != nil {
		t.Fatal(err)
	}
	_ = conn.SetDeadline(time.Now().Add(time.Minute))
	if g.tls {
		conn = tls.Client(conn, &tls.Config{InsecureSkipVerify: true})
	}
	return conn, bufio.NewReader(conn)
}

// answer reads the response to a request, and reports whether the connection goes on.
func answer(in *bufio.Reader, request string) (string, bool) {
	method, _, _ := strings.Cut(request, " ")
	response, err := http.ReadResponse(in, &http.Request{Method: method})
	if err != nil {
		return "none", false
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	_, undated := http.ParseTime(response.Header.Get("Date"))
	response.Header.Del("Date")
	return fmt.Sprint(response.Status, response.Header, undated == nil, string(body)), !response.Close
}

const plain = "GET /a.m4s HTTP/1.1\r\nHost: edge\r\n\r\n"

// requests are mostly ones that the fast path takes, and otherwise one step from those.
var requests = rapid.Custom(func(t *rapid.T) string {
	mostly := func(label string, usual []string, odd ...string) string {
		if rapid.IntRange(0, 7).Draw(t, "odd "+label) == 3 {
			usual = odd
		}
		return rapid.SampledFrom(usual).Draw(t, label)
	}
	return mostly("method", []string{"GET "}, "HEAD ", "POST ", "GET  ") +
		mostly(
			"path",
			[]string{"/a.m4s", "/large.m4s", "/%C3%A9%2f.m4s", "/a.m4s?x=1"},
			"/miss.m4s",
			"/gone.m4s",
			"/page",
			"/%zz.m4s",
			"/a b.m4s",
			"http://other/a.m4s",
			"//a.m4s",
		) +
		mostly("version", []string{" HTTP/1.1\r\n"}, " HTTP/1.0\r\n", " HTTP/1.1\n") +
		mostly(
			"host",
			[]string{"Host: edge\r\n", "host: edge \r\n"},
			"",
			"Host: other\r\n",
			"Host: edge\r\nHost: edge\r\n",
			"Hoſt: edge\r\n",
		) +
		mostly(
			"end",
			[]string{"\r\n", "Origin: http://a\r\n\r\n", "Connection: Keep-Alive\r\naccept: */*\r\n\r\n"},
			"Range: bytes=1-2\r\n\r\n",
			"Connection: close\r\n\r\n",
			"origin: b\r\n\r\n",
			"Accept: \x00\r\n\r\n",
			"Accept: a\r\n b\r\n\r\n",
			"Accept: a\nRange: b\r\n\r\n",
			"Cookie: "+strings.Repeat("x", maxRequestBytes)+"\r\n\r\n",
			"Transfer-Encoding: chunked\r\n\r\n1\r\nx\r\n0\r\n\r\n",
			fmt.Sprintf("Content-Length: %d\r\n\r\n%s", len(plain), plain),
		)
})

func TestEveryConversationGoesAsWithNetHTTPAlone(t *testing.T) {
	if testing.Short() {
		t.Skip("under -short, rapid draws too few conversations to reach the fast path")
	}
	for _, secure := range []bool{false, true} {
		with, without := start(t, ".m4s", secure, time.Minute), start(t, "never", secure, time.Minute)
		rapid.Check(t, func(t *rapid.T) {
			// The requests of a batch are sent together, in two writes.
			batch := rapid.OneOf(rapid.SliceOfN(requests, 1, 1), rapid.SliceOfN(requests, 1, 3))
			batches := rapid.SliceOfN(batch, 1, 8).Draw(t, "batches")
			cut := rapid.SampledFrom([]int{1 << 20, 1 << 20, 1, 20, 36}).Draw(t, "cut")
			converse := func(g *rig) (answers []string) {
				conn, in := g.dial(t)
				defer io.Closer(conn).Close()
				for _, batch := range slices.Concat([][]string{{plain}}, batches) {
					text := strings.Join(batch, "")
					for _, part := range []string{text[:min(cut, len(text))], text[min(cut, len(text)):]} {
						_, _ = io.WriteString(conn, part)
					}
					for _, request := range batch {
						got, more := answer(in, request)
						if !more { // a reset may overtake the last response
							return answers
						}
						answers = append(answers, got)
					}
				}
				return answers
			}
			got := converse(with)
			want := converse(without)
			if !slices.Equal(got, want) {
				t.Fatalf("got %.300q\nwant %.300q", got, want)
			}
		})
		if with.taken.Load() < 10 || without.taken.Load() > 0 {
			t.Errorf("the fast paths took %d and %d requests", with.taken.Load(), without.taken.Load())
		}
	}
}

func TestConnectionsEndWhenIdleAndAtShutdown(t *testing.T) {
	taken := func(g *rig) (net.Conn, *bufio.Reader) {
		conn, in := g.dial(t)
		t.Cleanup(func() { _ = conn.Close() })
		_, _ = io.WriteString(conn, plain)
		if got, more := answer(in, plain); !more {
			t.Fatal(got)
		}
		return conn, in
	}
	ends := func(in *bufio.Reader) {
		t.Helper()
		if _, err := io.ReadAll(in); err != nil && strings.Contains(err.Error(), "timeout") {
			t.Error("the connection stayed open")
		}
	}
	_, brief := taken(start(t, ".m4s", false, time.Millisecond))
	ends(brief)

	g := start(t, ".m4s", true, time.Hour)
	_, idle := taken(g)
	conn, busy := taken(g)
	_, _ = io.WriteString(conn, strings.Replace(plain, "/a", "/wait", 1))
	<-g.waiting
	g.stop()
	ends(idle)
	ends(busy)
}
