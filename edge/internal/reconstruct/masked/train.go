package masked

import (
	"context"
	"image"
	"math"
	"math/rand/v2"

	"github.com/panotile/panotile/edge/internal/reconstruct/plane"
	"github.com/panotile/panotile/edge/internal/support/nn"
	"github.com/panotile/panotile/edge/internal/video/yuv"
)

// The size of the pictures to learn from. The network sees nothing finer.
const (
	StillWidth  = 1024
	StillHeight = 512
)

const (
	// reach is the side of the largest tile that is drawn, and how far a still is continued past its edges.
	reach = StillHeight * 3 / 8
	// stillGuard is to a still's tiles about what a guard band is to a video's.
	stillGuard = 3
	batchSize  = 64
)

// Still is a picture of the sphere, as tables of running sums that give any box's mean at once.
type Still [3]struct {
	sums   []int32
	stride int
}

// NewStill takes the left eye of a frame of StillWidth×StillHeight.
func NewStill(f yuv.Frame) *Still {
	w := yuv.Window{X: -2 * reach, Y: -reach, Width: StillWidth + 4*reach, Height: StillHeight + 2*reach}
	s := new(Still)
	for c, p := range plane.Wrap(f.AppendWindow(nil, w), image.Rect(0, 0, w.Width, w.Height*f.Eyes)) {
		stride, height := p.Stride+1, w.Height/plane.Step(c)
		sums := make([]int32, stride*(height+1))
		for y := range height {
			var row int32
			for x, v := range p.At(0, y)[:p.Stride] {
				row += int32(v)
				sums[(y+1)*stride+x+1] = sums[y*stride+x+1] + row
			}
		}
		s[c].sums, s[c].stride = sums, stride
	}
	return s
}

func (s *Still) mean(component int, b box) float32 {
	t, scale := &s[component], 1/float64(plane.Step(component))
	left, top := int((b.x+2*reach)*scale+0.5), int((b.y+reach)*scale+0.5)
	right, bottom := max(int((b.x+b.w+2*reach)*scale+0.5), left+1), max(int((b.y+b.h+reach)*scale+0.5), top+1)
	sum := t.sums[bottom*t.stride+right] - t.sums[bottom*t.stride+left] - t.sums[top*t.stride+right] + t.sums[top*t.stride+left]
	return float32(sum) / float32((right-left)*(bottom-top))
}

// example is a view, and how the truth differs from interpolation.
type example struct {
	in       [inputs]float32
	miss     [outputs]float32 // divided by contrast
	contrast float32
}

// draw masks a tile and some of its neighbours. A varied one may be of any size,
// place and component, and mirrored or in negative; the others are the luma of tiles of a 4×8 grid.
// It is varied if there is another still, which may be blended in, so that a few scenes cannot be learnt by heart.
func (x *example) draw(r *rand.Rand, s, other *Still, m membranes) {
	const usual = StillHeight / 4
	tile, component, mirrored, negative := box{r.Float64() * StillWidth, float64(r.IntN(4) * usual), usual, usual}, 0, false, false
	var blend float32
	var turn float64
	if other != nil {
		blend, turn = max(r.Float32()-0.4, 0), r.Float64()*StillWidth-tile.x
		component, mirrored, negative = max(r.IntN(6)-3, 0), r.IntN(2) == 0, r.IntN(3) == 0
		if r.IntN(3) > 0 {
			tile.w, tile.h = reach*(0.3+0.69*r.Float64()), reach*(0.3+0.69*r.Float64())
			tile.y = r.Float64() * (StillHeight - tile.h)
		}
	}
	mean := func(b box) float32 {
		if mirrored {
			b.x = 2*tile.x + tile.w - b.x - b.w
		}
		v := s.mean(component, b)
		if b.x += turn; blend > 0 {
			v += blend * (other.mean(component, b) - v)
		}
		if negative {
			return 255 - v
		}
		return v
	}
	v := view{chroma: component > 0, latitude: float32(1 - (2*tile.y+tile.h)/StillHeight)}
	chance := 0.2 + r.Float64()
	v.shown[r.IntN(neighbours)] = true
	for n := range neighbours {
		if v.shown[n] = v.shown[n] || r.Float64() < chance; v.shown[n] && n < 4 {
			v.edges |= (1<<side - 1) << (n * side)
		}
	}
	for slot := range slots {
		if slot >= edgeStart || v.shown[slot/perTile] {
			v.values[slot] = mean(slotBox(tile, stillGuard, slot))
		}
	}
	v.pinCorners()
	m.interpolate(&v, &x.miss)
	x.contrast = v.describe(&x.in)
	for i, guess := range x.miss {
		x.miss[i] = (mean(tile.hole(stillGuard).part(i, side)) - guess) / x.contrast
	}
}

// Train fits a new network in so many steps, to scenes that each have some stills. progress is told each step's number.
func Train(ctx context.Context, r *rand.Rand, scenes [][]*Still, steps int, progress func(step int)) (*nn.Network, error) {
	const wide, code, rate = 128, 64, 0.001
	net, err := nn.New(inputs, nn.Dense(wide), nn.ReLU(), nn.Dense(code), nn.ReLU(), nn.Dense(wide), nn.ReLU(), nn.Dense(outputs))
	if err != nil {
		return nil, err
	}
	net.Randomise(r, 0.05)
	pass, adam, gradient, m := net.NewPass(), nn.Adam{Decay: 0.2}, make([]float32, len(net.Weights)), membranes{}
	var in, slopes nn.Batch
	in.Resize(inputs, batchSize)
	slopes.Resize(outputs, batchSize)
	batch := make([]example, batchSize)
	still := func() *Still {
		scene := scenes[r.IntN(len(scenes))]
		return scene[r.IntN(len(scene))]
	}
	for step := 0; step < steps && ctx.Err() == nil; step++ {
		for i := range batch {
			batch[i].draw(r, still(), still(), m)
			in.SetSample(i, batch[i].in[:])
		}
		for i, guess := range pass.Forward(&in).Data {
			// Plain squared error would have contrast squared here, and a few harsh views would drown the rest.
			x := &batch[i%batchSize]
			slopes.Data[i] = (guess - x.miss[i/batchSize]) * x.contrast
		}
		pass.Backward(&slopes, gradient)
		adam.Rate = rate * nn.Schedule(step, steps)
		adam.Step(net.Weights, gradient)
		progress(step)
	}
	return net, context.Cause(ctx)
}

// Score returns the decibels that a network gains over interpolation, on the
// means that it guesses. Every call masks the same tiles of a scene.
func Score(net *nn.Network, scene []*Still) float64 {
	const views = 1000
	r, pass, m, before, after := rand.New(rand.NewPCG(0, 0)), net.NewPass(), membranes{}, 1e-9, 1e-9
	for n := range views {
		var x example
		x.draw(r, scene[n%len(scene)], nil, m)
		for i, guess := range pass.Forward(&nn.Batch{Rows: inputs, Samples: 1, Data: x.in[:]}).Data {
			plain, left := float64(x.miss[i]*x.contrast), float64((x.miss[i]-doubt*guess)*x.contrast)
			before, after = before+plain*plain, after+left*left
		}
	}
	return 10 * math.Log10(before/after)
}
