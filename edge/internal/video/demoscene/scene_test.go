package demoscene

import (
	"encoding/binary"
	"math"
	"path/filepath"
	"sync"
	"testing"

	"github.com/panotile/panotile/edge/internal/video/source"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
)

var testLake = sync.OnceValue(newLake)

func frameAt(n int) canvas {
	c := newCanvas()
	testLake().draw(c, float64(n)/loopFrames)
	return c
}

func lumaDistance(p, q pixel) float64 { return math.Abs(float64(byte(p)) - float64(byte(q))) }

func change(a, b canvas) (sum float64) {
	for i := range a {
		sum += lumaDistance(a[i], b[i])
	}
	return sum / float64(len(a))
}

func TestMovesAndLoops(t *testing.T) {
	first := frameAt(0)
	step, join := change(first, frameAt(1)), change(frameAt(loopFrames-1), first)
	if step < 0.1 || join > 1.1*step || join < 0.9*step {
		t.Errorf("the picture changes by %.3f in a frame, and by %.3f where it loops", step, join)
	}
}

func TestHasNoSeamAndDetailEverywhere(t *testing.T) {
	c := frameAt(40)
	between := func(left, right int) (sum float64) {
		for y := range waterEndRow { // below, a point of the compass has an edge just there
			sum += lumaDistance(c[y*width+left], c[y*width+right])
		}
		return sum
	}
	seam, inside := between(width-1, 0), max(between(0, 1), between(width-2, width-1))
	if seam > 1.5*inside {
		t.Errorf("columns differ by %.0f across the wrap, and by %.0f beside it", seam, inside)
	}
	grid := sphere.Grid{Rows: 4, Cols: 8}
	edges := make([]int, grid.Tiles())
	for at := width; at < len(c); at++ {
		if lumaDistance(c[at], c[at-width]) > 20 {
			edges[grid.TileAt(yawAt(float64(at%width)), pitchAt(float64(at/width)))]++
		}
	}
	for tile, n := range edges {
		if n < 100 {
			t.Errorf("tile %d has only %d sharp pixels", tile, n)
		}
	}
}

func TestSpritesAreUprightAndUnmirrored(t *testing.T) {
	corner := newSprite(32, func(u, v float64) (rgb, float64) { return rgb{}, smoothstep(0.2, 0.3, min(u, v)) })
	for _, pose := range []sphere.Pose{{}, {Yaw: 180, Pitch: 18}, {Yaw: -90, Pitch: 70}, {Pitch: 90}} {
		right, up, _ := pose.Axes()
		drawn := 0
		corner.project(pose, 20, func(at int, _ pixel) {
			drawn++
			d := sphere.Direction(yawAt(float64(at%width)), pitchAt(float64(at/width)))
			if d.Dot(right) < 0 || d.Dot(up) < 0 {
				t.Fatalf("%v: the top right corner is drawn towards %v", pose, d)
			}
		})
		if drawn < 1000 {
			t.Errorf("%v: %d pixels drawn", pose, drawn)
		}
	}
}

func TestMusicIsGentleAndLoops(t *testing.T) {
	pcm := music()
	left := func(i int) float64 {
		return float64(int16(binary.LittleEndian.Uint16(pcm[i%loopSamples*4:]))) / math.MaxInt16
	}
	var peak, jump float64
	for i := range loopSamples {
		peak, jump = max(peak, math.Abs(left(i))), max(jump, math.Abs(left(i+1)-left(i)))
	}
	if peak < 0.1 || peak > 0.5 || jump > 0.04 {
		t.Errorf("peak %.2f, largest step %.3f", peak, jump)
	}
}

func TestRendersAVideoWithSound(t *testing.T) {
	path, reported := filepath.Join(t.TempDir(), "-a: scene.mov"), 0
	if err := render(t.Context(), path, 3, func(done, _ int) { reported = done }); err != nil {
		t.Fatal(err)
	}
	v, err := source.Inspect(t.Context(), path, source.Hints{})
	if err != nil {
		t.Fatal(err)
	}
	wrongSize := v.Width != width || v.Height != height
	if wrongSize || v.Rate != (manifest.Rate{Num: fps, Den: 1}) || v.Channels != 2 || reported != 3 {
		t.Errorf("got %+v after %d frames", v, reported)
	}
}
