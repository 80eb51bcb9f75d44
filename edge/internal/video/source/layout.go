// This file describes how a source's picture lies on the sphere, and orders the steps that find that out.
// projection.go and stereo.go have the steps.

package source

import (
	"errors"
	"math"

	"github.com/panotile/panotile/shared/sphere"
)

const (
	// minCroppedFraction is the least part of the sphere's width and height that crop bounds must leave.
	minCroppedFraction = 0.02
	// coverageSlack is how many degrees over a whole number the coverage may be, and still be rounded down to it.
	coverageSlack = 0.2
	// maxPaddedSide limits, in pixels, the whole sphere that is made by adding black around a cropped source. A small
	// part of a sphere is scaled down to fit, so that the whole is not too large to pack.
	maxPaddedSide = 8192
)

// geometry is how a source's picture lies on the sphere. It is the same for both eyes.
type geometry struct {
	projection    Projection
	bounds        cropBounds  // of an equirectangular picture
	cube          cubeLayout  // of a cubemap
	cubePadding   int         // of a cubemap: the pixels at each edge of a face
	lensFOV       float64     // of a dual fisheye: the degrees that each lens sees
	pose          sphere.Pose // the rotation of the sphere, as Spherical V2 gives it
	rightEyeFirst bool        // the right eye is on top or on the left
}

// cropBounds are the fractions of a whole sphere's equirectangular picture that are cropped from each edge.
type cropBounds struct{ left, top, right, bottom float64 }

// frontHalfBounds leave the 180° of yaw that lie ahead.
var frontHalfBounds = cropBounds{left: 0.25, right: 0.25}

// width returns the fraction of the sphere's width that remains.
func (b cropBounds) width() float64 { return 1 - b.left - b.right }

// height returns the fraction of the sphere's height that remains.
func (b cropBounds) height() float64 { return 1 - b.top - b.bottom }

// coverage returns the degrees of yaw, centred straight ahead, that hold all that remains.
func (b cropBounds) coverage() int {
	narrowerMargin := min(b.left, b.right)
	degrees := 360 - 2*360*narrowerMargin
	return min(int(math.Ceil(degrees-coverageSlack)), 360)
}

// layoutDetector works out a video's stereo layout and projection, and stores them in the video.
type layoutDetector struct {
	video  *Video
	report *probeReport
	stream *probeStream // the picture stream
	hints  Hints
	// frames returns sample frames of the whole picture. It decodes them at its first call.
	frames func() greyPicture

	// aspect is the displayed width divided by the height: of the whole picture until findStereo has run, and then
	// of one eye.
	aspect float64
	// projectionReason tells the user where the projection came from. It is "" until the projection is known.
	projectionReason string
}

// findLayout sets the video's Stereo, Coverage and geometry, and reduces its Width and Height to those of one eye.
// Its errors continue a sentence that begins with the file's name.
func (d *layoutDetector) findLayout() error {
	// A stated projection helps to guess the stereo layout, and guessing the projection takes one eye's picture.
	if err := d.readProjection(); err != nil {
		return err
	}
	if err := d.findStereo(); err != nil {
		return err
	}
	if d.projectionReason == "" {
		if err := d.guessProjection(); err != nil {
			return err
		}
	}

	v := d.video
	if v.projection == Equirect180 {
		v.bounds = frontHalfBounds
	}
	if min(v.bounds.width(), v.bounds.height()) < minCroppedFraction {
		return errors.New("declares crop bounds that leave almost no picture; " +
			"pass --projection equirect or 180 to ignore them")
	}
	d.completeProjection()

	if v.pose == (sphere.Pose{}) {
		v.Coverage = v.bounds.coverage()
		return nil
	}
	v.Coverage = 360 // once it is turned, a cropped picture may lie at any yaw
	v.note("pose: yaw %g°, pitch %g°, roll %g°, from the file's metadata, and applied",
		v.pose.Yaw, v.pose.Pitch, v.pose.Roll)
	return nil
}

// firstEye returns the sample frames' top or left eye. Call it after findStereo.
func (d *layoutDetector) firstEye() greyPicture {
	cols, rows := eyeGrid(d.video.Stereo)
	return d.frames().cell(0, cols, rows)
}

// hasAspect reports whether d.aspect is within about a twelfth of a given one.
func (d *layoutDetector) hasAspect(aspect float64) bool {
	const tolerance = 1.0 / 12
	return math.Abs(math.Log(d.aspect/aspect)) < tolerance
}

// isCubeStrip reports whether the shape is that of six square faces in one row or column.
func (d *layoutDetector) isCubeStrip() bool { return d.hasAspect(6) || d.hasAspect(1.0/6) }

// SphereSize returns the size of an equirectangular picture of the whole sphere that keeps one eye's detail.
func (v *Video) SphereSize() (width, height int) {
	w, h := float64(v.Width), float64(v.Height)
	switch v.projection {
	case Cubemap, EAC:
		faceSide := math.Sqrt(w * h / 6)
		w = 4 * faceSide // four faces go round the horizon
		h = w / 2
	case DualFisheye:
		lensDiameter := math.Sqrt(w / 2 * h)
		w = lensDiameter * 360 / v.lensFOV
		h = w / 2
	default:
		w, h = w/v.bounds.width(), h/v.bounds.height()
		limit := max(maxPaddedSide, float64(max(v.Width, v.Height)))
		if excess := max(w, h) / limit; excess > 1 {
			w, h = w/excess, h/excess
		}
	}
	return int(math.Round(min(w, MaxSide))), int(math.Round(min(h, MaxSide)))
}
