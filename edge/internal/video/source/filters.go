// This file writes the ffmpeg filters that turn a source's picture into an equirectangular one of the whole sphere.

package source

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
)

const (
	// maxCubicPixels is the largest frame that is remapped with cubic interpolation, whose tables take 120 bytes a
	// pixel. A larger one is remapped with linear interpolation.
	maxCubicPixels = 5 << 20
	// minFaceToPadding is how many times wider than its declared padding a cube's face must be. Wider padding is
	// ignored.
	minFaceToPadding = 20
)

// filterChain joins ffmpeg filters in sequence, leaving out empty ones.
func filterChain(filters ...string) string {
	filters = slices.DeleteFunc(filters, func(filter string) bool { return filter == "" })
	return strings.Join(filters, ",")
}

// frameFilters returns the filters that turn a stored picture into a yuv.Frame whose eyes are each width×height. Each
// eye is converted alone, or the filters would mix one into the other.
func (v *Video) frameFilters(width, height int) string {
	perEye := v.eyeFilters(width, height)
	if v.Stereo == manifest.Mono {
		return filterChain(v.colourFilters(), perEye)
	}

	// A crop is width:height:x:y, where iw and ih are the input's size.
	leftCrop, rightCrop := "iw:ih/2:0:0", "iw:ih/2:0:ih/2"
	if v.Stereo == manifest.SideBySide {
		leftCrop, rightCrop = "iw/2:ih:0:0", "iw/2:ih:iw/2:0"
	}
	if v.rightEyeFirst {
		leftCrop, rightCrop = rightCrop, leftCrop
	}
	bothEyes := fmt.Sprintf("split[a][b];[a]crop=%s,%s[l];[b]crop=%s,%s[r];[l][r]vstack",
		leftCrop, perEye, rightCrop, perEye)
	return filterChain(v.colourFilters(), bothEyes)
}

// eyeFilters returns the filters that turn one eye's picture into a whole sphere of width×height.
func (v *Video) eyeFilters(width, height int) string {
	var input string // the source's projection, in the terms of the v360 filter
	switch v.projection {
	case Cubemap:
		input = v.cubemapInput()
	case EAC:
		input = "eac"
	case DualFisheye:
		input = fmt.Sprintf("dfisheye:ih_fov=%g:iv_fov=%g", v.lensFOV, v.lensFOV)
	default:
		return v.equirectFilters(width, height)
	}
	// Here the scaler keeps the size, and converts only the colours and the pixel format.
	return filterChain(v.scaleFilter("iw:ih"), v.remapFilter(input, width, height))
}

// cubemapInput describes the video's cubemap to the v360 filter.
func (v *Video) cubemapInput() string {
	input := fmt.Sprintf("c%dx%d:in_forder=%s:in_frot=%s", v.cube.cols, v.cube.rows, v.cube.order, v.cube.turns)

	faceWidth := v.Width / v.cube.cols
	if v.cubePadding > 0 && minFaceToPadding*v.cubePadding <= faceWidth {
		paddedFraction := 2 * float64(v.cubePadding) / float64(faceWidth)
		input += fmt.Sprintf(":in_pad=%g", paddedFraction)
	}
	return input
}

// equirectFilters scales an equirectangular eye, fills what was cropped from it with black, and applies its pose.
func (v *Video) equirectFilters(width, height int) string {
	left, right := evenMargin(v.bounds.left, width), evenMargin(v.bounds.right, width)
	top, bottom := evenMargin(v.bounds.top, height), evenMargin(v.bounds.bottom, height)

	filters := v.scaleFilter(fmt.Sprintf("%d:%d", width-left-right, height-top-bottom))
	if v.bounds != (cropBounds{}) {
		filters = filterChain(filters, fmt.Sprintf("pad=%d:%d:%d:%d:black", width, height, left, top))
	}
	if v.pose != (sphere.Pose{}) {
		filters = filterChain(filters, v.remapFilter("e", width, height))
	}
	return filters
}

// evenMargin returns a fraction of a side in pixels, rounded down to an even number so that the margin is whole in
// the chroma planes too.
func evenMargin(fraction float64, side int) int {
	const roundingSlack = 1e-6 // keeps a product just under a whole number from losing a pixel
	pixels := int(math.Floor(fraction*float64(side) + roundingSlack))
	return pixels &^ 1
}

// scaleFilter returns the filters that scale to a size, given as width:height, and give limited-range BT.709 yuv420p.
func (v *Video) scaleFilter(size string) string {
	inputMatrix, inputRange := v.matrix, v.rangeName()
	if v.colourFilters() != "" { // they have converted the colours already
		inputMatrix, inputRange = "bt709", "limited"
	}
	return fmt.Sprintf("scale=%s:flags=bicubic+accurate_rnd+full_chroma_int:in_color_matrix=%s:in_range=%s:"+
		"out_color_matrix=bt709:out_range=limited,format=yuv420p", size, inputMatrix, inputRange)
}

// remapFilter returns the v360 filter that maps an input projection to equirectangular, and applies the video's pose.
func (v *Video) remapFilter(input string, width, height int) string {
	interpolation := "cubic"
	if width*height*v.Eyes() > maxCubicPixels {
		interpolation = "linear"
	}

	// The metadata turns the sphere, and the filter turns the camera, so rorder reverses the order of the rotations.
	yaw := sphere.WrapYaw(v.pose.Yaw)
	pitch := sphere.WrapYaw(-v.pose.Pitch)
	roll := sphere.WrapYaw(v.pose.Roll)
	return fmt.Sprintf("v360=input=%s:output=e:w=%d:h=%d:interp=%s:rorder=rpy:yaw=%g:pitch=%g:roll=%g",
		input, width, height, interpolation, yaw, pitch, roll)
}
