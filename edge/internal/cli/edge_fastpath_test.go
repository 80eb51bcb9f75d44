package cli

import (
	"encoding/json"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"runtime/pprof"
	"strings"
	"testing"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/shared/track"
)

// usesFastPath runs panotile edge with some more arguments, and reports whether the fast path takes over a connection
// with cache hits. It looks at every goroutine of the process, so its test must not run in parallel with other edges.
func usesFastPath(t *testing.T, args ...string) bool {
	t.Helper()
	var edge edgeAddresses
	printed := runEdge(t, append([]string{"--json", "--cache-policy", "lru"}, args...)...)
	if err := json.NewDecoder(printed).Decode(&edge); err != nil {
		t.Fatal(err)
	}

	client := &http.Client{Transport: &http.Transport{MaxConnsPerHost: 1}}
	defer client.CloseIdleConnections()
	video := testenv.NewVideo(testenv.VideoSpec{}) // the same as runEdge serves
	tileURL := edge.URL + "/v/clip/" + video.Manifest.Path(track.File{Kind: track.Tile})

	// The fast path takes the connection after the first hit, so it is the one to answer the second.
	for _, want := range []string{"MISS", "HIT", "HIT"} {
		response, err := client.Get(tileURL)
		if err != nil {
			t.Fatal(err)
		}
		_, _ = io.Copy(io.Discard, response.Body)
		response.Body.Close()
		if got := response.Header.Get("X-Cache"); got != want {
			t.Fatalf("%s with X-Cache %q, want %q", response.Status, got, want)
		}
	}

	// Both paths give the same answers. What differs is that the fast path waits for the next request in its ServeHTTP.
	var stacks strings.Builder
	if err := pprof.Lookup("goroutine").WriteTo(&stacks, 1); err != nil {
		t.Fatal(err)
	}
	return strings.Contains(stacks.String(), "fastpath.(*Server).ServeHTTP")
}

func TestNoFastPathReachesTheServer(t *testing.T) {
	t.Run("flag", func(t *testing.T) {
		if usesFastPath(t, "--no-fast-path") {
			t.Error("the fast path is on")
		}
	})

	t.Run("variable", func(t *testing.T) {
		t.Setenv("PANOTILE_NO_FAST_PATH", "true")
		if usesFastPath(t) {
			t.Error("the fast path is on")
		}
	})

	t.Run("config key", func(t *testing.T) {
		file := filepath.Join(t.TempDir(), "edge.yaml")
		if err := os.WriteFile(file, []byte("no-fast-path: true\n"), 0o600); err != nil {
			t.Fatal(err)
		}
		if usesFastPath(t, "--config", file) {
			t.Error("the fast path is on")
		}
	})

	t.Run("default", func(t *testing.T) {
		if !usesFastPath(t) {
			t.Error("the fast path is off")
		}
	})
}
