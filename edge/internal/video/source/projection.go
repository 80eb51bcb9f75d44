// This file finds a source's projection: from the flags, or else its metadata, or else its sample frames.

package source

import (
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/panotile/panotile/shared/sphere"
)

// reasonMetadata is the layoutDetector.projectionReason of a projection that the file declares.
const reasonMetadata = "from the file's metadata"

// probedCropped is ffprobe's name for an equirectangular projection that has crop bounds.
const probedCropped = "tiled equirectangular"

// probedProjections maps ffprobe's names to the projections that can be packed.
var probedProjections = map[string]Projection{
	"equirectangular":      Equirect,
	probedCropped:          Equirect,
	"half equirectangular": Equirect180,
	"cubemap":              Cubemap,
}

// The thresholds for guessing a projection. A lower score makes that guess rarer.
const (
	// likelySeamScore is the score under which a cube's edges count as joined, if the picture also looks like a grid.
	likelySeamScore = 0.45
	// certainSeamScore is the score under which they count as joined, if the picture's sides do not join.
	certainSeamScore = 0.25

	// Without dark corners, a picture counts as two fisheyes only if their rims match with a score under
	// certainLensScore, at a field of view over minOverlappingFOV degrees.
	certainLensScore  = 0.1
	minOverlappingFOV = 182

	// A cubemap that is wider than minRowStripAspect is taken as 6×1, and one narrower than maxColumnStripAspect as
	// 1×6. Each lies between that strip's aspect and the 1.5 of 3×2.
	minRowStripAspect    = 3.5
	maxColumnStripAspect = 0.3
)

// usualLensFOV is about the field of view of a consumer camera's lenses, in degrees.
const usualLensFOV = 195

// eacLayout is the arrangement of faces in YouTube's equi-angular cubemap.
var eacLayout = cubeLayout{cols: 3, rows: 2, order: "lfrdbu", turns: "000313"}

// readProjection takes the projection from the flags, or else the metadata. If neither has one, it leaves
// d.projectionReason empty. The metadata's pose and padding apply in any case.
func (d *layoutDetector) readProjection() error {
	v := d.video
	meta, hasMeta := d.projectionMetadata()
	declared := probedProjections[meta.Projection]
	v.pose = sphere.Pose{Yaw: meta.Yaw, Pitch: meta.Pitch, Roll: meta.Roll}
	v.cubePadding = meta.Padding

	if given := d.hints.impliedProjection(); given != "" {
		d.setProjection(given, "from the flags")
		// The flags set aside any crop bounds too.
		overridden := declared != given || meta.Projection == probedCropped
		if hasMeta && overridden {
			v.warn("the file declares the %s projection, which the flags override", meta.Projection)
		}
		return nil
	}
	if !hasMeta {
		return nil
	}
	if declared == "" {
		return fmt.Errorf("declares the %s projection, which cannot be converted correctly; "+
			"export it as equirectangular, or if you know it to be close to one, pass --projection 180 or eac",
			meta.Projection)
	}

	d.setProjection(declared, reasonMetadata)
	v.bounds = d.declaredBounds(meta)
	if d.report.extra.declaresOrientation() {
		v.warn("the file's initial view or tilt is not applied; to start elsewhere, add ?yaw=DEGREES to the link")
	}
	return nil
}

func (d *layoutDetector) setProjection(projection Projection, reason string) {
	d.video.projection = projection
	d.projectionReason = reason
}

// projectionMetadata returns what the file declares of its projection, in ffprobe's terms, and whether it declares
// anything. It corrects ffprobe's report by what was read from the file itself.
func (d *layoutDetector) projectionMetadata() (probeSideData, bool) {
	meta, reported := d.stream.sideData("Spherical Mapping")
	extra := d.report.extra
	// ffprobe calls a mesh equirectangular, though it may log the true type as an error.
	isMesh := extra.mesh || strings.Contains(d.report.problems, "projection type: mshp")

	switch {
	case isMesh:
		meta.Projection = "mesh"
	case reported:
		// ffprobe's name stands.
	case extra.cubemap:
		meta.Projection = "cubemap of an unknown layout"
	case len(extra.panoramaXML) > 0:
		meta.Projection = "equirectangular"
	default:
		return meta, false
	}
	return meta, true
}

// declaredBounds returns the crop bounds that ffprobe reports in pixels, or else those of Spherical V1 or a photo.
func (d *layoutDetector) declaredBounds(meta probeSideData) cropBounds {
	if meta.Projection != probedCropped {
		return d.report.extra.panoramaBounds()
	}
	fullWidth := float64(d.stream.Width + meta.Left + meta.Right)
	fullHeight := float64(d.stream.Height + meta.Top + meta.Bottom)
	return cropBounds{
		left:   float64(meta.Left) / fullWidth,
		top:    float64(meta.Top) / fullHeight,
		right:  float64(meta.Right) / fullWidth,
		bottom: float64(meta.Bottom) / fullHeight,
	}
}

// guessProjection sets the projection of a file that declares none, from the sample frames and the shape of an eye.
// It refuses a picture that looks like something that cannot be converted.
func (d *layoutDetector) guessProjection() error {
	eye := d.firstEye()
	if eye.isFisheyeCircle() {
		return errors.New("looks like one fisheye's circle an eye, " +
			"which cannot be converted without its lens's data; " +
			"convert it in the camera's software, or if it is equirectangular pass --projection 180 or equirect")
	}

	sides := eye.matchSides()
	eacSeams := eye.matchCubeSeams(eacLayout)
	_, cubeSeams := eye.bestCubeLayout(d.usualCubeLayouts(), true)
	cubeIsCloser := cubeSeams < eacSeams // false if either is NaN
	looksLikeGrid := eye.hasHorizontalCut(0.5) || d.isCubeStrip()
	facesJoin := func(seams matchScore) bool {
		return (seams < likelySeamScore && looksLikeGrid) || (seams < certainSeamScore && sides.differs())
	}
	tooPlainToTell := math.IsNaN(float64(sides))
	userSaysStereo := d.hints.Stereo != "" && d.video.Eyes() == 2

	switch {
	case looksLikeDualFisheye(eye):
		d.setProjection(DualFisheye, "since the picture is two circles")
	case facesJoin(eacSeams) && !cubeIsCloser:
		d.setProjection(EAC, "since its faces join as YouTube's do")
	case facesJoin(cubeSeams):
		d.setProjection(Cubemap, "since the picture is six faces")
	case d.looksLikeSixFaces(eye):
		return errors.New("looks like a cubemap, but the edges of its faces join in no usual order; " +
			"pass --faces with the letters of right, left, up, down, front and back as they lie, " +
			"such as rludfb or rludbf")
	case d.hasAspect(1) && sides.differs():
		d.setProjection(Equirect180, "since an eye is square and its sides do not join")
	case sides.matches() && (d.hasAspect(2) || !eye.matchPoles().differs()):
		d.setProjection(Equirect, "since the picture's sides join")
		return nil // this is sure enough to need no warning
	case d.hasAspect(2) || tooPlainToTell || userSaysStereo:
		d.setProjection(Equirect, "by default, though nothing in the picture confirms it")
	default:
		return fmt.Errorf("looks like a flat video, and not a 360° one: it declares no projection, %d×%d is not 2:1, "+
			"and its edges do not join as a sphere's do; if it is one, pass --projection equirect or 180",
			d.stream.Width, d.stream.Height)
	}

	d.video.warn("the file declares no projection, so %s is a guess; "+
		"if it is wrong, pass --projection equirect, 180, cubemap, eac or dual-fisheye", d.video.projection)
	return nil
}

// looksLikeDualFisheye reports whether a picture is two lit circles, or two halves whose rims match very closely.
func looksLikeDualFisheye(eye greyPicture) bool {
	if eye.cell(0, 2, 1).isFisheyeCircle() && eye.cell(1, 2, 1).isFisheyeCircle() {
		return true
	}
	fov, score := eye.bestLensFOV()
	return score < certainLensScore && fov > minOverlappingFOV
}

// looksLikeSixFaces reports whether an eye is a strip of six squares, or is visibly cut into 3×2 of them.
func (d *layoutDetector) looksLikeSixFaces(eye greyPicture) bool {
	if d.isCubeStrip() {
		return true
	}
	return d.hasAspect(1.5) && eye.hasHorizontalCut(0.5) && eye.hasVerticalCut(1.0/3) && eye.hasVerticalCut(2.0/3)
}

// usualCubeLayouts returns the two usual arrangements of faces for an eye's shape, Spherical V2's first.
func (d *layoutDetector) usualCubeLayouts() []cubeLayout {
	cols, rows := 3, 2
	switch {
	case d.aspect > minRowStripAspect:
		cols, rows = 6, 1
	case d.aspect < maxColumnStripAspect:
		cols, rows = 1, 6
	}
	return []cubeLayout{
		{cols: cols, rows: rows, order: "rludfb", turns: "000000"},
		{cols: cols, rows: rows, order: "rludbf", turns: "000000"},
	}
}

// completeProjection finds the parameters that the chosen projection needs, and describes it to the user.
func (d *layoutDetector) completeProjection() {
	v := d.video
	switch v.projection {
	case Cubemap:
		d.findCubeLayout()
	case EAC:
		v.note("projection: equi-angular cubemap, %s", d.projectionReason)
	case DualFisheye:
		d.findLensFOV()
	default:
		v.note("projection: equirectangular over %.0f°×%.0f°, %s",
			360*v.bounds.width(), 180*v.bounds.height(), d.projectionReason)
	}
}

// findCubeLayout sets the order and the turns of a cubemap's faces. What the flags and the metadata leave open is
// chosen so that the cube's edges join.
func (d *layoutDetector) findCubeLayout() {
	v := d.video
	candidates := d.usualCubeLayouts()
	givenOrder, givenTurns, hasTurns := strings.Cut(d.hints.Faces, ":")
	if d.projectionReason == reasonMetadata || givenOrder != "" {
		candidates = candidates[:1]
	}
	if givenOrder != "" {
		candidates[0].order = givenOrder
	}
	if hasTurns {
		candidates[0].turns = givenTurns
	}

	best, seams := d.firstEye().bestCubeLayout(candidates, !hasTurns)
	v.cube = candidates[0]
	if seams.matches() {
		v.cube = best
	} else if d.hints.Faces == "" {
		v.warn("the cube's edges do not show the order of its faces; " +
			"if it is not right, left, up, down, front, back, pass --faces, such as rludbf")
	}
	v.note("projection: cubemap, %s, as with --faces %s:%s", d.projectionReason, v.cube.order, v.cube.turns)
}

// findLensFOV sets the field of view of a dual fisheye's lenses.
func (d *layoutDetector) findLensFOV() {
	v := d.video
	fov, reason := d.chooseLensFOV()
	v.lensFOV = fov
	v.note("projection: dual fisheye, %s, with lenses of %g°, %s", d.projectionReason, fov, reason)
	v.warn("the lenses are taken to be upright and are joined without stitching, so a seam shows; " +
		"try --fov, or stitch it in the camera's software")
}

// chooseLensFOV returns the lenses' field of view in degrees, and where it came from in words for the user.
func (d *layoutDetector) chooseLensFOV() (fov float64, reason string) {
	if d.hints.FOV != 0 {
		return d.hints.FOV, "from --fov"
	}
	fov, score := d.firstEye().bestLensFOV()
	if score.matches() {
		return fov, "where they agree best"
	}
	return usualLensFOV, "as is usual"
}
