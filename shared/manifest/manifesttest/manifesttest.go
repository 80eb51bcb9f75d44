// Package manifesttest makes videos in memory for tests.
package manifesttest

import (
	"encoding/json"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
)

// Manifest returns the manifest of a silent 4×8 video of so many frames, with
// 30 of them to a second and to a segment, and three qualities. Fill completes it.
func Manifest(frames int) *manifest.Manifest {
	// The parameter sets are just long enough to pass validation, and cannot be decoded.
	picture := manifest.Picture{
		Width:       16,
		Height:      16,
		Guard:       8,
		CodedWidth:  32,
		CodedHeight: 32,
		SPS:         []byte{0x67, 100, 0, 31},
		PPS:         []byte{0x68, 0},
	}
	return &manifest.Manifest{
		Version:       manifest.Version,
		Title:         "test",
		Revision:      1,
		Stereo:        manifest.Mono,
		Coverage:      360,
		Rate:          manifest.Rate{Num: 30, Den: 1},
		Frames:        frames,
		SegmentFrames: 30,
		Grid:          sphere.Grid{Rows: 4, Cols: 8},
		Base:          picture,
		Tile:          picture,
		Qualities:     []manifest.Quality{{Bitrate: 2e6}, {Bitrate: 5e6}, {Bitrate: 12e6}},
	}
}

// Fill indexes the media that content supplies, and records the index pages in m. It
// returns every file of the video, the manifest and its pages included.
func Fill(m *manifest.Manifest, content func(track.File) []byte) map[track.File][]byte {
	files := map[track.File][]byte{}
	m.PageSegments = m.UsualPageSegments()
	m.Pages = nil

	for number := range m.PageCount() {
		page := m.NewPage(number)
		for _, file := range mediaOnPage(m, number) {
			data := content(file)
			files[file] = data
			*page.Entry(file) = manifest.EntryFor(data)
		}

		pageData := page.Marshal()
		files[track.File{Kind: track.Page, Segment: uint32(number)}] = pageData
		m.Pages = append(m.Pages, manifest.EntryFor(pageData).Hash)
	}

	manifestData, err := json.Marshal(m)
	if err != nil {
		panic(err)
	}
	files[track.File{Kind: track.Manifest}] = manifestData
	return files
}

// mediaOnPage returns the media files that an index page lists, in the page's order.
func mediaOnPage(m *manifest.Manifest, page int) []track.File {
	var files []track.File
	addIfPresent := func(file track.File) {
		if m.Has(file) {
			files = append(files, file)
		}
	}

	for i := range m.PageSegments {
		segment := uint32(page*m.PageSegments + i)
		addIfPresent(track.File{Kind: track.Base, Segment: segment})
		addIfPresent(track.File{Kind: track.Audio, Segment: segment})
		for quality := range m.Qualities {
			for tile := range m.Grid.Tiles() {
				file := track.File{Kind: track.Tile, Segment: segment, Tile: uint16(tile), Quality: uint8(quality)}
				addIfPresent(file)
			}
		}
	}
	return files
}
