package source

import (
	"errors"
	"fmt"
	"regexp"
	"slices"

	"github.com/panotile/panotile/shared/manifest"
)

// Projection says how a source maps the sphere to its picture.
type Projection string

// The projections that can be packed.
const (
	Equirect    Projection = "equirect"     // equirectangular, the whole sphere
	Equirect180 Projection = "180"          // equirectangular, the front half
	Cubemap     Projection = "cubemap"      // six faces, in 3×2, 6×1 or 1×6
	EAC         Projection = "eac"          // YouTube's equi-angular cubemap
	DualFisheye Projection = "dual-fisheye" // the circles of two opposite lenses, side by side
)

// Projections lists every projection that can be packed.
var Projections = []Projection{Equirect, Equirect180, Cubemap, EAC, DualFisheye}

// The values of Hints.Sound.
const (
	Ambisonic = "ambisonic"
	Speakers  = "speakers"
)

// The range of Hints.FOV, in degrees. Below 180, two lenses would not cover the sphere.
const (
	minLensFOV = 180
	maxLensFOV = 250
)

// Hints are what the user says of a file. They outrank its metadata, and whatever is left zero is detected.
//
// The packager hashes these fields with their names to recognise a video that is packed already, so renaming, adding
// or reordering them makes every packed video count as out of date.
type Hints struct {
	Projection Projection
	Stereo     manifest.Stereo
	// Faces is the order of a cubemap's faces, by the letters of right, left, up, down, front and back. Each face's
	// quarter turns may follow: "rludfb" or "rludfb:002200".
	Faces string
	// FOV is the field of view of each of two fisheyes, in degrees.
	FOV float64
	// FPS is the rate at which to read the pictures, whatever their timestamps.
	FPS float64
	// Sound says what more than two channels are: Ambisonic or Speakers.
	Sound string
	// Unseen skips decoding pictures as evidence, so the layout comes from metadata and shape alone. It is for a
	// caller to whom any picture will do.
	Unseen bool
}

var facesPattern = regexp.MustCompile(`^[rludfb]{6}(:[0-3]{6})?$`)

// Check reports a hint that could be true of no file.
func (h Hints) Check() error {
	fovInRange := h.FOV >= minLensFOV && h.FOV <= maxLensFOV
	fpsInRange := h.FPS >= 1 && h.FPS <= manifest.MaxFPS

	switch {
	case h.Projection != "" && !slices.Contains(Projections, h.Projection):
		return fmt.Errorf("there is no projection %q; use equirect, 180, cubemap, eac or dual-fisheye", h.Projection)
	case h.Stereo != "" && stereoNames[h.Stereo] == "":
		return fmt.Errorf("there is no stereo layout %q; use mono, tb or sbs", h.Stereo)
	case h.Faces != "" && !isValidFaces(h.Faces):
		return fmt.Errorf("--faces %q is not the letters of right, left, up, down, front and back "+
			"in the order of the faces, like rludfb or rludfb:002200", h.Faces)
	case h.contradictsItself():
		return errors.New("--faces is for --projection cubemap, and --fov for dual-fisheye")
	case h.FOV != 0 && !fovInRange:
		return errors.New("--fov takes the degrees that each lens sees, from 180 to 250")
	case h.FPS != 0 && !fpsInRange:
		return fmt.Errorf("--fps takes 1 to %d frames a second", manifest.MaxFPS)
	case h.Sound != "" && h.Sound != Ambisonic && h.Sound != Speakers:
		return fmt.Errorf("there is no --sound %q; use %s or %s", h.Sound, Ambisonic, Speakers)
	}
	return nil
}

// isValidFaces reports whether a value of Hints.Faces has the right form, and names each face once.
func isValidFaces(faces string) bool {
	if !facesPattern.MatchString(faces) {
		return false
	}
	letters := []byte(faces[:6])
	slices.Sort(letters)
	return string(letters) == "bdflru"
}

// contradictsItself reports whether the hints imply two different projections.
func (h Hints) contradictsItself() bool {
	if h.Faces != "" && h.FOV != 0 {
		return true
	}
	return h.Projection != "" && h.Projection != h.impliedProjection()
}

// impliedProjection returns the projection that the hints name or imply, or "" if they leave it open.
func (h Hints) impliedProjection() Projection {
	switch {
	case h.Faces != "":
		return Cubemap
	case h.FOV != 0:
		return DualFisheye
	default:
		return h.Projection
	}
}
