package source

import (
	"bytes"
	"encoding/binary"
	"io"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/abema/go-mp4"
)

const (
	maxMoovBytes = 256 << 20
	// headBytes of other files hold a Matroska's tracks, or a photo's XMP.
	headBytes = 1 << 20
)

// bounds are the shares of a whole sphere's picture that are cropped from each edge.
type bounds struct{ left, top, right, bottom float64 }

var frontHalf = bounds{left: 0.25, right: 0.25}

func (b bounds) width() float64  { return 1 - b.left - b.right }
func (b bounds) height() float64 { return 1 - b.top - b.bottom }

// unreported is the metadata that ffprobe leaves out or gets wrong.
type unreported struct {
	mesh, cubemap bool
	stereoMode    byte   // of Spherical V2
	panorama      []byte // Spherical V1's XML, or a photo's, which has the same names
	ambisonic     []int  // the channel of each component, in ACN order
}

func (p *probed) readUnreported(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer io.Closer(file).Close()
	from, size, isMP4 := int64(0), int64(headBytes), strings.HasPrefix(p.Format.Name, "mov,")
	if isMP4 {
		if found, _ := mp4.ExtractBox(file, nil, mp4.BoxPath{mp4.BoxTypeMoov()}); len(found) > 0 {
			from, size = int64(found[0].Offset), int64(min(found[0].Size, maxMoovBytes))
		}
	}
	header, err := io.ReadAll(io.NewSectionReader(file, from, size))
	switch {
	case isMP4:
		p.unreported = readMoov(header)
	case strings.HasPrefix(p.Format.Name, "matroska"):
		tracks, _, _ := bytes.Cut(header, []byte("\x1f\x43\xb6\x75")) // the first cluster
		p.mesh = bytes.Contains(tracks, []byte("\x76\x71\x81\x03"))   // ProjectionType 3
		p.panorama = []byte(p.tag("spherical-video"))
	case p.isImage():
		if _, xmp, found := bytes.Cut(header, []byte("ns.google.com/photos/1.0/panorama/")); found {
			p.panorama = xmp[:min(len(xmp), 16<<10)]
		}
	}
	return err
}

// box returns the content of the first box of a type. It searches and does not walk, since
// these lie inside sample entries, whose fields differ with the codec. A size that fits rules out chance.
func box(data []byte, kind string, least, most int) []byte {
	for from := 4; from <= len(data); {
		at := bytes.Index(data[from:], []byte(kind))
		if at < 0 {
			break
		}
		at += from
		if size := int(binary.BigEndian.Uint32(data[at-4:])) - 8; size >= least && size <= most && size <= len(data)-at-4 {
			return data[at+4:][:size]
		}
		from = at + 4
	}
	return nil
}

func readMoov(moov []byte) (u unreported) {
	projection := box(box(moov, "sv3d", 16, len(moov)), "proj", 8, len(moov))
	u.mesh = box(projection, "mshp", 0, len(moov)) != nil || box(projection, "ytmp", 0, len(moov)) != nil
	u.cubemap = box(projection, "cbmp", 0, len(moov)) != nil
	if stereo := box(moov, "st3d", 5, 5); stereo != nil {
		u.stereoMode = stereo[4]
	}
	if _, xml, found := bytes.Cut(moov, []byte("<rdf:SphericalVideo")); found && projection == nil { // V2 outranks V1
		u.panorama, _, _ = bytes.Cut(xml, []byte("</rdf:SphericalVideo"))
	}
	const mapStart = 12
	if sound := box(moov, "SA3D", mapStart+4*4, mapStart+4*64); sound != nil {
		for channel := range slices.Chunk(sound[mapStart:len(sound)&^3], 4) {
			u.ambisonic = append(u.ambisonic, int(binary.BigEndian.Uint32(channel)))
		}
	}
	return u
}

// panoramaNumber reads a field, whether it is an element or an attribute.
func (u *unreported) panoramaNumber(name string) float64 {
	found := regexp.MustCompile(`:` + name + `(?:\s*=\s*["']|>)\s*(-?[\d.]+)`).FindSubmatch(u.panorama)
	if found == nil {
		return 0
	}
	x, _ := strconv.ParseFloat(string(found[1]), 64) // nonsense counts as absent
	return x
}

// panoramaBounds returns no bounds unless the fields make sense together.
func (u *unreported) panoramaBounds() bounds {
	edges := func(start, size, full string) (before, after float64) {
		from, span, whole := u.panoramaNumber("CroppedArea"+start+"Pixels"), u.panoramaNumber("CroppedAreaImage"+size+"Pixels"), u.panoramaNumber("FullPano"+full+"Pixels")
		if from < 0 || span <= 0 || from+span > whole {
			return 0, 0
		}
		return from / whole, (whole - from - span) / whole
	}
	var b bounds
	b.left, b.right = edges("Left", "Width", "Width")
	b.top, b.bottom = edges("Top", "Height", "Height")
	return b
}
