package sphere

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Limits of a grid.
const (
	MaxRows = 32
	MaxCols = 64
)

// Grid divides the picture into tiles of equal angular size. Tiles count from
// 0, by rows from the top left.
type Grid struct {
	Rows int `json:"rows"`
	Cols int `json:"cols"`
}

// ParseGrid reads ROWSxCOLS.
func ParseGrid(s string) (Grid, error) {
	rows, cols, _ := strings.Cut(strings.ReplaceAll(strings.ToLower(s), "×", "x"), "x")
	r, errRows := strconv.Atoi(strings.TrimSpace(rows))
	c, errCols := strconv.Atoi(strings.TrimSpace(cols))
	if errRows != nil || errCols != nil {
		return Grid{}, fmt.Errorf("grid %q is not ROWSxCOLS, such as 4x8", s)
	}
	g := Grid{r, c}
	return g, g.Validate()
}

// Validate checks the grid against the limits.
func (g Grid) Validate() error {
	if g.Rows < 1 || g.Rows > MaxRows || g.Cols < 1 || g.Cols > MaxCols {
		return fmt.Errorf("grid %s is out of range: use 1 to %d rows and 1 to %d columns", g, MaxRows, MaxCols)
	}
	return nil
}

func (g Grid) String() string { return fmt.Sprintf("%dx%d", g.Rows, g.Cols) }

// Tiles returns the number of tiles.
func (g Grid) Tiles() int { return g.Rows * g.Cols }

// TileAt returns the tile under a yaw and pitch.
func (g Grid) TileAt(yaw, pitch float64) int {
	col := int((WrapYaw(yaw) + 180) / 360 * float64(g.Cols))
	return g.rowAt(pitch)*g.Cols + min(max(col, 0), g.Cols-1)
}

func (g Grid) rowAt(pitch float64) int {
	return min(max(int(math.Floor((90-pitch)/180*float64(g.Rows))), 0), g.Rows-1)
}

// Centre returns the yaw and pitch of a tile's middle.
func (g Grid) Centre(tile int) (yaw, pitch float64) {
	row, col := tile/g.Cols, tile%g.Cols
	return (float64(col)+0.5)/float64(g.Cols)*360 - 180, 90 - (float64(row)+0.5)/float64(g.Rows)*180
}

// GazeGrid returns the 18° cells in which players report where they look.
func GazeGrid() Grid { return Grid{Rows: 10, Cols: 20} }
