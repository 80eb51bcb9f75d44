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
	picture := manifest.Picture{
		Width: 16, Height: 16, Guard: 8, CodedWidth: 32, CodedHeight: 32,
		SPS: []byte{0x67, 100, 0, 31}, PPS: []byte{0x68, 0},
	}
	return &manifest.Manifest{
		Version: manifest.Version, Title: "test", Revision: 1, Stereo: manifest.Mono, Coverage: 360,
		Rate: manifest.Rate{Num: 30, Den: 1}, Frames: frames, SegmentFrames: 30,
		Grid: sphere.Grid{Rows: 4, Cols: 8}, Base: picture, Tile: picture,
		Qualities: []manifest.Quality{{Bitrate: 2e6}, {Bitrate: 5e6}, {Bitrate: 12e6}},
	}
}

// Fill indexes the media that content supplies, and returns every file of the
// video, the manifest and its pages included.
func Fill(m *manifest.Manifest, content func(track.File) []byte) map[track.File][]byte {
	files := map[track.File][]byte{}
	m.PageSegments, m.Pages = m.UsualPageSegments(), nil
	for n := range m.PageCount() {
		page := m.NewPage(n)
		add := func(f track.File) {
			if m.Has(f) {
				files[f] = content(f)
				*page.Entry(f) = manifest.EntryFor(files[f])
			}
		}
		for s := uint32(n * m.PageSegments); int(s) < (n+1)*m.PageSegments; s++ {
			add(track.File{Kind: track.Base, Segment: s})
			add(track.File{Kind: track.Audio, Segment: s})
			for i := range len(m.Qualities) * m.Grid.Tiles() {
				add(track.File{Segment: s, Tile: uint16(i % m.Grid.Tiles()), Quality: uint8(i / m.Grid.Tiles())})
			}
		}
		data := page.Marshal()
		files[track.File{Kind: track.Page, Segment: uint32(n)}] = data
		m.Pages = append(m.Pages, manifest.EntryFor(data).Hash)
	}
	data, err := json.Marshal(m)
	if err != nil {
		panic(err)
	}
	files[track.File{Kind: track.Manifest}] = data
	return files
}
