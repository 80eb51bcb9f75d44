package cli

import (
	"bytes"
	"encoding/json"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/store/library"
)

func TestPackPrintsJSONAndProgressApart(t *testing.T) {
	dir := t.TempDir()
	video := filepath.Join(dir, "a clip.mp4")
	ffmpeg := exec.CommandContext(t.Context(), "ffmpeg", "-f", "lavfi", "-i", "testsrc2=s=256x128:d=1.2", video)
	if out, err := ffmpeg.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	var stdout, stderr bytes.Buffer
	args := []string{
		"pack", video, "--out", dir, "--name", "v",
		"--grid", "2x4", "--segment", "200ms", "--ladder", "30,20", "--json",
	}
	if err := Run(t.Context(), args, &stdout, &stderr); err != nil {
		t.Fatal(err)
	}
	var result Packed
	if err := json.Unmarshal(stdout.Bytes(), &result); err != nil {
		t.Fatal(err)
	}
	m, err := library.Read(dir, "v")
	if err != nil || result.Revision != m.Revision || result.ID != "v" || result.Segments != 6 || m.Grid.Tiles() != 8 ||
		len(m.Qualities) != 2 {
		t.Errorf("got %+v, %v", result, err)
	}
	for _, want := range []string{
		"warning: the file declares no projection",
		"packing: 0% of 30 frames\n",
		"packing: 100% of 30 frames\n",
	} {
		if strings.Count(stderr.String(), want) != 1 {
			t.Errorf("want %q once in:\n%s", want, &stderr)
		}
	}
}

func TestPackExplainsBadArguments(t *testing.T) {
	for args, want := range map[string]string{
		"pack":                            "a video file or a folder",
		"pack my dive.mp4 --out x":        "in quotes",
		"pack v.mp4":                      "--out",
		"pack v.mp4 --out x --grid 4":     "ROWSxCOLS",
		"pack v.mp4 --out x --segment 0s": "out of range",
	} {
		err := Run(t.Context(), strings.Fields(args), io.Discard, io.Discard)
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", args, err, want)
		}
	}
}

func TestPackGoesThroughAFolderAndKeepsWhatIsThere(t *testing.T) {
	testenv.Slow(t)
	dir, out := t.TempDir(), t.TempDir()
	film := func(name, picture string) {
		ffmpeg := exec.CommandContext(t.Context(),
			"ffmpeg", "-y", "-f", "lavfi", "-i", picture+"=s=128x64:d=0.1", filepath.Join(dir, name))
		if log, err := ffmpeg.CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, log)
		}
	}
	run := func(want string, more ...string) {
		t.Helper()
		var stdout bytes.Buffer
		args := append([]string{"pack", dir, "--out", out, "--grid", "1x2", "--ladder", "30"}, more...)
		err := Run(t.Context(), args, &stdout, io.Discard)
		if err == nil || !strings.Contains(stdout.String(), want) || strings.Count(stdout.String(), "a.mp4") != 1 {
			t.Errorf("got %v and %s, want %s", err, &stdout, want)
		}
	}
	if err := os.WriteFile(filepath.Join(dir, "a.mp4"), nil, 0o600); err != nil {
		t.Fatal(err)
	}
	film("b.mp4", "testsrc2")
	film("c.mp4", "testsrc2")
	run("2 packed, 0 there already, 1 failed")
	before, _ := library.Read(out, "c")
	film("c.mp4", "color")
	run("0 packed, 1 there already, 2 failed")
	if after, err := library.Read(out, "c"); err != nil || after.Revision != before.Revision {
		t.Errorf("a video was replaced unasked: %v", err)
	}
	run("1 packed, 1 there already, 1 failed", "--replace")
}
