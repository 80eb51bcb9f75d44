package cli

import (
	"bufio"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
)

// runEdge starts the command and returns its output. When the test ends it must stop without an error.
func runEdge(t *testing.T, args ...string) io.Reader {
	library := t.TempDir()
	testenv.WriteVideo(t, library, testenv.VideoSpec{Compact: true})
	args = append([]string{"edge", "--origin", library, "--listen", "127.0.0.1:0", "--state", t.TempDir()}, args...)
	ctx, cancel := context.WithCancel(t.Context())
	out, w := io.Pipe()
	done := make(chan error, 1)
	go func() {
		err := Run(ctx, args, w, io.Discard)
		w.CloseWithError(err)
		done <- err
	}()
	t.Cleanup(func() {
		cancel()
		_, _ = io.Copy(io.Discard, out)
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
	return out
}

func TestEdgePrintsItsAddressAsJSONAndTakesThePolicyFlags(t *testing.T) {
	var printed struct{ URL string }
	if err := json.NewDecoder(runEdge(t, "--json", "--cache-size", "5MB")).Decode(&printed); err != nil {
		t.Fatal(err)
	}
	resp, err := http.Get(printed.URL + "/api/v1/status")
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	if body, _ := io.ReadAll(resp.Body); !strings.Contains(string(body), `"cache_capacity":5000000`) {
		t.Errorf("the status is %s", body)
	}
}

func TestEdgeOnTheLANShowsACodeForItsAddress(t *testing.T) {
	var lines []string
	out := bufio.NewScanner(runEdge(t, "--lan", "--advertise", "127.0.0.9:4000"))
	for out.Scan() && !strings.Contains(out.Text(), "self-signed") {
		lines = append(lines, out.Text())
	}
	const address = "https://127.0.0.9:4000"
	code := qrCode(address, false)
	text := strings.Join(lines, "\n") + "\n"
	hasAddress := strings.Contains(text, "serving at "+address+"\n")
	if !strings.Contains(code, "█") || !hasAddress || !strings.HasSuffix(text, code) {
		t.Errorf("it printed\n%s", text)
	}
}

func TestEdgeExplainsALibraryGivenWithoutItsFlag(t *testing.T) {
	err := Run(t.Context(), []string{"edge", "videos"}, io.Discard, io.Discard)
	if err == nil || !strings.Contains(err.Error(), "--origin videos") {
		t.Errorf("the error is %v", err)
	}
}
