package source

import (
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/panotile/panotile/shared/manifest"
)

// Projection says how a source maps the sphere to its picture.
type Projection string

// The projections that can be packed.
const (
	Equirect Projection = "equirect" // equirectangular, the whole sphere
	Half     Projection = "180"      // equirectangular, the front half
)

const convertFirst = "convert it to equirectangular first, for example with ffmpeg's v360 filter"

func checkOverrides(projection Projection, stereo manifest.Stereo) error {
	switch projection {
	case "", Equirect, Half:
	case "cubemap", "eac", "dual-fisheye":
		return fmt.Errorf("the %s projection is not supported; %s", projection, convertFirst)
	default:
		return fmt.Errorf("there is no projection %q; use equirect or 180", projection)
	}
	switch stereo {
	case "", manifest.Mono, manifest.TopBottom, manifest.SideBySide:
		return nil
	default:
		return fmt.Errorf("there is no stereo layout %q; use mono, tb or sbs", stereo)
	}
}

func (v *Video) findProjection(s *stream, problems string, given Projection) error {
	meta, declared := s.side("Spherical Mapping")
	// ffprobe complains of a mesh, and then calls it equirectangular.
	if strings.Contains(problems, "projection type: mshp") {
		meta.Projection, declared = "mesh", true
	}
	other := declared && meta.Projection != "equirectangular"
	v.Coverage = 360
	if given == Half {
		v.Coverage = 180
	}
	switch {
	case given != "" && other:
		v.warn("projection: equirectangular over %d°, from --projection, though the file declares %q", v.Coverage, meta.Projection)
	case given != "":
		v.note("projection: equirectangular over %d°, from --projection", v.Coverage)
	case meta.Projection == "tiled equirectangular":
		return errors.New("declares a cropped (tiled) equirectangular projection, which is not supported; if it shows the front 180°, pass --projection 180")
	case other:
		return fmt.Errorf("declares the %s projection, which is not supported; %s", meta.Projection, convertFirst)
	case declared:
		v.note("projection: equirectangular over 360°, from the file's metadata")
	default:
		v.note("projection: equirectangular over 360°, by default, since the file declares none")
	}
	if meta.Yaw != 0 || meta.Pitch != 0 || meta.Roll != 0 {
		v.warn("the file's pose (yaw %g°, pitch %g°, roll %g°) is not applied; if the view is askew, turn it first with ffmpeg's v360 filter",
			meta.Yaw, meta.Pitch, meta.Roll)
	}
	return nil
}

var stereoNames = map[manifest.Stereo]string{manifest.Mono: "mono", manifest.TopBottom: "top-bottom", manifest.SideBySide: "side by side"}

// findStereo also reduces Width and Height to those of one eye.
func (v *Video) findStereo(s *stream, given manifest.Stereo) error {
	meta, declared := s.side("Stereo 3D")
	_, spherical := s.side("Spherical Mapping")
	stated := map[string]manifest.Stereo{"2D": manifest.Mono, "top and bottom": manifest.TopBottom, "side by side": manifest.SideBySide}[meta.Type]
	switch {
	case given != "":
		v.Stereo = given
		v.note("stereo: %s, from --stereo", stereoNames[given])
	case stated != "":
		v.Stereo = stated
		v.note("stereo: %s, from the file's metadata", stereoNames[stated])
	case declared && meta.Type != "unspecified":
		return fmt.Errorf("declares the stereo layout %q, which is not supported; if that is wrong, pass --stereo mono, tb or sbs", meta.Type)
	case spherical:
		v.Stereo = manifest.Mono
		v.note("stereo: mono, since the file's 360° metadata declares no second eye")
	default:
		v.guessStereo()
	}
	if v.rightFirst = meta.Inverted != 0 && v.Stereo == stated && stated != manifest.Mono; v.rightFirst {
		v.note("stereo: the right eye comes first, from the file's metadata")
	}
	switch v.Stereo {
	case manifest.TopBottom:
		v.Height /= 2
	case manifest.SideBySide:
		v.Width /= 2
	}
	return nil
}

// guessStereo picks the layout that brings an eye's pixels closest to square.
func (v *Video) guessStereo() {
	octaves := math.Log2(float64(v.Width) / float64(v.Height) / (float64(v.Coverage) / 180))
	nearest := min(max(math.Round(octaves), -1), 1)
	v.Stereo = [...]manifest.Stereo{manifest.TopBottom, manifest.Mono, manifest.SideBySide}[int(nearest)+1]
	v.warn("stereo: %s, guessed from the shape; if that is wrong, pass --stereo mono, tb or sbs", stereoNames[v.Stereo])
	if math.Abs(octaves-nearest) > 0.03 {
		v.warn("%d×%d is an unusual shape for equirectangular video; a cubemap, a fisheye or a flat video will look wrong", v.Width, v.Height)
	}
}

// Eyes returns 1 or 2.
func (v *Video) Eyes() int {
	if v.Stereo == manifest.Mono {
		return 1
	}
	return 2
}
