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

// A slot's mean is taken from probes×probes of its pixels.
const probes = 6

// probe is a place in a neighbour's cell that counts towards a slot.
type probe struct {
	slot int
	at   image.Point
}

// Painter makes the pictures of one tile.
type Painter struct {
	m      *manifest.Manifest
	target track.File
	clips  []codec.Clip
	pass   *nn.Pass
	tile   box

	probes  [][]probe // by clip
	counts  [slots]int32
	sums    [][3][slots]int32 // for each eye of each frame, by component
	borders []*plane.Border

	membranes membranes
	pix       []byte
}

// New returns a painter for some of the target's neighbours in its segment. With a nil network it only interpolates.
func New(m *manifest.Manifest, target track.File, clips []codec.Clip, net *nn.Network) *Painter {
	cell := plane.Cell(m, int(target.Tile))
	p := &Painter{
		m: m, target: target, clips: clips, probes: make([][]probe, len(clips)), membranes: membranes{},
		tile: box{float64(cell.Min.X + m.Tile.Guard), float64(cell.Min.Y + m.Tile.Guard), float64(m.Tile.Width), float64(m.Tile.Height)},
		sums: make([][3][slots]int32, m.FramesIn(int(target.Segment))*m.Eyes()), pix: make([]byte, yuv.Bytes(m.Tile.CodedWidth, m.Tile.CodedHeight)),
	}
	if net != nil {
		p.pass = net.NewPass()
	}
	for i, c := range clips {
		for _, o := range plane.Overlaps(m, int(c.File.Tile), cell.Inset(-max(m.Tile.Width, m.Tile.Height))) {
			p.placeProbes(i, o)
		}
	}
	return p
}

func (p *Painter) placeProbes(clip int, o plane.Overlap) {
	for slot := range slots {
		area := slotBox(p.tile, float64(p.m.Tile.Guard), slot)
		if !o.To.Overlaps(image.Rect(int(area.x)-1, int(area.y)-1, int(area.x+area.w)+1, int(area.y+area.h)+1)) {
			continue
		}
		for i := range probes * probes {
			b := area.part(i, probes)
			if at := image.Pt(int(math.Floor(b.x+b.w/2)), int(math.Floor(b.y+b.h/2))); at.In(o.To) {
				p.probes[clip] = append(p.probes[clip], probe{slot, o.Source(at.X, at.Y)})
				p.counts[slot]++
			}
		}
	}
}

// Load decodes the clips.
func (p *Painter) Load(s *codec.Session) error {
	for i, c := range p.clips {
		crop := c.Crop()
		border := plane.NewBorder(p.m, int(p.target.Tile), int(c.File.Tile), crop)
		p.borders = append(p.borders, border)
		err := s.Decode(c, func(frame int, pix []byte) {
			border.Add(pix)
			for eye := range p.m.Eyes() {
				sums, down := &p.sums[frame*p.m.Eyes()+eye], image.Pt(0, eye*crop.Dy()/p.m.Eyes())
				for _, probe := range p.probes[i] {
					for component := range sums {
						sums[component][probe.slot] += int32(pix[plane.Offset(crop, component, probe.at.Add(down))])
					}
				}
			}
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// view turns sums into means. A neighbour counts as shown if half of it is, as
// happens across a pole with an odd number of columns; its mean fills the rest.
func (p *Painter) view(sums *[slots]int32, chroma bool) *view {
	v := &view{chroma: chroma, latitude: float32(1 - (2*p.tile.y+p.tile.h)/(p.tile.h*float64(p.m.Grid.Rows)))}
	for n := range neighbours {
		var sum, count int32
		for slot := n * perTile; slot < (n+1)*perTile; slot++ {
			sum, count = sum+sums[slot], count+p.counts[slot]
		}
		v.shown[n] = 2*count >= perTile*probes*probes
		for slot := n * perTile; slot < (n+1)*perTile; slot++ {
			v.values[slot] = float32(sum) / float32(max(count, 1))
		}
	}
	for slot, count := range p.counts {
		if count == 0 {
			continue
		}
		if v.values[slot] = float32(sums[slot]) / float32(count); slot >= edgeStart {
			v.edges |= 1 << (slot - edgeStart)
		}
	}
	v.pinCorners()
	return v
}

// Picture returns a frame as coded yuv420p, valid until the next call.
func (p *Painter) Picture(frame int) []byte {
	t := p.m.Tile
	coded, height := plane.Wrap(p.pix, image.Rect(0, 0, t.CodedWidth, t.CodedHeight)), t.CodedHeight/p.m.Eyes()
	for eye := range p.m.Eyes() {
		area := box{float64(t.Guard), float64(t.Guard + eye*height), p.tile.w, p.tile.h}.hole(float64(t.Guard))
		for c := range coded {
			v, step := p.view(&p.sums[frame*p.m.Eyes()+eye][c], c > 0), plane.Step(c)
			var hole [outputs]float32
			if p.membranes.interpolate(v, &hole); p.pass != nil {
				var in [inputs]float32
				contrast := v.describe(&in)
				for i, change := range p.pass.Forward(&nn.Batch{Rows: inputs, Samples: 1, Data: in[:]}).Data {
					hole[i] += doubt * contrast * change
				}
			}
			stretch(coded[c].Within(plane.Over(image.Rect(0, eye*height, t.CodedWidth, (eye+1)*height), step)), step, &hole, area)
		}
	}
	for _, b := range p.borders {
		b.Paint(frame, p.pix)
	}
	return p.pix
}

// stretch fills a plane, whose pixels are step wide, with the hole laid bilinearly over an area.
func stretch(dst *plane.Plane, step int, hole *[outputs]float32, area box) {
	const one = 256
	locate := func(pixel int, start, length float64) (cell int, part int32) {
		at := int(min(max(((float64(pixel)+0.5)*float64(step)-start)/length*side-0.5, 0)*one, (side-1)*one-1))
		return at / one, int32(at % one)
	}
	var levels [outputs]int32
	for i, v := range hole {
		levels[i] = int32(min(max(v, 16), 240) * 16)
	}
	width := dst.Rect.Dx()
	rows := make([]int32, side*width)
	for x := range width {
		cell, part := locate(dst.Rect.Min.X+x, area.x, area.w)
		for y := range side {
			rows[y*width+x] = levels[y*side+cell]*(one-part) + levels[y*side+cell+1]*part
		}
	}
	for y := dst.Rect.Min.Y; y < dst.Rect.Max.Y; y++ {
		cell, part := locate(y, area.y, area.h)
		row := dst.At(dst.Rect.Min.X, y)[:width]
		above, below := rows[cell*width:][:len(row)], rows[(cell+1)*width:][:len(row)]
		for x := range row {
			row[x] = byte((above[x]*(one-part) + below[x]*part + 1<<19) >> 20)
		}
	}
}
