// This file finds a source's colour space, and writes the ffmpeg filters that convert it to limited-range BT.709.

package source

import (
	"errors"
	"fmt"
	"slices"
)

// Untagged video is taken as standard definition, and so as BT.601, if it is narrower than minHDWidth and no higher
// than maxSDHeight.
const (
	minHDWidth  = 1280
	maxSDHeight = 576
)

const (
	// toneMapFilters turn HDR into linear SDR light with BT.709's primaries. Reference white is 203 cd/m². Nothing
	// changes up to 0.6 of that, and the rest, up to 1,000 cd/m² (4.93 times white), is compressed into what remains.
	toneMapFilters = "zscale=transfer=linear:npl=203,format=gbrpf32le,zscale=primaries=bt709," +
		"tonemap=mobius:param=0.6:desat=0:peak=4.93"
	// toBT709Filters convert a fully tagged picture to limited-range BT.709.
	toBT709Filters = "zscale=primaries=bt709:transfer=bt709:matrix=bt709:range=limited,format=yuv420p"
)

// hdrNames maps ffprobe's names of the HDR transfer functions to their usual ones.
var hdrNames = map[string]string{"smpte2084": "PQ", "arib-std-b67": "HLG"}

// widePrimaries are ffprobe's names of BT.2020, DCI-P3 and Display P3.
var widePrimaries = []string{"bt2020", "smpte431", "smpte432"}

// colourSpace is how a source's sample values stand for light.
type colourSpace struct {
	matrix    string // as ffmpeg's scale filter names it
	fullRange bool
	rgb       bool // the samples are RGB, so no matrix applies to them

	// These are set only for HDR or wide primaries, where more than the matrix and the range must be converted.
	primaries string
	transfer  string
}

// findColourSpace sets the video's colour space from a stream's tags, and describes it to the user.
func (v *Video) findColourSpace(stream *probeStream) error {
	if dolby, _ := stream.sideData("DOVI configuration record"); dolby.DolbyProfile == 5 {
		return errors.New("is Dolby Vision profile 5, whose colours ffmpeg cannot convert; " +
			"export it as HDR10, HLG or SDR")
	}

	matrix, reason := chooseMatrix(stream)
	v.matrix = matrix
	v.fullRange = stream.Range == "pc"
	v.rgb = stream.Matrix == "gbr"
	v.note("colour: %s, %s range, %s", v.matrix, v.rangeName(), reason)

	hdrName := hdrNames[stream.Transfer]
	isWide := slices.Contains(widePrimaries, stream.Primaries)
	switch {
	case hdrName != "":
		v.transfer = stream.Transfer
		v.primaries = "bt2020"
		if isWide || stream.Primaries == "bt709" {
			v.primaries = stream.Primaries
		}
		v.warn("the video is HDR (%s), and is tone-mapped to SDR", hdrName)
	case isWide:
		v.transfer = "bt709"
		v.primaries = stream.Primaries
		v.note("colour: the %s primaries are converted to BT.709", stream.Primaries)
	}
	return nil
}

// chooseMatrix returns a stream's colour matrix, and where it came from in words for the user.
func chooseMatrix(stream *probeStream) (matrix, reason string) {
	const (
		tagged   = "from the file's tags"
		untagged = "as is usual for untagged video of this kind"
	)
	switch stream.Matrix {
	case "bt709", "smpte240m", "fcc":
		return stream.Matrix, tagged
	case "bt470bg", "smpte170m":
		return "bt601", tagged
	case "bt2020nc", "bt2020c":
		return "bt2020", tagged
	case "gbr":
		return "bt709", "from RGB" // only the output's matrix applies
	}

	switch {
	case hdrNames[stream.Transfer] != "":
		return "bt2020", untagged
	case stream.Width < minHDWidth && stream.Height <= maxSDHeight:
		return "bt601", untagged
	default:
		return "bt709", untagged
	}
}

// rangeName returns the name that ffmpeg's filters, and the notes, give to the range.
func (c colourSpace) rangeName() string {
	if c.fullRange {
		return "full"
	}
	return "limited"
}

// colourFilters returns the filters that give limited-range BT.709, or "" if the scale filter alone can do that.
func (c colourSpace) colourFilters() string {
	if c.transfer == "" {
		return ""
	}

	tagInput := fmt.Sprintf("setparams=range=%s:colorspace=%s:color_primaries=%s:color_trc=%s",
		c.rangeName(), c.matrixTag(), c.primaries, c.transfer)
	if hdrNames[c.transfer] == "" {
		return filterChain(tagInput, toBT709Filters)
	}
	return filterChain(tagInput, toneMapFilters, toBT709Filters)
}

// matrixTag returns the matrix as the setparams filter names it.
func (c colourSpace) matrixTag() string {
	switch {
	case c.rgb:
		return "gbr"
	case c.matrix == "bt2020":
		return "bt2020nc"
	case c.matrix == "bt601":
		return "smpte170m"
	default:
		return c.matrix
	}
}
