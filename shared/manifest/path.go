package manifest

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/panotile/panotile/shared/track"
)

// Hash is an XXH64 digest with seed 0. In JSON it is 16 hexadecimal digits.
type Hash uint64

func (h Hash) String() string { return fmt.Sprintf("%016x", uint64(h)) }

// MarshalText implements encoding.TextMarshaler.
func (h Hash) MarshalText() ([]byte, error) { return []byte(h.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (h *Hash) UnmarshalText(text []byte) error {
	v, err := strconv.ParseUint(string(text), 16, 64)
	if err != nil || len(text) != 16 {
		return fmt.Errorf("hash %.40q is not 16 hexadecimal digits", text)
	}
	*h = Hash(v)
	return nil
}

// MediaPath returns where a file lies within the revision's folder.
func MediaPath(f track.File) string {
	switch f.Kind {
	case track.Tile:
		return fmt.Sprintf("tile/%d/%d/%d.m4s", f.Quality, f.Tile, f.Segment)
	case track.Page:
		return fmt.Sprintf("index/%d.bin", f.Segment)
	default:
		return fmt.Sprintf("%s/%d.m4s", f.Kind, f.Segment)
	}
}

// InitPath returns where the initialisation segment of the tiles, the base or
// the audio lies within the revision's folder. Only DASH clients need one.
func InitPath(k track.Kind) string { return k.String() + "/init.mp4" }

// Path returns where a file lies within the video's folder.
func (m *Manifest) Path(f track.File) string {
	if f.Kind == track.Manifest {
		return FileName
	}
	return m.Revision.String() + "/" + MediaPath(f)
}

// FileAt is the inverse of Path for media files and index pages.
func (m *Manifest) FileAt(path string) (track.File, bool) {
	parts := strings.SplitN(path, "/", 5)
	if len(parts) < 3 {
		return track.File{}, false
	}
	// Whatever is misread here fails the comparison at the end.
	number := func(i int) uint64 {
		digits, _, _ := strings.Cut(parts[i], ".")
		n, _ := strconv.ParseUint(digits, 10, 32)
		return n
	}
	f := track.File{Segment: uint32(number(len(parts) - 1))}
	switch {
	case parts[1] == "base":
		f.Kind = track.Base
	case parts[1] == "audio":
		f.Kind = track.Audio
	case parts[1] == "index":
		f.Kind = track.Page
	case len(parts) == 5:
		f.Quality, f.Tile = uint8(number(2)), uint16(number(3))
	}
	return f, m.Has(f) && m.Path(f) == path
}
