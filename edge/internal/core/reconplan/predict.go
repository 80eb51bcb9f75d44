package reconplan

import (
	_ "embed" // for the coefficients
	"encoding/json"
	"fmt"
	"math"
	"time"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

// PredictorVersion changes with the meaning or number of the facts.
const PredictorVersion = 1

// Predictor holds fitted coefficients. panotile train predictor writes it as JSON.
type Predictor struct {
	Version int    `json:"version"`
	Command string `json:"command"`
	Credit  string `json:"credit"`
	// Methods has those of Methods, in order.
	Methods [len(Methods)]Coefficients `json:"methods"`
	// Work is the seconds that each of Facts.Load takes.
	Work [Loads]float64 `json:"work"`
}

// Coefficients are multiplied with Facts.Terms.
type Coefficients struct {
	Error [Terms]float64 `json:"error"`
	Size  [Terms]float64 `json:"size"`
	// Margin multiplies the error, so that it is seldom too low.
	Margin float64 `json:"margin"`
}

//go:embed predictor.json
var predictorFile []byte

var builtIn = func() (p Predictor) {
	if err := json.Unmarshal(predictorFile, &p); err != nil || p.Version != PredictorVersion {
		panic(fmt.Sprintf("plan: predictor.json is not of version %d (%v); write it again with panotile train predictor", PredictorVersion, err))
	}
	return p
}()

func (p *Plan) predict(m *manifest.Manifest, c Cache) {
	if p.Copies() {
		from := c.Page(int(p.Target.Segment)).Entry(p.Inputs[0])
		p.MSE, p.Size, p.Work = tame(from.MSE), from.Size, 100*time.Microsecond
		return
	}
	f, coefficients := p.Facts(m, c), &builtIn.Methods[p.Method-Transcode]
	p.MSE = coefficients.Margin * coefficients.MSE(&f)
	p.Size = uint32(min(max(coefficients.Bytes(&f), 1), manifest.MaxFileBytes))
	p.Work = time.Duration(dot(builtIn.Work[:], f.Load[:]) * float64(time.Second))
}

// Copies reports whether the plan only passes on a lower quality, so that its outcome is known exactly.
func (p *Plan) Copies() bool { return p.Method == Transcode && p.Inputs[0].Quality < p.Target.Quality }

// MSE returns the likeliest error: the floor, and a share of the span above it.
func (c *Coefficients) MSE(f *Facts) float64 {
	return f.Floor + f.Span/(1+math.Exp(-dot(c.Error[:], f.Terms[:])))
}

// Bytes returns the likeliest size, which is up to twice the origin's.
func (c *Coefficients) Bytes(f *Facts) float64 {
	return 2 * f.Bytes / (1 + math.Exp(-dot(c.Size[:], f.Terms[:])))
}

func dot(a, b []float64) (sum float64) {
	for i, v := range a {
		sum += v * b[i]
	}
	return sum
}

// tame returns an error from the index as a positive number, whatever the page held.
func tame(mse float32) float64 {
	if mse >= 0 {
		return min(max(float64(mse), 0.01), 255*255)
	}
	return 255 * 255
}

// pixels returns how many luma pixels it takes to code a file.
func pixels(m *manifest.Manifest, f track.File) int {
	p := &m.Tile
	if f.Kind == track.Base {
		p = &m.Base
	}
	return max(p.CodedWidth*p.CodedHeight*m.FramesIn(int(f.Segment)), 1)
}
