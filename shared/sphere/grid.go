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
// 0, by rows from the top left, which is at yaw −180° and pitch 90°.
type Grid struct {
	Rows int `json:"rows"`
	Cols int `json:"cols"`
}

// ParseGrid reads and validates ROWSxCOLS. The x may also be X or ×, and have spaces around it.
func ParseGrid(text string) (Grid, error) {
	normalised := strings.ReplaceAll(strings.ToLower(text), "×", "x")
	rowsText, colsText, _ := strings.Cut(normalised, "x")

	rows, rowsErr := strconv.Atoi(strings.TrimSpace(rowsText))
	cols, colsErr := strconv.Atoi(strings.TrimSpace(colsText))
	if rowsErr != nil || colsErr != nil {
		return Grid{}, fmt.Errorf("grid %q is not ROWSxCOLS, such as 4x8", text)
	}

	grid := Grid{Rows: rows, Cols: cols}
	return grid, grid.Validate()
}

// Validate checks the grid against the limits.
func (g Grid) Validate() error {
	if g.Rows < 1 || g.Rows > MaxRows || g.Cols < 1 || g.Cols > MaxCols {
		return fmt.Errorf("grid %s is out of range: use 1 to %d rows and 1 to %d columns", g, MaxRows, MaxCols)
	}
	return nil
}

// String returns the grid as ROWSxCOLS.
func (g Grid) String() string { return fmt.Sprintf("%dx%d", g.Rows, g.Cols) }

// Tiles returns the number of tiles.
func (g Grid) Tiles() int { return g.Rows * g.Cols }

// TileAt returns the tile under a yaw and pitch in degrees.
func (g Grid) TileAt(yaw, pitch float64) int {
	col := int((WrapYaw(yaw) + 180) / 360 * float64(g.Cols))
	return g.rowAt(pitch)*g.Cols + min(max(col, 0), g.Cols-1)
}

// rowAt returns the row under a pitch. A pitch at or beyond a pole gives the row next to that pole.
func (g Grid) rowAt(pitch float64) int {
	return min(max(int(math.Floor((90-pitch)/180*float64(g.Rows))), 0), g.Rows-1)
}

// Centre returns the yaw and pitch of a tile's middle, in degrees.
func (g Grid) Centre(tile int) (yaw, pitch float64) {
	row, col := tile/g.Cols, tile%g.Cols
	yaw = (float64(col)+0.5)/float64(g.Cols)*360 - 180
	pitch = 90 - (float64(row)+0.5)/float64(g.Rows)*180
	return yaw, pitch
}

// GazeGrid returns the 18° cells in which players report where they look.
func GazeGrid() Grid { return Grid{Rows: 10, Cols: 20} }
