package cli

import (
	"bytes"
	"encoding/json"
	"io"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/panotile/panotile/edge/internal/library"
)

func TestPackPrintsJSONAndProgressApart(t *testing.T) {
	dir := t.TempDir()
	video := filepath.Join(dir, "a clip.mp4")
	if out, err := exec.CommandContext(t.Context(), "ffmpeg", "-f", "lavfi", "-i", "testsrc2=s=256x128:d=1.2", video).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	var stdout, stderr bytes.Buffer
	args := []string{"pack", video, "--out", dir, "--name", "v", "--grid", "2x4", "--segment", "200ms", "--ladder", "30,20", "--json"}
	if err := Run(t.Context(), args, &stdout, &stderr); err != nil {
		t.Fatal(err)
	}
	var result Packed
	if err := json.Unmarshal(stdout.Bytes(), &result); err != nil {
		t.Fatal(err)
	}
	m, err := library.Read(dir, "v")
	if err != nil || result.Revision != m.Revision || result.ID != "v" || result.Segments != 6 || m.Grid.Tiles() != 8 || len(m.Qualities) != 2 {
		t.Errorf("got %+v, %v", result, err)
	}
	for _, want := range []string{"warning: stereo: mono, guessed", "packing: 0% of 30 frames\n", "packing: 100% of 30 frames\n"} {
		if strings.Count(stderr.String(), want) != 1 {
			t.Errorf("want %q once in:\n%s", want, &stderr)
		}
	}
}

func TestPackExplainsBadArguments(t *testing.T) {
	for args, want := range map[string]string{
		"pack":                            "one video file",
		"pack my dive.mp4 --out x":        "one video file",
		"pack v.mp4":                      "--out",
		"pack v.mp4 --out x --grid 4":     "ROWSxCOLS",
		"pack v.mp4 --out x --segment 0s": "out of range",
	} {
		if err := Run(t.Context(), strings.Fields(args), io.Discard, io.Discard); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", args, err, want)
		}
	}
}
