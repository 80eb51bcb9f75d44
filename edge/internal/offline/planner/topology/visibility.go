package topology

import (
	"slices"
	"strings"
	"time"

	"github.com/panotile/panotile/edge/internal/offline/headtrace"
	"github.com/panotile/panotile/shared/sphere"
)

const (
	// fieldOfView is the width and the height of a viewport, in degrees.
	fieldOfView = 100
	// samplesPerTrace is how many evenly spaced poses of each trace go into the average over all traces.
	samplesPerTrace = 20
)

// The head traces that are generated for a topology that names none. More would give smoother chances.
const (
	generatedSeed    = 1
	generatedVideos  = 10
	generatedViewers = 20
	generatedLength  = time.Minute
)

// visibilityModel estimates from head traces how likely each tile is to be in view.
type visibilityModel struct {
	heads *headtrace.Set
	// averageByGrid caches the chances over all traces at all times, for each grid that has been asked for.
	averageByGrid map[sphere.Grid][]float64
}

// newVisibilityModel returns the model of the head traces at a path, or of generated ones if the path is empty.
func newVisibilityModel(headsPath string) (visibilityModel, error) {
	model := visibilityModel{averageByGrid: map[sphere.Grid][]float64{}}
	if headsPath == "" {
		model.heads = headtrace.Generate(generatedSeed, generatedVideos, generatedViewers, generatedLength)
		return model, nil
	}
	var err error
	model.heads, err = headtrace.Load(headsPath)
	return model, err
}

// tileChances returns each tile's chance of being in view during a segment. It uses the traces that have the video's
// name, at the middle of the segment. If there are none, or they end too soon, it uses all traces at all times. The
// caller must not change the result.
func (m visibilityModel) tileChances(v *video, segment int) []float64 {
	segmentFrames := v.manifest.SegmentFrames
	middle := v.manifest.TimeOf(segment*segmentFrames + segmentFrames/2)
	index := slices.IndexFunc(m.heads.Videos, func(traced headtrace.Video) bool {
		return strings.EqualFold(traced.Name, v.ID)
	})
	if index < 0 || middle > m.heads.Videos[index].Duration() {
		return m.averageChances(v.manifest.Grid)
	}

	var poses []sphere.Pose
	for _, trace := range m.heads.Videos[index].Viewers {
		poses = append(poses, trace.At(middle))
	}
	return sharesInView(v.manifest.Grid, poses)
}

// averageChances returns each tile's chance of being in view, over all traces at all times.
func (m visibilityModel) averageChances(grid sphere.Grid) []float64 {
	if chances := m.averageByGrid[grid]; chances != nil {
		return chances
	}
	var poses []sphere.Pose
	for _, traced := range m.heads.Videos {
		for _, trace := range traced.Viewers {
			for i := range time.Duration(samplesPerTrace) {
				poses = append(poses, trace.At(trace.Duration()*i/samplesPerTrace))
			}
		}
	}
	chances := sharesInView(grid, poses)
	m.averageByGrid[grid] = chances
	return chances
}

// sharesInView returns, for each tile of a grid, the share of the poses from which it is in view.
func sharesInView(grid sphere.Grid, poses []sphere.Pose) []float64 {
	tiling := sphere.NewTiling(grid)
	shares := make([]float64, grid.Tiles())
	var visible []uint16 // reused for each pose
	for _, pose := range poses {
		visible = tiling.Visible(visible[:0], sphere.Viewport{Pose: pose, Width: fieldOfView, Height: fieldOfView})
		for _, tile := range visible {
			shares[tile]++
		}
	}
	for tile := range shares {
		shares[tile] /= max(float64(len(poses)), 1)
	}
	return shares
}
