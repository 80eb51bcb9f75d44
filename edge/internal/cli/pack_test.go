package cli

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/store/library"
	"github.com/panotile/panotile/edge/internal/video/pack"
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
	compact := m.CompactRendition()
	if result.Compact.Revision != compact.Revision || !slices.Equal(result.Compact.Qualities, compact.Qualities) {
		t.Errorf("the compact rendition is given as %+v", result.Compact)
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
		"pack v.mp4 --out x --effort max": "use fast, normal or best",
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
		args := append([]string{"pack", dir, "--out", out, "--grid", "1x2", "--effort", "fast"}, more...)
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

// writeFirstReleaseLibrary makes a folder with one video, and a library that has it under the first release's stamp.
func writeFirstReleaseLibrary(t *testing.T) (folder, libraryDir string) {
	const fingerprint = "69c3933342683c57" // what the first release made of this file, with no flags

	folder, libraryDir = t.TempDir(), t.TempDir()
	path := filepath.Join(folder, "grey.y4m")
	frame := "FRAME\n" + strings.Repeat("\x80", 128*64*3/2)
	writeErr := os.WriteFile(path, []byte("YUV4MPEG2 W128 H64 F25:1 Ip A1:1 C420mpeg2\n"+frame+frame), 0o600)
	if err := errors.Join(writeErr, os.Chtimes(path, time.Time{}, time.Unix(1e9, 0))); err != nil {
		t.Fatal(err)
	}

	video, err := pack.Run(t.Context(), pack.Options{Source: path, Library: libraryDir, Effort: pack.Fast})
	if err != nil {
		t.Fatal(err)
	}
	stamp := fmt.Sprintf(`{"version":5,"revision":%q,"fingerprint":%q}`, video.Revision, fingerprint)
	if err := os.WriteFile(filepath.Join(libraryDir, "grey", "source.json"), []byte(stamp), 0o600); err != nil {
		t.Fatal(err)
	}
	return folder, libraryDir
}

func TestPackKeepsTheFirstReleasesVideosUnlessAskedForAnEffort(t *testing.T) {
	testenv.Slow(t)
	folder, libraryDir := writeFirstReleaseLibrary(t)
	for _, step := range []struct{ flags, want string }{
		{"", "0 packed, 1 there already, 0 failed"},
		{"--replace", "0 packed, 1 there already, 0 failed"},
		{"--ladder 36,31,27,23", "0 packed, 1 there already, 0 failed"},
		{"--ladder 30", "0 packed, 0 there already, 1 failed"},
		{"--effort normal", "0 packed, 0 there already, 1 failed"},
		{"--effort normal --replace", "1 packed, 0 there already, 0 failed"},
		{"", "0 packed, 1 there already, 0 failed"},
	} {
		var stdout bytes.Buffer
		args := append([]string{"pack", folder, "--out", libraryDir}, strings.Fields(step.flags)...)
		err := Run(t.Context(), args, &stdout, io.Discard)
		if !strings.HasPrefix(stdout.String(), step.want) {
			t.Errorf("with %q: got %q and %v, want %q", step.flags, &stdout, err, step.want)
		}
	}
}

func TestTheDemoKeepsTheFirstReleasesVideos(t *testing.T) {
	folder, libraryDir := writeFirstReleaseLibrary(t)
	t.Setenv("PATH", t.TempDir()) // so that packing would fail

	cmd := demoCommand()
	cmd.SetContext(t.Context())
	cmd.SetErr(io.Discard)
	ids, err := packDemo(cmd, pack.Options{Library: libraryDir}, []string{folder})
	if err != nil || !slices.Equal(ids, []string{"grey"}) {
		t.Errorf("got %v, %v", ids, err)
	}
}
