package source

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
)

// cubicPixels is the most that is remapped with cubic interpolation, whose tables take 120 bytes a pixel.
const cubicPixels = 5 << 20

func chain(filters ...string) string {
	return strings.Join(slices.DeleteFunc(filters, func(f string) bool { return f == "" }), ",")
}

// arrange returns the filters that turn a stored picture into a yuv.Frame. Each
// eye is converted alone, or the filters would mix one into the other.
func (v *Video) arrange(width, height int) string {
	eye := v.toSphere(width, height)
	if v.Stereo == manifest.Mono {
		return chain(v.toBT709(), eye)
	}
	left, right := "iw:ih/2:0:0", "iw:ih/2:0:ih/2"
	if v.Stereo == manifest.SideBySide {
		left, right = "iw/2:ih:0:0", "iw/2:ih:iw/2:0"
	}
	if v.rightFirst {
		left, right = right, left
	}
	return chain(v.toBT709(), fmt.Sprintf("split[a][b];[a]crop=%s,%s[l];[b]crop=%s,%s[r];[l][r]vstack", left, eye, right, eye))
}

func (v *Video) toSphere(width, height int) string {
	scale := func(size string) string {
		matrix, levels := v.matrix, v.rangeName()
		if v.toBT709() != "" {
			matrix, levels = "bt709", "limited"
		}
		return fmt.Sprintf("scale=%s:flags=bicubic+accurate_rnd+full_chroma_int:in_color_matrix=%s:in_range=%s:out_color_matrix=bt709:out_range=limited,format=yuv420p", size, matrix, levels)
	}
	remap := func(input string) string {
		interpolation := "cubic"
		if width*height*v.Eyes() > cubicPixels {
			interpolation = "linear"
		}
		// The metadata turns the sphere, and the filter the camera, so the order is reversed.
		return fmt.Sprintf("v360=input=%s:output=e:w=%d:h=%d:interp=%s:rorder=rpy:yaw=%g:pitch=%g:roll=%g",
			input, width, height, interpolation, sphere.WrapYaw(v.pose.Yaw), sphere.WrapYaw(-v.pose.Pitch), sphere.WrapYaw(v.pose.Roll))
	}
	switch c := v.cube; v.projection {
	case Cubemap:
		faces := fmt.Sprintf("c%dx%d:in_forder=%s:in_frot=%s", c.Cols, c.Rows, c.Order, c.Turns)
		if face := v.Width / c.Cols; v.padding > 0 && 20*v.padding <= face {
			faces += fmt.Sprintf(":in_pad=%g", 2*float64(v.padding)/float64(face))
		}
		return chain(scale("iw:ih"), remap(faces))
	case EAC:
		return chain(scale("iw:ih"), remap("eac"))
	case DualFisheye:
		return chain(scale("iw:ih"), remap(fmt.Sprintf("dfisheye:ih_fov=%g:iv_fov=%[1]g", v.fov)))
	}
	// The black margins are whole in the chroma planes too.
	margin := func(share float64, pixels int) int { return int(math.Floor(share*float64(pixels)+1e-6)) &^ 1 }
	b := v.bounds
	left, top := margin(b.left, width), margin(b.top, height)
	filters := scale(fmt.Sprintf("%d:%d", width-left-margin(b.right, width), height-top-margin(b.bottom, height)))
	if b != (bounds{}) {
		filters += fmt.Sprintf(",pad=%d:%d:%d:%d:black", width, height, left, top)
	}
	if v.pose != (sphere.Pose{}) {
		filters = chain(filters, remap("e"))
	}
	return filters
}
