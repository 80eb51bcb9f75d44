package reconplan

// This file computes the features from which a plan's error, size and time are predicted. The
// coefficients in predictor.json were fitted to exactly these formulas: after changing a term, its
// order or one of its constants, raise PredictorVersion and fit them again.

import (
	"math"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

// Terms is the most features that a method's model of error and size has.
const Terms = 16

// The indexes of Facts.Load, which are the parts of a job's work. Pixels and bytes are in millions.
const (
	loadFrames         = iota // frames that pass between the edge and its codec processes
	loadDecodedPixels         // of the inputs
	loadDecodedBytes          // of the inputs
	loadEncodedPixels         // of the target
	loadAnchoredPixels        // the target's pixels, times the anchors that Guided moves over them
	// Loads is how many parts there are.
	Loads
)

const million = 1e6

// Facts are the features of a plan, all of which come from the manifest and the index.
type Facts struct {
	// The mean squared error of the result is at least Floor, and at most Span more.
	Floor float64
	Span  float64
	// Bytes is the size of the origin's tile, as the standard rendition has it.
	Bytes float64
	// Terms are the inputs of the models of error and size. Their meaning depends on the method,
	// but the first is always 1, for the intercept.
	Terms [Terms]float64
	// Load are the inputs of the model of processor time.
	Load [Loads]float64
}

// Facts returns the features of a plan that Make has filled in for this cache.
func (p *Plan) Facts(m *manifest.Manifest, cache Cache) Facts {
	page := cache.Page(int(p.Target.Segment))
	origin := standardEquivalent(m, page, p.Target)

	var facts Facts
	switch p.Method {
	case Transcode:
		facts = p.transcodeFacts(page, origin.mse)
	case Guided:
		facts = p.guidedFacts(m, cache, origin.mse)
	case Masked:
		facts = p.maskedFacts(m, page, origin.mse)
	default:
		facts.Floor = origin.mse
	}
	facts.Bytes = origin.bytes
	p.addCodecLoad(&facts.Load, m, page)
	return facts
}

// addCodecLoad adds the work that every method has: decoding the inputs, and encoding the target.
func (p *Plan) addCodecLoad(load *[Loads]float64, m *manifest.Manifest, page *manifest.Page) {
	const firstPictureDivisor = 4 // the first picture is taken to have a quarter of a file's bytes

	load[loadEncodedPixels] = float64(codedPixels(m, p.Target)) / million
	load[loadFrames] = float64(m.SegmentFrames)

	for _, input := range p.Sources() {
		pixels := float64(codedPixels(m, input)) / million
		bytes := float64(page.Entry(p.similarFile(input)).Size) / million
		frames := float64(m.FramesIn(int(input.Segment)))

		if input.Segment > p.Target.Segment { // only its first picture is decoded
			pixels /= frames
			bytes /= firstPictureDivisor
		}
		if input.Segment != p.Target.Segment { // only the picture next to the target's segment is passed on
			frames = 1
		}

		load[loadFrames] += frames
		load[loadDecodedPixels] += pixels
		load[loadDecodedBytes] += bytes + keyBytes(page, p.similarFile(input))/million
	}
}

// similarFile returns the file that is like input, but in the target's segment. Its entry stands for
// the input's own entry, whose index page the edge may not have.
func (p *Plan) similarFile(input track.File) track.File {
	input.Segment = p.Target.Segment
	return input
}

// transcodeFacts returns the features of re-encoding another quality of the tile. The result has been coded twice:
// the coarser coding sets the floor, and the finer one adds to it.
func (p *Plan) transcodeFacts(page *manifest.Page, originMSE float64) Facts {
	input := p.Inputs[0]
	coarserMSE, finerMSE := originMSE, sanitiseMSE(page.Entry(input).MSE)
	if input.Quality < p.Target.Quality { // a keyed file, which cannot be passed on
		coarserMSE, finerMSE = finerMSE, coarserMSE
	}

	qualityGap := clamp(math.Log(coarserMSE/finerMSE), 0, 4)
	errorLevel := clamp(math.Log(coarserMSE), -2, 5)
	return Facts{
		Floor: coarserMSE,
		Span:  2*finerMSE + coarserMSE/4,
		Terms: [Terms]float64{1, qualityGap, errorLevel},
	}
}

// maskedFacts returns the features of making the tile from its neighbours alone. The base's error
// is the only sign of how varied the tile and its neighbours are.
func (p *Plan) maskedFacts(m *manifest.Manifest, page *manifest.Page, originMSE float64) Facts {
	const worstMSE = 100 * 100 // every pixel off by 100 levels of luma

	var sides, corners, neighboursBaseMSE float64
	for i, tile := range Neighbours(m.Grid, int(p.Target.Tile)) {
		for _, input := range p.Sources() {
			if int(input.Tile) != tile {
				continue
			}
			neighboursBaseMSE += baseMSEOf(page, input)
			if i < Sides {
				sides++
			} else {
				corners++
			}
		}
	}

	baseMSE := baseMSEOf(page, p.Target)
	return Facts{
		// The result never comes near the base, which has seen the tile.
		Floor: originMSE + baseMSE,
		Span:  worstMSE,
		Terms: [Terms]float64{
			1,
			centredLogError(baseMSE),
			centredLogError(neighboursBaseMSE / float64(len(p.Sources()))),
			math.Sqrt(sides),
			corners / 4,
		},
	}
}

// centredLogError returns the logarithm of an error as a term, shifted to lie about 0.
func centredLogError(mse float64) float64 {
	return clamp(math.Log(mse), -1, 6) - 3
}

// clamp keeps a term within the range that the fit has seen, so that the model does not extrapolate.
func clamp(value, low, high float64) float64 { return min(max(value, low), high) }

// baseMSEOf returns the error of a tile as the base stream shows it.
func baseMSEOf(page *manifest.Page, tile track.File) float64 {
	return sanitiseMSE(page.BaseMSE(int(tile.Segment))[tile.Tile])
}

// The range of a mean squared error of 8-bit luma. The lower end keeps logarithms and ratios finite.
const (
	minMSE = 0.01
	maxMSE = 255 * 255
)

// sanitiseMSE returns an error from the index as a positive number, whatever the page held.
// A negative one, or NaN, counts as the worst.
func sanitiseMSE(mse float32) float64 {
	if mse >= 0 {
		return min(max(float64(mse), minMSE), maxMSE)
	}
	return maxMSE
}

// codedPixels returns how many luma pixels a tile or base file codes, over all its frames.
func codedPixels(m *manifest.Manifest, file track.File) int {
	picture := &m.Tile
	if file.Kind == track.Base {
		picture = &m.Base
	}
	return max(picture.CodedWidth*picture.CodedHeight*m.FramesIn(int(file.Segment)), 1)
}
