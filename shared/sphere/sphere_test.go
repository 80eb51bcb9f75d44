package sphere

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func drawCase(t *rapid.T) (*Tiling, Viewport) {
	// Multiples of 15° put edges on borders and poles on edges.
	angle := func(name string, low, high int) float64 {
		return rapid.OneOf(
			rapid.Float64Range(float64(low), float64(high)),
			rapid.Map(rapid.IntRange(low/15, high/15), func(n int) float64 { return 15 * float64(n) }),
		).Draw(t, name)
	}
	grid := Grid{rapid.IntRange(1, 12).Draw(t, "rows"), rapid.IntRange(1, 20).Draw(t, "cols")}
	pose := Pose{angle("yaw", -360, 360), angle("pitch", -105, 105), angle("roll", -180, 180)}
	return NewTiling(grid), Viewport{pose, angle("width", 15, 150), angle("height", 15, 150)}
}

// rays returns the tiles that a dense fan of rays through the view lands on.
func rays(g Grid, v Viewport) map[int]bool {
	const n = 120
	right, up, centre := v.screen()
	hit := map[int]bool{}
	for i := range n * n {
		x, y := (float64(i%n)+0.37)/n*2-1, (float64(i/n)+0.41)/n*2-1
		hit[g.TileAt(centre.Plus(right, x).Plus(up, y).Angles())] = true
	}
	return hit
}

// reaches reports whether a point on a tile's outline is in the view, give or take the spacing of the points.
func reaches(g Grid, tile int, v Viewport) bool {
	right, up, forward := v.Axes()
	inside := func(d, axis Vec, angle float64) bool {
		s, c := math.Sincos(angle / 2 * radiansPerDegree)
		return math.Abs(d.Dot(axis))*c-d.Dot(forward)*s < 0.005
	}
	yaw, pitch := g.Centre(tile)
	for i := -1.0; i <= 1; i += 1.0 / 512 {
		for _, at := range [][2]float64{{i, -1}, {i, 1}, {-1, i}, {1, i}} {
			d := Direction(yaw+at[0]*180/float64(g.Cols), pitch+at[1]*90/float64(g.Rows))
			if inside(d, right, v.Width) && inside(d, up, v.Height) {
				return true
			}
		}
	}
	return false
}

func TestVisibleIsExact(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		tiling, view := drawCase(t)
		got, hit := tiling.Visible(nil, view), rays(tiling.Grid, view)
		for tile := range hit {
			if !slices.Contains(got, uint16(tile)) {
				t.Fatalf("tile %d is on screen but not in %v", tile, got)
			}
		}
		for i, tile := range got {
			if slices.Contains(got[:i], tile) || !hit[int(tile)] && !reaches(tiling.Grid, int(tile), view) {
				t.Fatalf("tile %d of %v is repeated or off screen", tile, got)
			}
		}
	})
}

func TestSharesSumToOneOverVisibleTiles(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		tiling, view := drawCase(t)
		shares := make([]float32, tiling.Tiles())
		tiling.Shares(shares, view, 16)
		sum := 0.0
		for _, tile := range tiling.Visible(nil, view.Widen(0.01)) {
			sum += float64(shares[tile])
		}
		if math.Abs(sum-1) > 1e-4 {
			t.Fatalf("visible tiles have shares that sum to %v", sum)
		}
	})
}

func TestKnownViews(t *testing.T) {
	tiling := NewTiling(Grid{4, 8})
	for name, c := range map[string]struct {
		view Viewport
		want []uint16
	}{
		"ahead":            {Viewport{Pose{}, 80, 80}, []uint16{11, 12, 19, 20}},
		"edges on borders": {Viewport{Pose{}, 90, 90}, []uint16{11, 12, 19, 20}},
		"right and up":     {Viewport{Pose{Yaw: 67, Pitch: 22}, 20, 20}, []uint16{13}},
		"across the wrap":  {Viewport{Pose{Yaw: 180}, 80, 80}, []uint16{8, 15, 16, 23}},
		"straight down":    {Viewport{Pose{Pitch: -90}, 40, 40}, []uint16{24, 25, 26, 27, 28, 29, 30, 31}},
		"rolled upright":   {Viewport{Pose{Yaw: 22, Roll: 90}, 120, 10}, []uint16{4, 12, 20, 28}},
	} {
		got := tiling.Visible(nil, c.view)
		slices.Sort(got)
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: %v, want %v", name, got, c.want)
		}
	}
}

func TestAxes(t *testing.T) {
	if right, _, _ := (Pose{Roll: 90}).Axes(); Between(right, Vec{Y: -1}) > 1e-9 {
		t.Errorf("rolled to the right, the right ear points to %v", right)
	}
	rapid.Check(t, func(t *rapid.T) {
		pose := Pose{
			rapid.Float64Range(-179, 179).Draw(t, "yaw"),
			rapid.Float64Range(-89, 89).Draw(t, "pitch"),
			rapid.Float64Range(-180, 180).Draw(t, "roll"),
		}
		right, up, forward := pose.Axes()
		yaw, pitch := forward.Angles()
		if math.Abs(yaw-pose.Yaw)+math.Abs(pitch-pose.Pitch) > 1e-9 ||
			up.Cross(right).Plus(forward, -1).Length() > 1e-9 {
			t.Fatalf("axes %v %v %v", right, up, forward)
		}
	})
}

func TestParseGrid(t *testing.T) {
	for _, text := range []string{"4x8", "4X8", " 4 × 8 "} {
		if g, err := ParseGrid(text); err != nil || g != (Grid{4, 8}) {
			t.Errorf("%q: %v, %v", text, g, err)
		}
	}
	for _, text := range []string{"", "4", "4x", "0x8", "-4x8", "4x8x2", "33x8", "4x65", "4.5x8"} {
		if _, err := ParseGrid(text); err == nil {
			t.Errorf("%q: no error", text)
		}
	}
}

func BenchmarkVisible(b *testing.B) {
	tiling, view := NewTiling(Grid{4, 8}), Viewport{Pose{20, 15, 5}, 100, 100}
	var tiles []uint16
	for b.Loop() {
		tiles = tiling.Visible(tiles[:0], view)
	}
}
