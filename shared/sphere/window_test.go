package sphere

import (
	"math"
	"testing"

	"pgregory.net/rapid"
)

func TestAggregationOfWorkedCases(t *testing.T) {
	w := Grid{Rows: 4, Cols: 8}.Window()
	for name, c := range map[string]struct {
		tiles []uint16
		want  float64
	}{
		"none":            {nil, 0},
		"alone":           {[]uint16{11}, 1.0 / 9},
		"apart":           {[]uint16{9, 11}, 1.0 / 9},
		"across the wrap": {[]uint16{8, 15}, 2.0 / 9},
		"over a pole":     {[]uint16{0, 4}, 2.0 / 9},
		"pole to pole":    {[]uint16{0, 24}, 1.0 / 9},
		// Four corners see 4, four sides 6, and the middle 9.
		"a viewport": {[]uint16{1, 2, 3, 9, 10, 11, 17, 18, 19}, 49.0 / 81},
	} {
		if got := w.Aggregation(c.tiles); math.Abs(got-c.want) > 1e-12 {
			t.Errorf("%s: %v, want %v", name, got, c.want)
		}
	}
}

func TestAWindowIsSymmetricAndAWholeSphereIsFullyAggregated(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		g := Grid{Rows: rapid.IntRange(1, 9).Draw(t, "rows"), Cols: rapid.IntRange(1, 14).Draw(t, "cols")}
		w, all := g.Window(), []uint16{}
		for a := range g.Tiles() {
			all = append(all, uint16(a))
			for b := range g.Tiles() {
				if w.Holds(a, b) != w.Holds(b, a) || !w.Holds(a, a) {
					t.Fatalf("tiles %d and %d", a, b)
				}
			}
		}
		// On a narrow grid the block meets itself over a pole.
		if got := w.Aggregation(all); got > 1 || g.Cols >= 8 && got != 1 {
			t.Fatalf("the whole sphere has %v", got)
		}
	})
}
