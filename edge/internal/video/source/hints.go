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
	Equirect    Projection = "equirect" // equirectangular, the whole sphere
	Half        Projection = "180"      // equirectangular, the front half
	Cubemap     Projection = "cubemap"
	EAC         Projection = "eac" // YouTube's equi-angular cubemap
	DualFisheye Projection = "dual-fisheye"
)

// Projections lists them.
var Projections = []Projection{Equirect, Half, Cubemap, EAC, DualFisheye}

// The values of Hints.Sound.
const (
	Ambisonic = "ambisonic"
	Speakers  = "speakers"
)

// Hints are what the owner says of a file. They outrank its metadata, and a zero one is detected.
type Hints struct {
	Projection Projection
	Stereo     manifest.Stereo
	Faces      string  // of a cubemap: their order, and any turns, as rludfb or rludfb:000000
	FOV        float64 // of each fisheye, in degrees
	FPS        float64 // at which to read the pictures
	Sound      string  // what more than two channels are
	// Unseen goes by metadata and shape alone, for a caller to whom any picture will do.
	Unseen bool
}

var facesForm = regexp.MustCompile(`^[rludfb]{6}(:[0-3]{6})?$`)

// Check reports a hint that no file could bear out.
func (h Hints) Check() error {
	switch {
	case h.Projection != "" && !slices.Contains(Projections, h.Projection):
		return fmt.Errorf("there is no projection %q; use equirect, 180, cubemap, eac or dual-fisheye", h.Projection)
	case h.Stereo != "" && stereoNames[h.Stereo] == "":
		return fmt.Errorf("there is no stereo layout %q; use mono, tb or sbs", h.Stereo)
	case h.Faces != "" && (!facesForm.MatchString(h.Faces) || string(slices.Sorted(slices.Values([]byte(h.Faces[:6])))) != "bdflru"):
		return fmt.Errorf("--faces %q is not the letters of right, left, up, down, front and back in the order of the faces, like rludfb or rludfb:002200", h.Faces)
	case h.Faces != "" && h.Projection != "" && h.Projection != Cubemap, h.FOV != 0 && h.Projection != "" && h.Projection != DualFisheye, h.Faces != "" && h.FOV != 0:
		return errors.New("--faces is for --projection cubemap, and --fov for dual-fisheye")
	case h.FOV != 0 && !(h.FOV >= 180 && h.FOV <= 250):
		return errors.New("--fov takes the degrees that each lens sees, from 180 to 250")
	case h.FPS != 0 && !(h.FPS >= 1 && h.FPS <= manifest.MaxFPS):
		return fmt.Errorf("--fps takes 1 to %d frames a second", manifest.MaxFPS)
	case h.Sound != "" && h.Sound != Ambisonic && h.Sound != Speakers:
		return fmt.Errorf("there is no --sound %q; use %s or %s", h.Sound, Ambisonic, Speakers)
	}
	return nil
}
