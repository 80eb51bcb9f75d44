// This file reads the 360° metadata that ffprobe leaves out or gets wrong: parts of Google's Spherical Video V1 (XML)
// and V2 (MP4 boxes), its spatial audio box, Matroska's mesh projection, and a photo's GPano XMP.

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
	// maxMoovBytes limits how much of an MP4's moov box is read into memory.
	maxMoovBytes = 256 << 20
	// fileHeadBytes is how much is read from the start of other files, to find Matroska's tracks or a photo's XMP.
	fileHeadBytes = 1 << 20
	// maxXMPBytes is how much of a photo is searched for GPano fields, from where their namespace is declared.
	maxXMPBytes = 16 << 10
)

// Elements of Matroska, as they are stored.
const (
	matroskaClusterID      = "\x1f\x43\xb6\x75" // the first cluster comes after the tracks
	matroskaMeshProjection = "\x76\x71\x81\x03" // a ProjectionType of one byte, with the value 3
)

// The layout of MP4 boxes. Sizes are in bytes, and those of a box's content exclude its header.
const (
	boxSizeBytes   = 4
	boxTypeBytes   = 4
	boxHeaderBytes = boxSizeBytes + boxTypeBytes

	// An st3d box holds a version and flags in four bytes, and then the stereo mode.
	st3dModeOffset = 4
	st3dBytes      = st3dModeOffset + 1

	// An SA3D box holds some fixed fields, and then a map with an entry for each channel.
	sa3dMapOffset  = 12
	sa3dEntryBytes = 4
	minSA3DBytes   = sa3dMapOffset + firstOrderComponents*sa3dEntryBytes
	maxSA3DBytes   = sa3dMapOffset + 64*sa3dEntryBytes // seventh-order ambisonics
)

// extraMetadata is the metadata that ffprobe leaves out or gets wrong.
type extraMetadata struct {
	mesh       bool // the file declares a mesh projection
	cubemap    bool // the file declares a cubemap, perhaps in a layout that ffprobe does not report
	stereoMode byte // of Spherical V2, or 0
	// panoramaXML is Spherical V1's XML, or a photo's XMP, whose fields have the same names.
	panoramaXML []byte
	// ambisonicMap holds the channel of each ambisonic component, in ACN order.
	ambisonicMap []int
}

// readExtraMetadata reads a file's header in the way that suits the format in its report.
func readExtraMetadata(path string, report *probeReport) (extraMetadata, error) {
	isMP4 := strings.HasPrefix(report.Format.Name, "mov,")
	header, err := readHeader(path, isMP4)
	if err != nil {
		return extraMetadata{}, err
	}

	switch {
	case isMP4:
		return parseMoov(header), nil
	case strings.HasPrefix(report.Format.Name, "matroska"):
		tracks, _, _ := bytes.Cut(header, []byte(matroskaClusterID))
		return extraMetadata{
			mesh:        bytes.Contains(tracks, []byte(matroskaMeshProjection)),
			panoramaXML: []byte(report.tag("spherical-video")),
		}, nil
	case report.isImage():
		_, xmp, _ := bytes.Cut(header, []byte("ns.google.com/photos/1.0/panorama/"))
		return extraMetadata{panoramaXML: xmp[:min(len(xmp), maxXMPBytes)]}, nil
	default:
		return extraMetadata{}, nil
	}
}

// readHeader returns an MP4's moov box. For any other file, or an MP4 without one, it returns the file's start.
func readHeader(path string, isMP4 bool) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer io.Closer(file).Close()

	offset, size := int64(0), int64(fileHeadBytes)
	if isMP4 {
		moovs, _ := mp4.ExtractBox(file, nil, mp4.BoxPath{mp4.BoxTypeMoov()})
		if len(moovs) > 0 {
			offset = int64(moovs[0].Offset)
			size = int64(min(moovs[0].Size, maxMoovBytes))
		}
	}
	return io.ReadAll(io.NewSectionReader(file, offset, size))
}

// parseMoov finds the 360° metadata in an MP4's moov box.
func parseMoov(moov []byte) extraMetadata {
	var meta extraMetadata
	anySize := len(moov)

	// Spherical V2: sv3d holds at least two boxes, and proj at least one.
	spherical := findBox(moov, "sv3d", 2*boxHeaderBytes, anySize)
	projection := findBox(spherical, "proj", boxHeaderBytes, anySize)
	meta.mesh = findBox(projection, "mshp", 0, anySize) != nil || findBox(projection, "ytmp", 0, anySize) != nil
	meta.cubemap = findBox(projection, "cbmp", 0, anySize) != nil
	if stereo := findBox(moov, "st3d", st3dBytes, st3dBytes); stereo != nil {
		meta.stereoMode = stereo[st3dModeOffset]
	}

	// Spherical V1 counts only where there is no V2.
	_, xml, hasV1 := bytes.Cut(moov, []byte("<rdf:SphericalVideo"))
	if hasV1 && projection == nil {
		meta.panoramaXML, _, _ = bytes.Cut(xml, []byte("</rdf:SphericalVideo"))
	}

	if audio := findBox(moov, "SA3D", minSA3DBytes, maxSA3DBytes); audio != nil {
		endOfWholeEntries := len(audio) - len(audio)%sa3dEntryBytes
		for entry := range slices.Chunk(audio[sa3dMapOffset:endOfWholeEntries], sa3dEntryBytes) {
			meta.ambisonicMap = append(meta.ambisonicMap, int(binary.BigEndian.Uint32(entry)))
		}
	}
	return meta
}

// findBox returns the content of the first box of a type that holds minSize to maxSize bytes, or nil.
//
// It searches for the type's name and does not walk the tree, since these boxes lie inside sample entries, whose
// fields differ with the codec. A size that fits rules out a chance match of the name.
func findBox(data []byte, boxType string, minSize, maxSize int) []byte {
	searchFrom := boxSizeBytes
	for searchFrom <= len(data) {
		distance := bytes.Index(data[searchFrom:], []byte(boxType))
		if distance < 0 {
			break
		}
		typeStart := searchFrom + distance
		contentStart := typeStart + boxTypeBytes

		size := int(binary.BigEndian.Uint32(data[typeStart-boxSizeBytes:])) - boxHeaderBytes
		if size >= minSize && size <= maxSize && size <= len(data)-contentStart {
			return data[contentStart:][:size]
		}
		searchFrom = contentStart
	}
	return nil
}

// panoramaNumber reads a field of panoramaXML, whether it is an element or an attribute. A missing field is 0.
func (m *extraMetadata) panoramaNumber(name string) float64 {
	field := regexp.MustCompile(`:` + name + `(?:\s*=\s*["']|>)\s*(-?[\d.]+)`)
	match := field.FindSubmatch(m.panoramaXML)
	if match == nil {
		return 0
	}
	number, _ := strconv.ParseFloat(string(match[1]), 64) // nonsense counts as missing
	return number
}

// panoramaBounds returns the crop that panoramaXML declares.
func (m *extraMetadata) panoramaBounds() cropBounds {
	var b cropBounds
	b.left, b.right = m.panoramaMargins("CroppedAreaLeftPixels", "CroppedAreaImageWidthPixels", "FullPanoWidthPixels")
	b.top, b.bottom = m.panoramaMargins("CroppedAreaTopPixels", "CroppedAreaImageHeightPixels", "FullPanoHeightPixels")
	return b
}

// panoramaMargins returns the fractions that are cropped from the two ends of one axis, given the names of that axis's
// fields. Both are 0 unless the fields make sense together.
func (m *extraMetadata) panoramaMargins(startField, sizeField, fullField string) (before, after float64) {
	start := m.panoramaNumber(startField)
	size := m.panoramaNumber(sizeField)
	full := m.panoramaNumber(fullField)
	if start < 0 || size <= 0 || start+size > full {
		return 0, 0
	}
	return start / full, (full - start - size) / full
}

// declaresOrientation reports whether panoramaXML gives an initial view or a tilt.
func (m *extraMetadata) declaresOrientation() bool {
	return m.panoramaNumber("InitialViewHeadingDegrees") != 0 ||
		m.panoramaNumber("PosePitchDegrees") != 0 ||
		m.panoramaNumber("PoseRollDegrees") != 0
}
