package cli

import (
	"bytes"
	"encoding/json"
	"image/png"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/panotile/panotile/edge/internal/core/reconplan"
	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/offline/reconbench"
)

// generate writes a file in dir from one of ffmpeg's sources.
func generate(t *testing.T, dir, name, filters string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	ffmpeg := exec.CommandContext(t.Context(), "ffmpeg", "-v", "error", "-f", "lavfi", "-i", filters, path)
	if out, err := ffmpeg.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	return path
}

func runForJSON(t *testing.T, into any, args ...string) {
	t.Helper()
	var out bytes.Buffer
	err := Run(t.Context(), append(args, "--json"), &out, io.Discard)
	if err != nil || json.Unmarshal(out.Bytes(), into) != nil {
		t.Fatalf("%v: %v: %s", args, err, &out)
	}
}

func TestBenchRebuildMeasuresAShortClip(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	dir := t.TempDir()
	var r reconbench.Result
	clip := generate(t, dir, "bars.y4m", "smptehdbars=s=256x128:d=0.5")
	runForJSON(t, &r, "bench", "rebuild", clip,
		"--grid", "2x4", "--tiles", "2", "--picture", filepath.Join(dir, "a.png"))
	guided := r.Methods["guided"]
	transcode := r.Methods["transcode"]
	masked := r.Methods["masked"]
	beatBase := guided.PSNR >= r.BasePSNR+3 && transcode.PSNR >= r.BasePSNR+3
	maskedIsPlausible := masked.PSNR <= r.BasePSNR && masked.PSNR >= 5
	if len(r.Methods) != 3 || !beatBase || !maskedIsPlausible || guided.CPU <= 0 || r.Segment > 0.2 {
		t.Errorf("%+v", r)
	}
	var standard reconbench.Result
	runForJSON(t, &standard, "bench", "rebuild", clip, "--grid", "2x4", "--tiles", "1", "--effort", "fast")
	if r.Rendition != "compact" || r.KeyedTiles == 0 || standard.Rendition != "standard" || standard.KeyedTiles != 0 {
		t.Errorf("by default %+v, and at a fast effort %+v", r, standard)
	}
	data, _ := os.ReadFile(filepath.Join(dir, "a.png"))
	if picture, err := png.Decode(bytes.NewReader(data)); err != nil || picture.Bounds().Dy() < 2*64 {
		t.Errorf("the picture: %v", err)
	}
}

func TestTrainMaskedLearnsAndRepeatsItself(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	dir, out := t.TempDir(), t.TempDir()
	// Bands along the horizon, which interpolation blurs and a network can learn to carry across.
	generate(t, dir, "a.png", "nullsrc=s=128x64:d=0.04,format=gray,geq=128+90*sin(Y/2)")
	generate(t, dir, "b.png", "nullsrc=s=128x64:d=0.04,format=gray,geq=128+70*cos(Y/2.2)")
	var files [2][]byte
	for i := range files {
		var r trainedNetwork
		runForJSON(t, &r, "train", "masked", dir, "--steps", "50", "--out", filepath.Join(out, "m.ptnn"))
		files[i], _ = os.ReadFile(r.Path)
		if r.Gain < 0.2 || len(r.Validation) != 1 || strings.Contains(r.Command, r.Validation[0].File) {
			t.Fatalf("%+v", r)
		}
	}
	if !bytes.Equal(files[0], files[1]) || len(files[0]) == 0 || len(files[0]) > 2e6 {
		t.Errorf("two runs gave files of %d and %d bytes; the same: %v",
			len(files[0]), len(files[1]), bytes.Equal(files[0], files[1]))
	}
}

func TestTrainGuidedAndPredictor(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	dir, out := t.TempDir(), filepath.Join(t.TempDir(), "model")
	generate(t, dir, "a.y4m", "testsrc2=s=128x64:r=3:d=4")
	generate(t, dir, "b.y4m", "testsrc=s=128x64:r=3:d=4,format=yuv420p")
	var network trainedNetwork
	runForJSON(t, &network, "train", "guided", dir, "--steps", "200", "--tiles", "6", "--out", out)
	if network.Gain < 1 {
		t.Errorf("%+v", network)
	}
	var fit fittedPredictor
	var p reconplan.Predictor
	runForJSON(t, &fit, "train", "predictor", dir, "--tiles", "6", "--out", out)
	data, _ := os.ReadFile(out)
	if json.Unmarshal(data, &p) != nil || p.Version != reconplan.PredictorVersion ||
		p.Methods[1].Error[0] == 0 || len(fit.HeldOut) < 3 {
		t.Errorf("%+v: %s", fit, data)
	}
}

func TestTrainAndBenchRebuildMistakes(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	dir := t.TempDir()
	photo, kept := generate(t, dir, "a.png", "color=s=128x64:d=0.04"), filepath.Join(dir, "kept")
	if err := os.WriteFile(kept, []byte("older weights"), 0o644); err != nil {
		t.Fatal(err)
	}
	for want, args := range map[string][]string{
		"unknown command":       {"train", "oracle"},
		"give the files":        {"train", "masked"},
		"cannot be read":        {"train", "masked", "missing"},
		"holds no photo":        {"train", "masked", t.TempDir()},
		"at least two files":    {"train", "masked", photo, "--validate", photo},
		"is not a video":        {"train", "masked", kept, photo, "--out", kept},
		"another file with --o": {"train", "masked", kept, photo, "--out", filepath.Join(dir, "no", "m")},
		"give at least two":     {"train", "predictor", photo},
		"too short":             {"bench", "rebuild", photo},
		"ends in .png":          {"bench", "rebuild", photo, "--picture", kept},
		"--tiles is -1":         {"bench", "rebuild", photo, "--tiles", "-1"},
		"--quantiser is 50":     {"bench", "rebuild", photo, "--quantiser", "50"},
	} {
		if err := Run(t.Context(), args, io.Discard, io.Discard); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: got %v, want %q", args, err, want)
		}
	}
	if left, _ := os.ReadDir(dir); len(left) != 2 {
		t.Errorf("files were left behind: %v", left)
	}
	if data, _ := os.ReadFile(kept); string(data) != "older weights" {
		t.Errorf("a failed run changed the older file to %q", data)
	}
}
