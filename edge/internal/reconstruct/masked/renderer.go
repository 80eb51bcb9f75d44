package masked

import (
	"image"
	"math"

	"github.com/panotile/panotile/edge/internal/reconstruct/codec"
	"github.com/panotile/panotile/edge/internal/reconstruct/plane"
	"github.com/panotile/panotile/edge/internal/support/nn"
	"github.com/panotile/panotile/edge/internal/video/yuv"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

// A slot's mean is estimated from a grid of samplesPerSide×samplesPerSide of its pixels. More would take longer.
const (
	samplesPerSide = 6
	samplesPerSlot = samplesPerSide * samplesPerSide
)

// samplePoint is a pixel of a neighbouring tile that counts towards a slot's mean.
type samplePoint struct {
	slot     int
	position image.Point // in luma pixels, in one eye of the neighbour's coded pictures
}

// slotSums holds the sum of each slot's samples, in one component.
type slotSums [slotCount]int32

// Renderer makes the pictures of one tile. Call Load, and then Render for each frame.
type Renderer struct {
	manifest *manifest.Manifest
	target   track.File
	tile     box          // the target on the sphere, without its guard band
	clips    []codec.Clip // the neighbours

	samplePoints [][]samplePoint  // by clip
	sampleCounts [slotCount]int32 // how many samples each slot has, from all the clips

	// Load fills these in.
	sums    [][plane.Components]slotSums // for each eye of each frame
	borders []*plane.Border              // by clip

	interpolator interpolator
	pass         *nn.Pass // nil if there is no network
	output       []byte   // the tile's coded yuv420p picture, which is reused for each frame
}

// NewRenderer returns a renderer of the target tile. The clips are some of its neighbours, in the same segment. If net
// is nil, the renderer only interpolates.
func NewRenderer(m *manifest.Manifest, target track.File, clips []codec.Clip, net *nn.Network) *Renderer {
	tileRect := plane.TileRect(m, int(target.Tile))
	r := &Renderer{
		manifest: m,
		target:   target,
		tile: box{
			x:      float64(tileRect.Min.X + m.Tile.Guard),
			y:      float64(tileRect.Min.Y + m.Tile.Guard),
			width:  float64(m.Tile.Width),
			height: float64(m.Tile.Height),
		},
		clips:        clips,
		samplePoints: make([][]samplePoint, len(clips)),
		sums:         make([][plane.Components]slotSums, m.FramesIn(int(target.Segment))*m.Eyes()),
		interpolator: interpolator{},
		output:       make([]byte, yuv.PictureBytes(m.Tile.CodedWidth, m.Tile.CodedHeight)),
	}
	if net != nil {
		r.pass = net.NewPass()
	}

	neighbourhood := tileRect.Inset(-max(m.Tile.Width, m.Tile.Height))
	for i, clip := range clips {
		for _, overlap := range plane.Overlaps(m, int(clip.File.Tile), neighbourhood) {
			r.addSamplePoints(i, overlap)
		}
	}
	return r
}

// addSamplePoints lists the samples, of every slot, that lie in a part of the sphere which a clip shows.
func (r *Renderer) addSamplePoints(clipIndex int, overlap plane.Overlap) {
	for slot := range slotCount {
		area := slotBox(r.tile, float64(r.manifest.Tile.Guard), slot)
		// These bounds are a pixel too large all round, to allow for truncation.
		bounds := image.Rect(int(area.x)-1, int(area.y)-1, int(area.x+area.width)+1, int(area.y+area.height)+1)
		if !overlap.OnSphere.Overlaps(bounds) {
			continue
		}

		for i := range samplesPerSlot {
			cell := area.gridCell(i, samplesPerSide)
			centre := image.Pt(int(math.Floor(cell.x+cell.width/2)), int(math.Floor(cell.y+cell.height/2)))
			if !centre.In(overlap.OnSphere) {
				continue
			}
			point := samplePoint{slot: slot, position: overlap.TilePosition(centre.X, centre.Y)}
			r.samplePoints[clipIndex] = append(r.samplePoints[clipIndex], point)
			r.sampleCounts[slot]++
		}
	}
}

// Load decodes the neighbours. Of each frame, it keeps the sums of the slots and the pixels of the tile's border.
func (r *Renderer) Load(session *codec.Session) error {
	for i, clip := range r.clips {
		border := plane.NewBorder(r.manifest, int(r.target.Tile), int(clip.File.Tile), clip.Crop())
		r.borders = append(r.borders, border)

		err := session.Decode(clip, func(frame int, pix []byte) {
			border.AddFrame(pix)
			r.addSamples(frame, pix, clip.Crop(), r.samplePoints[i])
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// addSamples adds some points of a neighbour's decoded picture, which has the given bounds, to a frame's sums.
func (r *Renderer) addSamples(frame int, pix []byte, bounds image.Rectangle, points []samplePoint) {
	eyes := r.manifest.Eyes()
	for eye := range eyes {
		sums := &r.sums[frame*eyes+eye]
		eyeOffset := image.Pt(0, eye*bounds.Dy()/eyes)
		for _, point := range points {
			position := point.position.Add(eyeOffset)
			for component := range sums {
				sums[component][point.slot] += int32(pix[plane.YUV420Offset(bounds, component, position)])
			}
		}
	}
}

// surroundingsFrom turns the sums of one component into means.
func (r *Renderer) surroundingsFrom(sums *slotSums, component int) *surroundings {
	around := &surroundings{
		latitude: latitudeOf(r.tile, r.tile.height*float64(r.manifest.Grid.Rows)),
		isChroma: component != plane.Luma,
	}

	// A neighbour counts as visible if half of it is, as happens across a pole when the grid has an odd number of
	// columns. Its overall mean stands for the slots that have no sample.
	for neighbour := range neighbourCount {
		start, end := neighbour*slotsPerNeighbour, (neighbour+1)*slotsPerNeighbour
		var sum, count int32
		for slot := start; slot < end; slot++ {
			sum += sums[slot]
			count += r.sampleCounts[slot]
		}
		around.visible[neighbour] = 2*count >= slotsPerNeighbour*samplesPerSlot
		for slot := start; slot < end; slot++ {
			around.means[slot] = float32(sum) / float32(max(count, 1))
		}
	}

	for slot, count := range r.sampleCounts {
		if count == 0 {
			continue
		}
		around.means[slot] = float32(sums[slot]) / float32(count)
		if slot >= firstEdgeSlot {
			around.knownEdges |= 1 << (slot - firstEdgeSlot)
		}
	}

	around.fillEdgesFromCorners()
	return around
}

// Render returns a frame as the tile's coded yuv420p picture, which is valid until the next call.
func (r *Renderer) Render(frame int) []byte {
	format := r.manifest.Tile
	eyes := r.manifest.Eyes()
	eyeHeight := format.CodedHeight / eyes
	guard := float64(format.Guard)
	coded := plane.WrapYUV420(r.output, image.Rect(0, 0, format.CodedWidth, format.CodedHeight))

	for eye := range eyes {
		eyeRect := image.Rect(0, eye*eyeHeight, format.CodedWidth, (eye+1)*eyeHeight)
		tileInPicture := box{
			x:      guard,
			y:      float64(format.Guard + eyeRect.Min.Y),
			width:  r.tile.width,
			height: r.tile.height,
		}

		for component := range coded {
			around := r.surroundingsFrom(&r.sums[frame*eyes+eye][component], component)
			var hole [holeCells]float32
			r.inpaint(around, &hole)

			dst := coded[component].SubPlane(plane.ComponentRect(eyeRect, component))
			upscaleHole(dst, plane.Subsampling(component), &hole, tileInPicture.hole(guard))
		}
	}

	for _, border := range r.borders {
		border.BlendInto(frame, r.output)
	}
	return r.output
}

// inpaint fills in the cells of a hole: the interpolation from its edges, plus the network's residual.
func (r *Renderer) inpaint(around *surroundings, hole *[holeCells]float32) {
	r.interpolator.interpolate(around, hole)
	if r.pass == nil {
		return
	}

	var inputs [inputCount]float32
	contrast := around.writeInputs(&inputs)
	residuals := r.pass.Forward(&nn.Batch{Rows: inputCount, Samples: 1, Data: inputs[:]})
	for cell, residual := range residuals.Data {
		hole[cell] += residualScale * contrast * residual
	}
}
