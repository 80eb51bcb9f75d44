package cli

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
)

func TestLoadWatchesThroughALinkOnAnEdgeSetUpFromAFile(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	state := t.TempDir()
	file := filepath.Join(state, "edge.yaml")
	if err := os.WriteFile(file, []byte("signed-links: true\ncache-policy: lru\njson: true\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	run := func(args ...string) (string, error) {
		var out bytes.Buffer
		err := Run(t.Context(), args, &out, io.Discard)
		return strings.TrimSpace(out.String()), err
	}
	refused := func(want string, args ...string) {
		t.Helper()
		if out, err := run(args...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %q, %v", args, out, err)
		}
	}
	refused("--signed-links", "link", "--state", state)
	var edge struct{ URL string }
	if err := json.NewDecoder(runEdge(t, "--config", file, "--state", state)).Decode(&edge); err != nil {
		t.Fatal(err)
	}
	refused("only by signed link", "load", edge.URL)
	refused("ID", "link", "", "--state", state)
	refused("--for", "link", "--for", "-1h", "--state", state)
	refused("--edge", "link", "--edge", edge.URL+"/watch/clip", "--state", state)
	link, err := run("link", "clip", "--state", state, "--edge", edge.URL)
	if err != nil {
		t.Fatal(err)
	}
	// It fails unless a viewer gets a picture.
	if out, err := run("load", link, "--viewers", "1", "--duration", "3s"); err != nil {
		t.Errorf("%s: %v", out, err)
	}
}

func TestTheShippedConfigurationIsValid(t *testing.T) {
	cmd := edgeCommand()
	err := errors.Join(cmd.Flags().Set("config", "../../deploy/edge.yaml"), cmd.PreRunE(cmd, nil))
	if err != nil || !cmd.Flags().Changed("disk-cache") {
		t.Errorf("it gave %v", err)
	}
}
