package source

import (
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/panotile/panotile/shared/manifest"
)

// usualFOV is about that of a consumer camera's lenses.
const usualFOV = 195

var eacFaces = cubeLayout{Cols: 3, Rows: 2, Order: "lfrdbu", Turns: "000313"}

// near reports whether two shapes are within a twelfth of each other.
func near(aspect, usual float64) bool { return math.Abs(math.Log(aspect/usual)) < 1.0/12 }

// guessStereo goes by the picture where that is clear, and otherwise brings an eye's pixels closest to square.
func (s *survey) guessStereo() manifest.Stereo {
	usual := map[Projection]float64{Half: 1, Cubemap: 1.5, EAC: 1.7}[s.projection]
	if usual == 0 {
		usual = 2 * s.bounds.width() / s.bounds.height()
	}
	byShape := [...]manifest.Stereo{manifest.TopBottom, manifest.Mono, manifest.SideBySide}[1+int(min(max(math.Round(math.Log2(s.aspect/usual)), -1), 1))]
	declared := s.why == fromMetadata
	if declared || s.projection == DualFisheye || s.isStrip() && s.projection != Equirect && s.projection != Half {
		byShape = manifest.Mono
	}
	p := s.look()
	over, beside := p.Cell(0, 1, 2).Alike(p.Cell(1, 1, 2)), p.Cell(0, 2, 1).Alike(p.Cell(1, 2, 1))
	found, why := byShape, "guessed from the shape"
	switch {
	case over.Holds() && (byShape == manifest.TopBottom || !(beside < over) && (s.aspect < 1.4 || p.Cell(0, 1, 2).Wrap().Holds())):
		found, why = manifest.TopBottom, "guessed since the picture's halves are alike"
	case beside.Holds() && s.projection != DualFisheye && (s.aspect > 1.4 || p.Cell(0, 2, 1).Wrap().Holds()):
		found, why = manifest.SideBySide, "guessed since the picture's halves are alike"
	case byShape == manifest.TopBottom && over.Fails() && !p.CutAcross(0.5), byShape == manifest.SideBySide && beside.Fails() && !p.CutDown(0.5):
		found, why = manifest.Mono, "guessed since the picture does not come in two halves"
	case declared:
		s.note("stereo: mono, since the file's 360° metadata declares no second eye")
		return found
	case byShape == manifest.Mono && over.Fails() && beside.Fails():
		s.note("stereo: mono, from the shape, and since the picture's halves differ")
		return found
	}
	s.warn("stereo: %s, %s; if that is wrong, pass --stereo mono, tb or sbs", stereoNames[found], why)
	return found
}

// isStrip reports whether the shape is that of six faces in one row or column.
func (s *survey) isStrip() bool { return near(s.aspect, 6) || near(s.aspect, 1.0/6) }

// cubes returns the usual arrangements for the shape, Spherical V2's first.
func (s *survey) cubes() []cubeLayout {
	c := cubeLayout{Cols: 3, Rows: 2, Order: "rludfb", Turns: "000000"}
	if s.aspect > 3.5 {
		c.Cols, c.Rows = 6, 1
	} else if s.aspect < 0.3 {
		c.Cols, c.Rows = 1, 6
	}
	other := c
	other.Order = "rludbf"
	return []cubeLayout{c, other}
}

// guessProjection is for a file that declares none.
func (s *survey) guessProjection() error {
	const likely, certain = 0.45, 0.25
	eye := s.eye()
	wrap, cut := eye.Wrap(), eye.CutAcross(0.5) || s.isStrip()
	joins := func(seams matchScore) bool { return seams < likely && cut || seams < certain && wrap.Fails() }
	_, cube := eye.BestCube(true, s.cubes()...)
	fov, lenses := eye.Lenses()
	switch eac := eye.Seams(eacFaces); {
	case eye.Circle():
		return errors.New("looks like one fisheye's circle an eye, which cannot be converted without its lens's data; convert it in the camera's software, or if it is equirectangular pass --projection 180 or equirect")
	case eye.Cell(0, 2, 1).Circle() && eye.Cell(1, 2, 1).Circle(), lenses < 0.1 && fov > 182:
		s.projection, s.why = DualFisheye, "since the picture is two circles"
	case joins(eac) && !(cube < eac):
		s.projection, s.why = EAC, "since its faces join as YouTube's do"
	case joins(cube):
		s.projection, s.why = Cubemap, "since the picture is six faces"
	case near(s.aspect, 1.5) && cut && eye.CutDown(1.0/3) && eye.CutDown(2.0/3), s.isStrip():
		return errors.New("looks like a cubemap, but the edges of its faces join in no usual order; pass --faces with the letters of right, left, up, down, front and back as they lie, such as rludfb or rludbf")
	case near(s.aspect, 1) && wrap.Fails():
		s.projection, s.why = Half, "since an eye is square and its sides do not join"
	case wrap.Holds() && (near(s.aspect, 2) || !eye.Poles().Fails()):
		s.projection, s.why = Equirect, "since the picture's sides join"
		return nil
	case near(s.aspect, 2) || math.IsNaN(float64(wrap)) || s.Hints.Stereo != "" && s.Eyes() == 2:
		s.projection, s.why = Equirect, "by default, though nothing in the picture confirms it"
	default:
		return fmt.Errorf("looks like a flat video, and not a 360° one: it declares no projection, %d×%d is not 2:1, and its edges do not join as a sphere's do; if it is one, pass --projection equirect or 180", s.stream.Width, s.stream.Height)
	}
	s.warn("the file declares no projection, so %s is a guess; if it is wrong, pass --projection equirect, 180, cubemap, eac or dual-fisheye", s.projection)
	return nil
}

func (s *survey) findFaces() {
	cubes := s.cubes()
	order, turns, turned := strings.Cut(s.Faces, ":")
	if s.why == fromMetadata || order != "" {
		cubes = cubes[:1]
	}
	if order != "" {
		cubes[0].Order = order
	}
	if turned {
		cubes[0].Turns = turns
	}
	best, seams := s.eye().BestCube(!turned, cubes...)
	if s.cube = cubes[0]; seams.Holds() {
		s.cube = best
	} else if s.Faces == "" {
		s.warn("the cube's edges do not show the order of its faces; if it is not right, left, up, down, front, back, pass --faces, such as rludbf")
	}
	s.note("projection: cubemap, %s, as with --faces %s:%s", s.why, s.cube.Order, s.cube.Turns)
}

func (s *survey) findLenses() {
	why := "from --fov"
	if s.fov = s.FOV; s.fov == 0 {
		var match matchScore
		if s.fov, match = s.eye().Lenses(); match.Holds() {
			why = "where they agree best"
		} else {
			s.fov, why = usualFOV, "as is usual"
		}
	}
	s.note("projection: dual fisheye, %s, with lenses of %g°, %s", s.why, s.fov, why)
	s.warn("the lenses are taken to be upright and are joined without stitching, so a seam shows; try --fov, or stitch it in the camera's software")
}
