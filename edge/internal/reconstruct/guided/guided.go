// Package guided paints a tile from the base, with detail borrowed from sharp
// pictures of the same place at other times.
//
// An anchor is such a picture: the last one before the segment, or the first one
// after it. For each frame, each anchor is moved block by block until it matches
// the base, and split into what the base could show of it and its detail. A small
// network then decides, for each block, how far to trust each of those parts.
package guided

import (
	"image"
	"sync"

	"github.com/panotile/panotile/edge/internal/core/reconplan"
	"github.com/panotile/panotile/edge/internal/reconstruct/codec"
	"github.com/panotile/panotile/edge/internal/reconstruct/plane"
	"github.com/panotile/panotile/edge/internal/support/nn"
	"github.com/panotile/panotile/edge/internal/video/yuv"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

// Lengths are in full-size luma pixels.
const (
	cellSide = 16 // a cell has one motion vector
	// apron is painted around the tile and dropped, as the filters go wrong at the edges.
	apron = 8
	// margin is how far around that an anchor reaches, for content that moves in.
	margin = 48
	// baseAlign is the side of one of the base's chroma pixels.
	baseAlign = 2 * plane.Scale
	// idrFiner is how much finer the packager quantises a file's first picture.
	idrFiner = 5
)

// Painter makes the pictures of one tile.
type Painter struct {
	m      *manifest.Manifest
	target track.File
	clips  []codec.Clip
	// origin is where on the sphere the planes have their 0,0.
	origin            image.Point
	work, canvas, low image.Rectangle // painted; of an anchor; of the base under the canvas
	eyes              []eye
	borders           []*plane.Border

	*scratch
	layers  layers
	judge   judge
	trust   []trust // of the frame and eye in hand, by block
	painted plane.Picture
	pix     []byte
}

// scratch is the memory that one painter leaves to the next.
type scratch struct {
	filter plane.Filter
	fields []field
	taken  int
}

var scratches = sync.Pool{New: func() any { return new(scratch) }}

func (s *scratch) newField(cells int) field {
	if s.taken++; s.taken > len(s.fields) {
		s.fields = append(s.fields, nil)
	}
	f := &s.fields[s.taken-1]
	*f = append((*f)[:0], make(field, cells)...)
	return *f
}

// Release gives up the painter's memory, after which it cannot be used.
func (p *Painter) Release() {
	p.filter.Reset()
	p.taken = 0
	scratches.Put(p.scratch)
	p.scratch = nil
}

// eye holds what is known of one eye's picture. The two share nothing but their geometry.
type eye struct {
	base    []plane.Picture // by frame
	anchors [2]*anchor      // before and after; either may be nil
	trust   []trust         // by block
}

// anchor is a picture of the canvas at one time. Where no tile shows it, it holds the enlarged base.
type anchor struct {
	picture   plane.Picture
	whole     bool // it has the tile itself, and not just the neighbours' margins
	time      int  // as a frame of the target's segment
	quantiser int
	halves    [3][4]*plane.Plane // by component
	allowed   []float32          // misfit, by block
	motion    []field            // by frame
}

// New returns a painter for the base of the target's segment, followed by any of:
// the tile in one earlier segment, in one later segment, and its neighbours in the same one.
func New(m *manifest.Manifest, target track.File, clips []codec.Clip, net *nn.Network) *Painter {
	cell := plane.Cell(m, int(target.Tile)).Inset(-apron)
	p := &Painter{scratch: scratches.Get().(*scratch), m: m, target: target, eyes: make([]eye, m.Eyes()), pix: make([]byte, yuv.Bytes(m.Tile.CodedWidth, m.Tile.CodedHeight))}
	p.origin = image.Pt(cell.Min.X&-baseAlign, cell.Min.Y&-baseAlign)
	p.work.Max = cell.Max.Sub(p.origin).Add(image.Pt(cellSide-1, cellSide-1)).Div(cellSide).Mul(cellSide)
	p.canvas = p.work.Inset(-margin)
	p.low = plane.Over(p.canvas, plane.Scale).Inset(-2 * plane.EnlargeReach)
	p.painted, p.layers, p.judge = p.filter.NewPicture(p.work), newLayers(&p.filter.Store, p.canvas, p.low), newJudge(p.work, net)
	// The tile's own pictures go last, over its neighbours' guard bands.
	var own []codec.Clip
	for _, c := range clips {
		switch last := len(c.Samples) - 1; {
		case c.File.Kind == track.Base:
			c.Narrow(m, p.baseWindow(0).Union(p.baseWindow(m.Eyes()-1)))
			p.clips = append(p.clips, c)
		case c.File.Segment == target.Segment:
			c.Narrow(m, p.neighbourCrop(int(c.File.Tile)))
			p.clips = append(p.clips, c)
		case c.File.Segment < target.Segment:
			c.From = last
			own = append(own, c)
		default:
			c.Samples = c.Samples[:1]
			own = append(own, c)
		}
	}
	p.clips = append(p.clips, own...)
	return p
}

// baseOrigin returns where the base's coded pictures show an eye's 0,0.
func (p *Painter) baseOrigin(eye int) image.Point {
	b := p.m.Base
	return p.origin.Div(plane.Scale).Add(image.Pt(b.Guard, b.Guard+eye*b.CodedHeight/p.m.Eyes()))
}

// baseWindow returns the part of the base's coded pictures that an eye needs.
func (p *Painter) baseWindow(eye int) image.Rectangle {
	height := p.m.Base.CodedHeight / p.m.Eyes()
	return p.low.Add(p.baseOrigin(eye)).Intersect(image.Rect(0, eye*height, p.m.Base.CodedWidth, (eye+1)*height))
}

func (p *Painter) overlaps(tile int) []plane.Overlap {
	return plane.Overlaps(p.m, tile, p.canvas.Add(p.origin))
}

func (p *Painter) cellHeight() int { return p.m.Tile.CodedHeight / p.m.Eyes() }

func (p *Painter) neighbourCrop(tile int) (crop image.Rectangle) {
	for _, o := range p.overlaps(tile) {
		crop = crop.Union(o.From).Union(o.From.Add(image.Pt(0, (p.m.Eyes()-1)*p.cellHeight())))
	}
	return crop
}

// Load decodes the clips, and follows the motion.
func (p *Painter) Load(s *codec.Session) error {
	for _, c := range p.clips {
		if err := s.Decode(c, p.taker(c)); err != nil {
			return err
		}
	}
	for _, e := range p.eyes {
		for _, a := range e.anchors {
			for c := 0; a != nil && c < len(a.picture); c++ {
				a.halves[c] = p.filter.Halves(a.picture[c])
			}
		}
		e.trace(p.scratch, p.work)
	}
	return nil
}

// taker returns what to do with each decoded picture of a clip.
func (p *Painter) taker(c codec.Clip) func(frame int, pix []byte) {
	switch away := int(c.File.Segment) - int(p.target.Segment); {
	case c.File.Kind == track.Base:
		return func(_ int, pix []byte) { p.addBase(plane.Wrap(pix, c.Crop())) }
	case away != 0:
		return func(frame int, pix []byte) { p.addToAnchor(min(max(away, 0), 1), c, frame, pix) }
	default:
		border := plane.NewBorder(p.m, int(p.target.Tile), int(c.File.Tile), c.Crop())
		p.borders = append(p.borders, border)
		return func(frame int, pix []byte) {
			border.Add(pix)
			for side, end := range [...]int{0, len(c.Samples) - 1} {
				if frame == end {
					p.addToAnchor(side, c, frame, pix)
				}
			}
		}
	}
}

func (p *Painter) addBase(decoded plane.Picture) {
	for i := range p.eyes {
		picture := p.filter.NewPicture(p.low)
		for c := range picture {
			step := plane.Step(c)
			picture[c].CopyFrom(decoded[c].Within(plane.Over(p.baseWindow(i), step)), p.baseOrigin(i).Div(step))
		}
		p.eyes[i].base = append(p.eyes[i].base, picture)
	}
}

func (p *Painter) addToAnchor(side int, c codec.Clip, frame int, pix []byte) {
	for i := range p.eyes {
		e := &p.eyes[i]
		if e.anchors[side] == nil {
			e.anchors[side] = &anchor{picture: p.filter.NewPicture(p.canvas)}
			for component, base := range e.base[side*(len(e.base)-1)] {
				large := e.anchors[side].picture[component]
				p.filter.Enlarge(large, base, plane.Over(large.Rect, plane.Scale))
			}
		}
		a := e.anchors[side]
		for _, o := range p.overlaps(int(c.File.Tile)) {
			o.Paste(a.picture, p.origin, plane.Wrap(pix, c.Crop()), i*p.cellHeight())
		}
		a.whole, a.quantiser = c.File.Tile == p.target.Tile, reconplan.Quantiser(p.m, c.File.Quality)
		a.time = (int(c.File.Segment)-int(p.target.Segment))*p.m.SegmentFrames + frame
		if frame == 0 {
			a.quantiser -= idrFiner
		}
	}
}

// Picture returns a frame as coded yuv420p, valid until the next call. Frames go in order from 0.
func (p *Painter) Picture(frame int) []byte {
	cell := plane.Cell(p.m, int(p.target.Tile)).Sub(p.origin)
	coded := plane.Wrap(p.pix, image.Rect(0, 0, p.m.Tile.CodedWidth, p.m.Tile.CodedHeight))
	for i := range p.eyes {
		e := &p.eyes[i]
		for c := range p.painted {
			p.split(e, c, frame)
			if c == 0 && frame%judgeEvery == 0 {
				p.judge.describe(e, &p.layers[0], frame)
				e.trust = p.judge.decide(e, e.trust[:0])
			}
			if c == 0 {
				p.judge.limit(e, &p.layers[0], frame%judgeEvery == 0)
				p.limitTrust(e)
			}
			p.mix(c)
			place := image.Rect(0, i*cell.Dy(), cell.Dx(), (i+1)*cell.Dy())
			coded[c].Within(plane.Over(place, plane.Step(c))).CopyFrom(p.painted[c], cell.Min.Sub(place.Min).Div(plane.Step(c)))
		}
	}
	for _, b := range p.borders {
		b.Paint(frame, p.pix)
	}
	return p.pix
}
