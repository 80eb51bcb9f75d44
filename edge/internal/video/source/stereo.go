// This file finds out whether a source has two eyes, and how they are arranged.

package source

import (
	"cmp"
	"fmt"
	"math"

	"github.com/panotile/panotile/shared/manifest"
)

// The stereo modes of Spherical V2 that ffprobe does not know.
const (
	stereoModeCustom    = 3
	stereoModeRightLeft = 4
)

// squareOrWideAspect divides pictures that are nearer to 1:1, as top-bottom ones usually are, from those nearer to 2:1
// or wider, as side-by-side ones are.
const squareOrWideAspect = 1.4

// stereoNames are the words for each layout in notes to the user.
var stereoNames = map[manifest.Stereo]string{
	manifest.Mono:       "mono",
	manifest.TopBottom:  "top-bottom",
	manifest.SideBySide: "side by side",
}

// probedStereoLayouts maps ffprobe's names to the layouts that can be packed.
var probedStereoLayouts = map[string]manifest.Stereo{
	"2D":             manifest.Mono,
	"top and bottom": manifest.TopBottom,
	"side by side":   manifest.SideBySide,
}

// Eyes returns 1 or 2.
func (v *Video) Eyes() int {
	cols, rows := eyeGrid(v.Stereo)
	return cols * rows
}

// eyeGrid returns how many eyes a picture holds across and down.
func eyeGrid(stereo manifest.Stereo) (cols, rows int) {
	switch stereo {
	case manifest.TopBottom:
		return 1, 2
	case manifest.SideBySide:
		return 2, 1
	}
	return 1, 1
}

// findStereo sets the video's stereo layout from the hints, or else the metadata, or else a guess. It reduces the
// video's size, and d.aspect, to those of one eye.
func (d *layoutDetector) findStereo() error {
	v := d.video
	meta, hasMeta := d.stereoMetadata()
	declared := probedStereoLayouts[meta.Type]

	stereo := cmp.Or(d.hints.Stereo, declared)
	switch {
	case d.hints.Stereo != "":
		v.note("stereo: %s, from --stereo", stereoNames[stereo])
	case declared != "":
		v.note("stereo: %s, from the file's metadata", stereoNames[stereo])
	case hasMeta && meta.Type != "unspecified":
		return fmt.Errorf("declares the stereo layout %q, which is not supported; "+
			"if that is wrong, pass --stereo mono, tb or sbs", meta.Type)
	default:
		stereo = d.guessStereo()
	}

	// The declared order of the eyes counts only if the declared layout does.
	v.rightEyeFirst = meta.Inverted != 0 && stereo == declared && stereo != manifest.Mono
	if v.rightEyeFirst {
		v.note("stereo: the right eye comes first, from the file's metadata")
	}

	cols, rows := eyeGrid(stereo)
	v.Stereo = stereo
	v.Width /= cols
	v.Height /= rows
	d.aspect = d.aspect * float64(rows) / float64(cols)
	return nil
}

// stereoMetadata returns what the file declares of its eyes, in ffprobe's terms, and whether it declares anything.
func (d *layoutDetector) stereoMetadata() (probeSideData, bool) {
	meta, found := d.stream.sideData("Stereo 3D")
	switch d.report.extra.stereoMode {
	case stereoModeRightLeft:
		meta.Type = "side by side"
		meta.Inverted = 1
		return meta, true
	case stereoModeCustom:
		meta.Type = "custom"
		return meta, true
	}
	return meta, found
}

// guessStereo goes by the sample frames where they are clear, and otherwise by the picture's shape. It tells the user
// what it chose and why.
func (d *layoutDetector) guessStereo() manifest.Stereo {
	byShape := d.stereoByShape()
	picture := d.frames()
	top, bottom := picture.cell(0, 1, 2), picture.cell(1, 1, 2)
	left, right := picture.cell(0, 2, 1), picture.cell(1, 2, 1)
	topBottom := top.matchAsEyes(bottom)
	sideBySide := left.matchAsEyes(right)

	// Halves that match count as eyes if the shape suits their layout, or if a half wraps as a whole sphere does.
	sideBySideIsCloser := sideBySide < topBottom // false if either is NaN
	topCouldBeEye := d.aspect < squareOrWideAspect || top.matchSides().matches()
	topBottomPlausible := byShape == manifest.TopBottom || (!sideBySideIsCloser && topCouldBeEye)
	leftCouldBeEye := d.aspect > squareOrWideAspect || left.matchSides().matches()
	sideBySidePlausible := d.video.projection != DualFisheye && leftCouldBeEye

	// The shape is overruled if its halves differ, and the picture runs on smoothly from one into the other.
	notTopBottom := byShape == manifest.TopBottom && topBottom.differs() && !picture.hasHorizontalCut(0.5)
	notSideBySide := byShape == manifest.SideBySide && sideBySide.differs() && !picture.hasVerticalCut(0.5)

	switch {
	case topBottom.matches() && topBottomPlausible:
		d.warnOfStereoGuess(manifest.TopBottom, "guessed since the picture's halves are alike")
		return manifest.TopBottom
	case sideBySide.matches() && sideBySidePlausible:
		d.warnOfStereoGuess(manifest.SideBySide, "guessed since the picture's halves are alike")
		return manifest.SideBySide
	case notTopBottom || notSideBySide:
		d.warnOfStereoGuess(manifest.Mono, "guessed since the picture does not come in two halves")
		return manifest.Mono
	case d.projectionReason == reasonMetadata:
		d.video.note("stereo: mono, since the file's 360° metadata declares no second eye")
	case byShape == manifest.Mono && topBottom.differs() && sideBySide.differs():
		d.video.note("stereo: mono, from the shape, and since the picture's halves differ")
	default:
		d.warnOfStereoGuess(byShape, "guessed from the shape")
	}
	return byShape
}

func (d *layoutDetector) warnOfStereoGuess(stereo manifest.Stereo, reason string) {
	d.video.warn("stereo: %s, %s; if that is wrong, pass --stereo mono, tb or sbs", stereoNames[stereo], reason)
}

// stereoByShape returns the layout that brings an eye's pixels closest to square. It is mono, whatever the shape, for
// a file that declares a projection but no second eye, for two fisheyes, and for a strip of cube faces.
func (d *layoutDetector) stereoByShape() manifest.Stereo {
	projection := d.video.projection
	mayBeCubeStrip := d.isCubeStrip() && projection != Equirect && projection != Equirect180
	if d.projectionReason == reasonMetadata || projection == DualFisheye || mayBeCubeStrip {
		return manifest.Mono
	}

	// A second eye halves the aspect if it is below the first, and doubles it if it is beside it.
	doublings := math.Round(math.Log2(d.aspect / d.usualEyeAspect()))
	switch {
	case doublings <= -1:
		return manifest.TopBottom
	case doublings >= 1:
		return manifest.SideBySide
	default:
		return manifest.Mono
	}
}

// usualEyeAspect returns the aspect that one eye usually has in the video's projection, or in equirectangular if
// that is not known yet.
func (d *layoutDetector) usualEyeAspect() float64 {
	switch d.video.projection {
	case Equirect180:
		return 1
	case Cubemap:
		return 1.5 // 3×2 square faces
	case EAC:
		return 1.7 // between 3×2 square faces and a 16:9 frame
	default:
		return 2 * d.video.bounds.width() / d.video.bounds.height()
	}
}
