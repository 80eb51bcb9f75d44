package reconplan

// This file turns a plan's Facts into its predicted error, size and processor time. Error and size
// are logistic models, each a share of a known range. Time is a linear one.

import (
	_ "embed" // for the coefficients
	"encoding/json"
	"fmt"
	"math"
	"time"

	"github.com/panotile/panotile/shared/manifest"
)

// PredictorVersion changes with the meaning or number of the features in Facts.
const PredictorVersion = 1

// copyWork is the nominal processor time of a plan that only passes on a cached file.
const copyWork = 100 * time.Microsecond

// Predictor holds fitted coefficients. panotile train predictor writes it as JSON.
type Predictor struct {
	Version int    `json:"version"`
	Command string `json:"command"` // the command line that fitted it
	Credit  string `json:"credit"`  // the sources of the footage that it was fitted to
	// Methods has the coefficients of each method, in the order of the package's Methods.
	Methods [len(Methods)]Coefficients `json:"methods"`
	// Work is the seconds that one unit of each part of Facts.Load takes.
	Work [Loads]float64 `json:"work"`
}

// Coefficients are one method's weights for Facts.Terms.
type Coefficients struct {
	Error [Terms]float64 `json:"error"`
	Size  [Terms]float64 `json:"size"`
	// Margin multiplies the predicted error, so that it is seldom too low.
	Margin float64 `json:"margin"`
}

//go:embed predictor.json
var predictorFile []byte

// builtIn is the predictor that every plan uses.
var builtIn = mustParsePredictor(predictorFile)

func mustParsePredictor(data []byte) Predictor {
	var predictor Predictor
	err := json.Unmarshal(data, &predictor)
	if err != nil || predictor.Version != PredictorVersion {
		panic(fmt.Sprintf("plan: predictor.json is not of version %d (%v); "+
			"write it again with panotile train predictor", PredictorVersion, err))
	}
	return predictor
}

// predict sets MSE, Size and Work on a plan that has its inputs.
func (p *Plan) predict(m *manifest.Manifest, cache Cache) {
	if p.Copies() {
		input := cache.Page(int(p.Target.Segment)).Entry(p.Inputs[0])
		p.MSE = sanitiseMSE(input.MSE)
		p.Size = input.Size
		p.Work = copyWork
		return
	}

	facts := p.Facts(m, cache)
	coefficients := &builtIn.Methods[p.Method-Transcode]
	p.MSE = coefficients.Margin * coefficients.MSE(&facts)

	bytes := coefficients.Bytes(&facts)
	p.Size = uint32(min(max(bytes, 1), manifest.MaxFileBytes))

	seconds := dot(builtIn.Work[:], facts.Load[:])
	p.Work = time.Duration(seconds * float64(time.Second))
}

// Copies reports whether the plan only passes on a lower quality, so that its outcome is known exactly.
// A keyed file is never passed on, since the viewer may lack its key.
func (p *Plan) Copies() bool {
	needsKey := len(p.Sources()) < len(p.Inputs)
	return p.Method == Transcode && p.Inputs[0].Quality < p.Target.Quality && !needsKey
}

// MSE returns the likeliest error, without the margin: the floor, and a share of the span above it.
func (c *Coefficients) MSE(facts *Facts) float64 {
	return facts.Floor + logisticShare(facts.Span, &c.Error, &facts.Terms)
}

// Bytes returns the likeliest size, which is up to twice the origin's.
func (c *Coefficients) Bytes(facts *Facts) float64 {
	return logisticShare(2*facts.Bytes, &c.Size, &facts.Terms)
}

// logisticShare returns the part of whole that the logistic function of the weighted terms gives.
func logisticShare(whole float64, weights, terms *[Terms]float64) float64 {
	logit := dot(weights[:], terms[:])
	return whole / (1 + math.Exp(-logit))
}

// dot returns the dot product of two vectors of the same length.
func dot(a, b []float64) float64 {
	var sum float64
	for i, value := range a {
		sum += value * b[i]
	}
	return sum
}
