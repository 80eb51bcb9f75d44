package luma

import (
	"bytes"
	"math"
	"math/rand/v2"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/qoe"
	"github.com/panotile/panotile/shared/sphere"
)

func TestSSIMAndMSEAreWhatFFmpegFinds(t *testing.T) {
	const width, height = 64, 48
	random := rand.New(rand.NewPCG(1, 2))
	for _, noise := range []int{3, 12, 60} {
		original := Plane{Pix: make([]byte, width*height), Stride: width, Width: width, Height: height}
		noisy := original
		noisy.Pix = make([]byte, width*height)
		for i := range original.Pix {
			original.Pix[i] = byte(2*(i%width) + random.IntN(8))
			noisy.Pix[i] = original.Pix[i] + byte(random.IntN(noise))
		}

		// ffmpeg gets one picture, with the original above the noisy copy.
		const graph = "split[a][b];[a]crop=64:48:0:0[top];[b]crop=64:48:0:48,split[c][d];[top][c]ssim[e];[e][d]psnr"
		args := strings.Fields("-f rawvideo -pixel_format gray -video_size 64x96 -i - -lavfi " + graph + " -f null -")
		ffmpeg := exec.CommandContext(t.Context(), "ffmpeg", args...)
		ffmpeg.Stdin = bytes.NewReader(slices.Concat(original.Pix, noisy.Pix))
		log, err := ffmpeg.CombinedOutput()
		if err != nil {
			t.Fatalf("%v: %s", err, log)
		}

		figures := map[string]float64{"SSIM Y": SSIM(original, noisy), "PSNR y": qoe.PSNR(MSE(original, noisy))}
		for label, got := range figures {
			match := regexp.MustCompile(label + `:([\d.]+)`).FindSubmatch(log)
			want, err := strconv.ParseFloat(string(match[1]), 64)
			if err != nil || math.Abs(got-want) > 1e-4 {
				t.Errorf("with noise of %d, %s is %v, and ffmpeg finds %s", noise, label, got, match[1])
			}
		}
	}
}

// A bilinear filter reproduces a slope exactly, so any error is a shift.
func TestAnEnlargedBaseLiesOnItsTile(t *testing.T) {
	m := &manifest.Manifest{
		Stereo: manifest.TopBottom,
		Grid:   sphere.Grid{Rows: 2, Cols: 4},
		Tile:   manifest.Picture{Width: 8, Height: 8},
		Base:   manifest.Picture{Width: 8, Height: 4, Guard: 1, CodedWidth: 16, CodedHeight: 16},
	}
	// The place is in full-size pixels from the picture's corner.
	level := func(x, y float64, eye int) byte { return byte(20 + 2*x + 6*y + float64(10*eye)) }

	var frame, base []byte
	for eye := range 2 {
		for i := range 32 * 16 {
			frame = append(frame, level(float64(i%32)+0.5, float64(i/32)+0.5, eye))
		}
		for i := range 16 * 8 {
			column, row := i%16-m.Base.Guard, i/16-m.Base.Guard
			base = append(base, level(float64(4*column+2), float64(4*row+2), eye))
		}
	}
	for eye := range 2 {
		for tile := range m.Grid.Tiles() {
			if mse := MSE(InFrame(m, frame, tile, eye), InBase(m, base, tile, eye)); mse != 0 {
				t.Errorf("tile %d of eye %d has an error of %v", tile, eye, mse)
			}
		}
	}
}
