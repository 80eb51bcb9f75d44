package source

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
)

// geometry is how one eye's picture lies on the sphere.
type geometry struct {
	projection Projection
	bounds     bounds     // equirectangular
	cube       cubeLayout // with padding, in pixels at each edge of a face
	padding    int
	fov        float64     // dual fisheye
	pose       sphere.Pose // as Spherical V2 has it
	rightFirst bool
}

// fromMetadata is the survey.why of a projection that the file declares.
const fromMetadata = "from the file's metadata"

// survey is what is known while a layout is worked out.
type survey struct {
	*Video
	*probed
	Hints
	stream *stream
	look   func() greyPicture
	aspect float64 // as it is shown: of the frame, and later of one eye
	why    string  // where the projection is from; "" until it is known
	// eye returns the first one's part of the picture.
	eye func() greyPicture
}

// findLayout reduces Width and Height to those of one eye. Its errors continue a sentence begun with the file's name.
func (s *survey) findLayout() error {
	if err := s.readProjection(); err != nil {
		return err
	}
	if err := s.findStereo(); err != nil {
		return err
	}
	if s.why == "" {
		if err := s.guessProjection(); err != nil {
			return err
		}
	}
	if s.projection == Half {
		s.bounds = frontHalf
	}
	if min(s.bounds.width(), s.bounds.height()) < 0.02 {
		return errors.New("declares crop bounds that leave almost no picture; pass --projection equirect or 180 to ignore them")
	}
	s.describeProjection()
	if s.Coverage = 360; s.pose == (sphere.Pose{}) {
		s.Coverage = min(int(math.Ceil(360-720*min(s.bounds.left, s.bounds.right)-0.2)), 360)
	} else {
		s.note("pose: yaw %g°, pitch %g°, roll %g°, from the file's metadata, and applied", s.pose.Yaw, s.pose.Pitch, s.pose.Roll)
	}
	return nil
}

// readProjection takes the flags, or else the metadata.
func (s *survey) readProjection() error {
	meta, declared := s.stream.side("Spherical Mapping")
	switch s.pose = (sphere.Pose{Yaw: meta.Yaw, Pitch: meta.Pitch, Roll: meta.Roll}); {
	case s.mesh || strings.Contains(s.problems, "projection type: mshp"): // ffprobe then calls it equirectangular
		meta.Projection, declared = "mesh", true
	case s.cubemap && !declared:
		meta.Projection, declared = "cubemap of an unknown layout", true
	case !declared && len(s.panorama) > 0:
		meta.Projection, declared = "equirectangular", true
	}
	known := map[string]Projection{"equirectangular": Equirect, "tiled equirectangular": Equirect, "half equirectangular": Half, "cubemap": Cubemap}[meta.Projection]
	given := s.Projection
	if s.Faces != "" {
		given = Cubemap
	} else if s.FOV != 0 {
		given = DualFisheye
	}
	switch s.padding = meta.Padding; {
	case given != "":
		if s.projection, s.why = given, "from the flags"; declared && (known != given || meta.Projection == "tiled equirectangular") {
			s.warn("the file declares the %s projection, which the flags override", meta.Projection)
		}
	case declared && known == "":
		return fmt.Errorf("declares the %s projection, which cannot be converted correctly; export it as equirectangular, or if you know it to be close to one, pass --projection 180 or eac", meta.Projection)
	case declared:
		s.projection, s.why, s.bounds = known, fromMetadata, s.panoramaBounds()
		if meta.Projection == "tiled equirectangular" {
			w, h := float64(s.stream.Width+meta.Left+meta.Right), float64(s.stream.Height+meta.Top+meta.Bottom)
			s.bounds = bounds{float64(meta.Left) / w, float64(meta.Top) / h, float64(meta.Right) / w, float64(meta.Bottom) / h}
		}
		if s.panoramaNumber("InitialViewHeadingDegrees") != 0 || s.panoramaNumber("PosePitchDegrees") != 0 || s.panoramaNumber("PoseRollDegrees") != 0 {
			s.warn("the file's initial view or tilt is not applied; to start elsewhere, add ?yaw=DEGREES to the link")
		}
	}
	return nil
}

var stereoNames = map[manifest.Stereo]string{manifest.Mono: "mono", manifest.TopBottom: "top-bottom", manifest.SideBySide: "side by side"}

func (s *survey) findStereo() error {
	const custom, rightLeft = 3, 4 // modes of Spherical V2 that ffprobe does not know
	meta, declared := s.stream.side("Stereo 3D")
	switch s.stereoMode {
	case rightLeft:
		meta.Type, meta.Inverted, declared = "side by side", 1, true
	case custom:
		meta.Type, declared = "custom", true
	}
	stated := map[string]manifest.Stereo{"2D": manifest.Mono, "top and bottom": manifest.TopBottom, "side by side": manifest.SideBySide}[meta.Type]
	found := cmp.Or(s.Hints.Stereo, stated)
	switch {
	case s.Hints.Stereo != "":
		s.note("stereo: %s, from --stereo", stereoNames[found])
	case stated != "":
		s.note("stereo: %s, from the file's metadata", stereoNames[found])
	case declared && meta.Type != "unspecified":
		return fmt.Errorf("declares the stereo layout %q, which is not supported; if that is wrong, pass --stereo mono, tb or sbs", meta.Type)
	default:
		found = s.guessStereo()
	}
	if s.rightFirst = meta.Inverted != 0 && found == stated && stated != manifest.Mono; s.rightFirst {
		s.note("stereo: the right eye comes first, from the file's metadata")
	}
	cols, rows := split(found)
	s.Video.Stereo, s.Width, s.Height, s.aspect = found, s.Width/cols, s.Height/rows, s.aspect*float64(rows)/float64(cols)
	s.eye = func() greyPicture { return s.look().Cell(0, cols, rows) }
	return nil
}

func split(stereo manifest.Stereo) (cols, rows int) {
	switch stereo {
	case manifest.TopBottom:
		return 1, 2
	case manifest.SideBySide:
		return 2, 1
	}
	return 1, 1
}

func (s *survey) describeProjection() {
	switch b := s.bounds; s.projection {
	case Cubemap:
		s.findFaces()
	case EAC:
		s.note("projection: equi-angular cubemap, %s", s.why)
	case DualFisheye:
		s.findLenses()
	default:
		s.note("projection: equirectangular over %.0f°×%.0f°, %s", 360*b.width(), 180*b.height(), s.why)
	}
}

// Eyes returns 1 or 2.
func (v *Video) Eyes() int {
	cols, rows := split(v.Stereo)
	return cols * rows
}

// Sphere returns the size of an equirectangular picture of the whole sphere that keeps one eye's detail.
func (v *Video) Sphere() (width, height int) {
	w, h := float64(v.Width), float64(v.Height)
	switch v.projection {
	case Cubemap, EAC:
		w = 4 * math.Sqrt(w*h/6)
		h = w / 2
	case DualFisheye:
		w = math.Sqrt(w/2*h) * 360 / v.fov
		h = w / 2
	default:
		// A small part of a sphere is scaled down, and not the whole made too large to pack.
		w, h = w/v.bounds.width(), h/v.bounds.height()
		if over := max(w, h) / max(largestPadded, float64(max(v.Width, v.Height))); over > 1 {
			w, h = w/over, h/over
		}
	}
	return int(math.Round(min(w, MaxSide))), int(math.Round(min(h, MaxSide)))
}

const largestPadded = 8192
