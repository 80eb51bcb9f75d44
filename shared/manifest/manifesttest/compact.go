package manifesttest

import (
	"slices"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

// CompactSpec describes a compact rendition that is made in memory.
type CompactSpec struct {
	// KeyLife returns how many segments each key of a file's stream serves, or 0 if the stream has no keys. The
	// first key begins with the video.
	KeyLife func(track.File) int
	// Content returns the bytes of a base, a tile, a key or the sound, and its squared error.
	Content func(track.File) (data []byte, mse float32)
	// BaseMSE is the base's error in every tile.
	BaseMSE float32
}

// AddCompact gives a compact rendition to a manifest that has its PageSegments. The rendition has the pictures and the
// ladder of the standard one. AddCompact returns every file of the rendition but the manifest, which the caller has to
// marshal again.
func AddCompact(m *manifest.Manifest, spec CompactSpec) map[track.File][]byte {
	m.Compact = &manifest.Compact{
		Version:   manifest.CompactVersion,
		Base:      m.Base,
		Tile:      m.Tile,
		Qualities: slices.Clone(m.Qualities),
	}
	rendition := m.CompactRendition()

	files := map[track.File][]byte{}
	for number := range m.PageCount() {
		page := rendition.NewPage(number)
		for _, file := range mediaOnPage(rendition, number) {
			spec.addFile(files, rendition, page, file)
		}

		summary := track.File{Kind: track.Summary, Segment: uint32(number)}
		files[summary] = page.MarshalSummary()
		*page.Entry(summary) = manifest.EntryFor(files[summary])

		data := page.Marshal()
		files[track.File{Kind: track.Page, Segment: uint32(number)}] = data
		m.Compact.Pages = append(m.Compact.Pages, manifest.EntryFor(data).Hash)
	}
	return files
}

// addFile adds a base, audio or tile file to files and to its page, with its key if it has one.
func (s CompactSpec) addFile(files map[track.File][]byte, m *manifest.Manifest, page *manifest.Page, file track.File) {
	data, mse := s.Content(file)
	files[file] = data
	entry := manifest.EntryFor(data)
	entry.MSE = mse
	*page.Entry(file) = entry

	segment := int(file.Segment)
	if file.Kind == track.Tile {
		page.BaseMSE(segment)[file.Tile] = s.BaseMSE
	}
	if file.Kind == track.Audio || s.KeyLife(file) == 0 {
		return
	}

	age := segment % s.KeyLife(file)
	left := min(s.KeyLife(file)-age, m.Segments()-segment)
	page.SetKeyUse(file, manifest.KeyUse{Age: uint16(age), Left: uint16(left)})

	key, _ := page.KeyOf(file)
	if age == 0 {
		files[key], _ = s.Content(key)
	}
	*page.KeyEntry(file) = manifest.EntryFor(files[key])
}
