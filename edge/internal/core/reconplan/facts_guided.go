package reconplan

// This file computes the features of the Guided method. Guided moves detail from anchors, which are
// copies of the tile in nearby segments, onto the base, and so gains most in a still scene. The index
// has two signs of one: the tile's base error hardly changes from segment to segment, and the tile
// has few bytes for its detail, since only its first picture has any.
//
// The coefficients in predictor.json were fitted to exactly these formulas and constants.

import (
	"math"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

// guidedInputs sums up the anchors and side tiles of a Guided plan. Without anchors, the three means are 0.
type guidedInputs struct {
	anchors        float64 // 0, 1 or 2
	hasLaterAnchor float64 // 1 if an anchor is from a later segment, and otherwise 0
	logDistance    float64 // the logarithm of the harmonic mean of the anchors' distances, in segments
	meanChange     float64 // the mean of the anchors' sceneChange
	meanAnchorMSE  float64
	rimShare       float64 // about the share of the tile that the side tiles' guard bands cover
}

// guidedFacts returns the features of making the tile from the base, anchors and side tiles.
func (p *Plan) guidedFacts(m *manifest.Manifest, cache Cache, originMSE float64) Facts {
	const (
		// Coding only adds to the error that is there already, so the two errors overlap, and the floor
		// is a little under the origin's.
		floorShare = 0.9
		// anchorMSEOffset keeps the logarithm finite when there is no anchor.
		anchorMSEOffset = 0.01
	)

	page := cache.Page(int(p.Target.Segment))
	baseMSE := baseMSEOf(page, p.Target)
	inputs := p.summariseGuidedInputs(m, cache, page, baseMSE)

	motion := p.motionLevel(m, page, baseMSE)
	headroom := clamp(math.Log(baseMSE/originMSE), -1, 4) // how much better than the base the tile can be
	anchorError := clamp(math.Log((inputs.meanAnchorMSE+anchorMSEOffset)/baseMSE), -4, 1)
	segmentLength := clamp(math.Log(m.TimeOf(m.SegmentFrames).Seconds()), -1, 1)
	hasAnchor := min(inputs.anchors, 1)
	hasBothAnchors := max(inputs.anchors-1, 0)

	facts := Facts{
		Floor: floorShare * originMSE,
		Span:  baseMSE + originMSE/2,
		Terms: [Terms]float64{
			1,
			headroom,
			min(4*inputs.rimShare, 1),
			motion,
			hasAnchor,
			hasAnchor * motion,
			hasAnchor * headroom,
			inputs.meanChange,
			inputs.logDistance,
			hasAnchor * anchorError,
			hasAnchor * segmentLength,
			inputs.hasLaterAnchor,
			hasBothAnchors,
			hasBothAnchors * motion,
			hasAnchor * motion * motion,
			inputs.meanChange * motion,
		},
	}

	movedAnchors := inputs.anchors
	if inputs.rimShare > 0 {
		movedAnchors = 2 // the side tiles take the place of a missing anchor
	}
	facts.Load[loadAnchoredPixels] = movedAnchors * float64(codedPixels(m, p.Target)) / million
	return facts
}

// motionLevel returns a term that rises with the motion in the target tile: the logarithm of the bits
// that its top quality takes, over the detail that those bits add to the base.
func (p *Plan) motionLevel(m *manifest.Manifest, page *manifest.Page, baseMSE float64) float64 {
	// Headers, and the least that a slice takes, say nothing of the picture.
	const (
		fileOverheadBytes  = 100
		frameOverheadBytes = 20
		minPictureBytes    = 50
	)

	top := p.Target
	top.Quality = uint8(len(m.Qualities) - 1)
	entry := standardEquivalent(m, page, top)
	frames := float64(m.FramesIn(int(top.Segment)))

	pictureBytes := max(entry.bytes-fileOverheadBytes-frameOverheadBytes*frames, minPictureBytes)
	bitsPerFramePixel := 8 * pictureBytes * frames / float64(codedPixels(m, top))
	detail := math.Log2(1 + baseMSE/entry.mse)
	return clamp(math.Log(bitsPerFramePixel/detail), -4, 2)
}

// summariseGuidedInputs describes the inputs that follow the base. page is the target's index page.
func (p *Plan) summariseGuidedInputs(
	m *manifest.Manifest, cache Cache, page *manifest.Page, baseMSE float64,
) guidedInputs {
	const rimWidth = 6 // in pixels: the part of a guard band that is not faded

	var inputs guidedInputs
	var inverseDistanceSum, changeSum, mseSum float64
	for _, input := range p.Sources()[1:] {
		isSideTile := input.Segment == p.Target.Segment
		if isSideTile {
			inputs.rimShare += rimWidth / math.Sqrt(float64(m.Tile.Width*m.Tile.Height))
			continue
		}

		inputs.anchors++
		if input.Segment > p.Target.Segment {
			inputs.hasLaterAnchor = 1
		}
		distance := math.Abs(float64(int(input.Segment) - int(p.Target.Segment)))
		inverseDistanceSum += 1 / distance
		mseSum += sanitiseMSE(page.Entry(p.similarFile(input)).MSE)
		changeSum += p.sceneChange(cache, input.Segment, baseMSE)
	}

	if inputs.anchors > 0 {
		inputs.meanAnchorMSE = mseSum / inputs.anchors
		inputs.meanChange = changeSum / inputs.anchors
		inputs.logDistance = -math.Log(inverseDistanceSum / inputs.anchors)
	}
	return inputs
}

// sceneChange returns a term that rises with how much the target tile differs in another segment,
// going by the ratio of its base error there to baseMSE, its base error in its own.
func (p *Plan) sceneChange(cache Cache, otherSegment uint32, baseMSE float64) float64 {
	const (
		// unknownLogRatio takes the tile to change a good deal, when the other index page is missing.
		unknownLogRatio = 0.1
		// logRatioOffset keeps the logarithm finite for a tile that does not change at all.
		logRatioOffset = 0.005
		// centre shifts the term to lie about 0.
		centre = 4
	)

	logRatio := unknownLogRatio
	if otherPage := cache.Page(int(otherSegment)); otherPage != nil {
		otherTile := track.File{Kind: track.Tile, Segment: otherSegment, Tile: p.Target.Tile}
		logRatio = math.Abs(math.Log(baseMSEOf(otherPage, otherTile) / baseMSE))
	}
	return clamp(math.Log(logRatio+logRatioOffset)+centre, -2, 3)
}
