package server

import (
	"bufio"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"reflect"
	"runtime/pprof"
	"strings"
	"testing"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/shared/track"
)

// keptAliveConn sends raw HTTP/1.1 requests to an edge, one after another on one connection.
type keptAliveConn struct {
	t      *testing.T
	conn   net.Conn
	reader *bufio.Reader
}

func dialKeptAlive(t *testing.T, s *Server) *keptAliveConn {
	t.Helper()
	conn := must(net.Dial("tcp", s.Addr()))(t)
	if s.endpoint.https {
		conn = tls.Client(conn, &tls.Config{InsecureSkipVerify: true}) // the test's own edge, self-signed
	}
	t.Cleanup(func() { _ = conn.Close() })

	deadline, _ := bounded(t).Deadline()
	check(t, conn.SetDeadline(deadline))
	return &keptAliveConn{t: t, conn: conn, reader: bufio.NewReader(conn)}
}

// get returns the answer to a GET, without its Date. extraHeaders is empty, or lines that each end with CRLF.
func (c *keptAliveConn) get(path, extraHeaders string) answer {
	c.t.Helper()
	must(fmt.Fprintf(c.conn, "GET %s HTTP/1.1\r\nHost: localhost\r\n%s\r\n", path, extraHeaders))(c.t)

	response, err := http.ReadResponse(c.reader, nil)
	check(c.t, err)
	defer response.Body.Close()
	body := must(io.ReadAll(response.Body))(c.t)
	response.Header.Del("Date")
	return answer{Header: response.Header, status: response.StatusCode, body: string(body)}
}

// fastPathIsRunning reports whether any goroutine of the process is inside a method of a fastpath.Server.
func fastPathIsRunning(t *testing.T, method string) bool {
	var stacks strings.Builder
	check(t, pprof.Lookup("goroutine").WriteTo(&stacks, 1))
	return strings.Contains(stacks.String(), "fastpath.(*Server)."+method)
}

// onHTTPAndHTTPS runs a test twice, with a function that starts an edge of each kind.
func onHTTPAndHTTPS(t *testing.T, test func(t *testing.T, serve func(noFastPath bool) (*Server, *testenv.Video))) {
	for name, https := range map[string]bool{"http": false, "https": true} {
		t.Run(name, func(t *testing.T) {
			test(t, func(noFastPath bool) (*Server, *testenv.Video) {
				return serveVideo(t, testenv.VideoSpec{BaseBytes: 100_000, Compact: true}, Config{
					NoFastPath: noFastPath,
					LAN:        https,
					Policy:     policy.Config{CachePolicy: "lru", StateDir: t.TempDir()},
				})
			})
		})
	}
}

func TestTheAnswersAreTheSameWithAndWithoutTheFastPath(t *testing.T) {
	onHTTPAndHTTPS(t, func(t *testing.T, serve func(bool) (*Server, *testenv.Video)) {
		fastEdge, video := serve(false)
		plainEdge, _ := serve(true)
		fast := dialKeptAlive(t, fastEdge)
		plain := dialKeptAlive(t, plainEdge)

		pathOf := func(file track.File) string { return "/v/clip/" + video.Manifest.Path(file) }
		tile := pathOf(track.File{Kind: track.Tile})
		base := pathOf(track.File{Kind: track.Base})
		key := "/v/clip/" + video.Compact.Manifest.Path(track.File{Kind: track.BaseKey})
		compare := func(path, headers string) answer {
			t.Helper()
			got := fast.get(path, headers)
			want := plain.get(path, headers)
			if !reflect.DeepEqual(got, want) {
				t.Fatalf("%s with %q: the fast path gave %d %v and %d bytes, net/http gave %d %v and %d bytes",
					path, headers, got.status, got.Header, len(got.body), want.status, want.Header, len(want.body))
			}
			return got
		}
		etag := compare(tile, "").Get("ETag")

		for _, request := range []struct {
			path, headers string
			status        int
			xCache        string
		}{
			{tile, "", http.StatusOK, "HIT"},
			{base, "", http.StatusOK, "MISS"},
			{base, "", http.StatusOK, "HIT"},
			{key, "", http.StatusOK, "MISS"},
			{key, "", http.StatusOK, "HIT"},
			{tile + "?a=b", "User-Agent: test\r\n", http.StatusOK, "HIT"},
			{tile, "Origin: http://localhost:3000\r\n", http.StatusOK, "HIT"},
			{tile, "Origin: https://elsewhere.example\r\n", http.StatusOK, "HIT"},
			{tile, "Authorization: Bearer other\r\n", http.StatusOK, "HIT"},
			{base, "Range: bytes=10-19\r\n", http.StatusPartialContent, "HIT"},
			{tile, "If-None-Match: " + etag + "\r\n", http.StatusNotModified, "HIT"},
			{"/v/clip/missing.m4s", "", http.StatusNotFound, ""},
			{"/v/missing/0.m4s", "", http.StatusNotFound, ""},
			{"/v/clip/manifest.json", "", http.StatusOK, ""},
		} {
			// After a hit the fast path has the connection, so it is the first to see the next request.
			compare(tile, "")
			got := compare(request.path, request.headers)
			if got.status != request.status || got.Get("X-Cache") != request.xCache {
				t.Errorf("%+v gave %d with X-Cache %q", request, got.status, got.Get("X-Cache"))
			}
		}
	})
}

func TestNoFastPathLeavesEveryConnectionToNetHTTP(t *testing.T) {
	// The fast path serves a connection from inside its ServeHTTP, where it also waits between requests. So the
	// goroutines' stacks show whether it has taken one over.
	askThreeTimes := func(t *testing.T, s *Server, video *testenv.Video) {
		conn := dialKeptAlive(t, s)
		path := "/v/clip/" + video.Manifest.Path(track.File{Kind: track.Tile})
		for _, want := range []string{"MISS", "HIT", "HIT"} {
			if got := conn.get(path, "").Get("X-Cache"); got != want {
				t.Fatalf("X-Cache is %q, want %q", got, want)
			}
		}
	}

	onHTTPAndHTTPS(t, func(t *testing.T, serve func(bool) (*Server, *testenv.Video)) {
		plainEdge, video := serve(true)
		askThreeTimes(t, plainEdge, video)
		if fastPathIsRunning(t, "") {
			t.Error("with NoFastPath, the fast path is running")
		}

		fastEdge, video := serve(false)
		askThreeTimes(t, fastEdge, video)
		if !fastPathIsRunning(t, "ServeHTTP") {
			t.Error("by default, the fast path did not take over a connection with cache hits")
		}
	})
}

func TestTheFastPathTakesOverAfterAHitOfTheCompactRendition(t *testing.T) {
	eventually(t, "no earlier test's connection is on the fast path", func() bool {
		return !fastPathIsRunning(t, "ServeHTTP")
	})
	s, video := serveVideo(t, withCompact, Config{Policy: lru})
	conn := dialKeptAlive(t, s)
	path := "/v/clip/" + video.Compact.Manifest.Path(track.File{Kind: track.Tile})
	for range 3 {
		conn.get(path, "").want(t, http.StatusOK)
	}
	if !fastPathIsRunning(t, "ServeHTTP") {
		t.Error("the fast path did not take the connection over")
	}
}
