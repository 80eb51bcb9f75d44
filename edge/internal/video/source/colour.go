package source

import (
	"errors"
	"fmt"
)

// colour is how a source's numbers stand for light.
type colour struct {
	matrix    string
	fullRange bool
	// These are set if more than the matrix must be converted.
	primaries, transfer string
	rgb                 bool
}

var hdrNames = map[string]string{"smpte2084": "PQ", "arib-std-b67": "HLG"}

func (v *Video) findColour(s *stream) error {
	if d, _ := s.side("DOVI configuration record"); d.DolbyProfile == 5 {
		return errors.New("is Dolby Vision profile 5, whose colours ffmpeg cannot convert; export it as HDR10, HLG or SDR")
	}
	v.fullRange, v.rgb = s.Range == "pc", s.Matrix == "gbr"
	hdr, why := hdrNames[s.Transfer], "from the file's tags"
	switch s.Matrix {
	case "bt709", "smpte240m", "fcc":
		v.matrix = s.Matrix
	case "bt470bg", "smpte170m":
		v.matrix = "bt601"
	case "bt2020nc", "bt2020c":
		v.matrix = "bt2020"
	case "gbr":
		v.matrix, why = "bt709", "from RGB" // only the output's matrix applies
	default:
		v.matrix, why = "bt709", "as is usual for untagged video of this kind"
		if hdr != "" {
			v.matrix = "bt2020"
		} else if s.Width < 1280 && s.Height <= 576 {
			v.matrix = "bt601"
		}
	}
	v.note("colour: %s, %s range, %s", v.matrix, v.rangeName(), why)
	wide := s.Primaries == "bt2020" || s.Primaries == "smpte431" || s.Primaries == "smpte432"
	switch {
	case hdr != "":
		if v.primaries, v.transfer = "bt2020", s.Transfer; wide || s.Primaries == "bt709" {
			v.primaries = s.Primaries
		}
		v.warn("the video is HDR (%s), and is tone-mapped to SDR", hdr)
	case wide:
		v.primaries, v.transfer = s.Primaries, "bt709"
		v.note("colour: the %s primaries are converted to BT.709", s.Primaries)
	}
	return nil
}

func (v *Video) rangeName() string {
	if v.fullRange {
		return "full"
	}
	return "limited"
}

// toBT709 returns the filters that give limited-range BT.709, or "" if the scaler alone will do.
func (v *Video) toBT709() string {
	if v.transfer == "" {
		return ""
	}
	matrix := map[string]string{"bt2020": "bt2020nc", "bt601": "smpte170m"}[v.matrix]
	if v.rgb {
		matrix = "gbr"
	} else if matrix == "" {
		matrix = v.matrix
	}
	from := fmt.Sprintf("setparams=range=%s:colorspace=%s:color_primaries=%s:color_trc=%s", v.rangeName(), matrix, v.primaries, v.transfer)
	const to = "zscale=primaries=bt709:transfer=bt709:matrix=bt709:range=limited,format=yuv420p"
	if hdrNames[v.transfer] == "" {
		return chain(from, to)
	}
	// Reference white is 203 cd/m². Up to 0.6 of it nothing changes, and the rest up to 1,000 is squeezed in above.
	return chain(from, "zscale=transfer=linear:npl=203,format=gbrpf32le,zscale=primaries=bt709,tonemap=mobius:param=0.6:desat=0:peak=4.93", to)
}
