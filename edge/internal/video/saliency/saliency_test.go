package saliency

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/panotile/panotile/edge/internal/video/yuv"
	"github.com/panotile/panotile/shared/sphere"
)

// frameWith is grey, with a white square at each of some places.
func frameWith(corners ...[2]int) yuv.Frame {
	f := yuv.Frame{Pix: bytes.Repeat([]byte{100}, yuv.PictureBytes(256, 128)), Width: 256, Height: 128, Eyes: 1}
	for _, c := range corners {
		for y := range 8 {
			copy(f.Luma(0, c[1]+y)[c[0]:], bytes.Repeat([]byte{235}, 8))
		}
	}
	return f
}

func TestMotionOutweighsContrastAndThePolesCountLess(t *testing.T) {
	grid := sphere.Grid{Rows: 4, Cols: 4}
	still := [2]int{28, 48}
	polar := [2]int{28, 8}
	frames := []yuv.Frame{
		frameWith(still, polar, [2]int{144, 48}),
		frameWith(still, polar, [2]int{156, 48}),
		frameWith(still, polar, [2]int{168, 48}),
	}
	m := Measure(frames, grid)
	if m[6] != 255 || m[4] > 128 || m[0] == 0 || m[0] > m[4]/2 || m[15] != 0 {
		t.Errorf("the map is %v", m)
	}
	if m := Measure([]yuv.Frame{frameWith()}, grid); slices.Max(m) != 0 {
		t.Errorf("a flat picture has the map %v", m)
	}
}

func TestAnEvenMapStaysEvenAndScoresOnAnyGrid(t *testing.T) {
	scorer, err := NewScorer("")
	if err != nil {
		t.Fatal(err)
	}
	grids := rapid.Custom(func(t *rapid.T) sphere.Grid {
		return sphere.Grid{
			Rows: rapid.IntRange(1, sphere.MaxRows).Draw(t, "rows"),
			Cols: rapid.IntRange(1, sphere.MaxCols).Draw(t, "cols"),
		}
	})
	rapid.Check(t, func(t *rapid.T) {
		from, to := grids.Draw(t, "from"), grids.Draw(t, "to")
		even := resample(slices.Repeat([]float64{0.3}, from.Tiles()), from, to)
		scores := scorer.Scores(even, to)
		if slices.Min(even) != 255 || slices.Min(scores) == 0 || scores[to.TileAt(0, 0)] < 128 {
			t.Fatalf("the map is %v, and the scores %v", even, scores)
		}
	})
}

func TestMapsAreAveragedOverTime(t *testing.T) {
	m, err := Read(strings.NewReader("\ufeff" + `{"fps": 2, "tile_config": {"rows": 1, "cols": 2}, "rankings": {
		"frame_1": {"combined_scores": [0, 1]},
		"frame_0": {"combined_scores": [5, 0]},
		"segment_2": {"combined_scores": [0, 7]}}}`))
	if err != nil {
		t.Fatal(err)
	}
	for second, want := range [][]byte{{255, 255, 51, 51}, nil, {0, 0, 255, 255}, nil} {
		start := time.Duration(second) * time.Second
		end := time.Duration(second+1) * time.Second
		got := m.At(start, end, sphere.Grid{Rows: 1, Cols: 4})
		if !bytes.Equal(got, want) {
			t.Errorf("second %d is %v, want %v", second, got, want)
		}
	}
}

func TestBadMapsAreExplained(t *testing.T) {
	with := func(rankings string) string {
		return `{"tile_config": {"rows": 1, "cols": 1}, "rankings": {` + rankings + `}}`
	}
	for text, want := range map[string]string{
		"[1]":    "tile_config",
		with(""): "tile_config",
		with(`"frame_0": {"combined_scores": [1]}`):                                           "with fps",
		with(`"segment_0": {"combined_scores": [1, 2]}`):                                      "needs 1",
		with(`"segment_0": {"combined_scores": [null]}`):                                      "a number",
		with(`"segment_0": {"combined_scores": [-1]}`):                                        "a number",
		with(`"segment_1": {"combined_scores": [1]}, "segment_01": {"combined_scores": [1]}`): "two maps",
	} {
		if _, err := Read(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", text, err)
		}
	}
}

// BenchmarkSegment is what the packager adds to each segment of 4K video.
func BenchmarkSegment(b *testing.B) {
	scorer, err := NewScorer("")
	if err != nil {
		b.Fatal(err)
	}
	grid, frames := sphere.Grid{Rows: 5, Cols: 8}, make([]yuv.Frame, 3)
	for i := range frames {
		frames[i] = yuv.Frame{Pix: make([]byte, yuv.PictureBytes(3840, 1920)), Width: 3840, Height: 1920, Eyes: 1}
		_, _ = rand.NewChaCha8([32]byte{byte(i)}).Read(frames[i].Pix) // it never fails
	}
	for b.Loop() {
		scorer.Scores(Measure(frames, grid), grid)
	}
}
