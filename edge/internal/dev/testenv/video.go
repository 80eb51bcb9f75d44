// This file makes libraries for tests: valid manifests and index pages
// over random payloads, with no ffmpeg. Nothing in them can be decoded.

package testenv

import (
	"cmp"
	"encoding/json"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
)

const fps = 30

// VideoSpec describes a video. A zero field takes the default given beside it.
type VideoSpec struct {
	ID            string      // clip
	Title         string      // the ID
	Seed          uint64      // another seed gives other bytes and another revision
	Grid          sphere.Grid // 2x4
	Segments      int         // 4
	SegmentFrames int         // 30, which is one second
	PageSegments  int         // 2
	Qualities     int         // 2
	TileBytes     int         // 2000 at quality 0, and as much again for each step up
	BaseBytes     int         // 5000
	Silent        bool
}

// Video is a packed video in memory.
type Video struct {
	ID       string
	Manifest *manifest.Manifest
	Files    map[track.File][]byte // the manifest and the index pages too
}

// NewVideo makes a video. The same Spec always gives the same bytes.
func NewVideo(s VideoSpec) *Video {
	s.ID, s.SegmentFrames = cmp.Or(s.ID, "clip"), cmp.Or(s.SegmentFrames, fps)
	s.TileBytes, s.BaseBytes = cmp.Or(s.TileBytes, 2000), cmp.Or(s.BaseBytes, 5000)
	picture := manifest.Picture{
		Width: 112, Height: 112, Guard: 8, CodedWidth: 128, CodedHeight: 128,
		SPS: []byte{0x67, 0x64, 0, 0x1f}, PPS: []byte{0x68, 0xee},
	}
	m := &manifest.Manifest{
		Version: manifest.Version, Title: cmp.Or(s.Title, s.ID), Stereo: manifest.Mono, Coverage: 360,
		Rate: manifest.Rate{Num: fps, Den: 1}, Frames: cmp.Or(s.Segments, 4) * s.SegmentFrames, SegmentFrames: s.SegmentFrames,
		Grid: cmp.Or(s.Grid, sphere.Grid{Rows: 2, Cols: 4}), Base: picture, Tile: picture, PageSegments: cmp.Or(s.PageSegments, 2),
	}
	for q := range cmp.Or(s.Qualities, 2) {
		m.Qualities = append(m.Qualities, manifest.Quality{Bitrate: (q + 1) * s.TileBytes * m.Grid.Tiles() * 8 * fps / s.SegmentFrames})
	}
	if !s.Silent {
		m.Audio = &manifest.Audio{Codec: "mp4a.40.2", SampleRate: 48000, Channels: 2, Config: []byte{0x11, 0x90}}
	}
	v := &Video{ID: s.ID, Manifest: m, Files: map[track.File][]byte{}}
	v.fill(s)
	v.Files[track.File{Kind: track.Manifest}], _ = json.Marshal(m) // every field encodes
	return v
}

func (v *Video) fill(s VideoSpec) {
	m := v.Manifest
	random := rand.NewChaCha8([32]byte([]byte(manifest.Hash(s.Seed).String() + manifest.EntryFor([]byte(s.ID)).Hash.String())))
	for number := range m.PageCount() {
		page := m.NewPage(number)
		add := func(f track.File, size int, mse float32) {
			v.Files[f] = make([]byte, size)
			_, _ = random.Read(v.Files[f]) // it never fails
			*page.Entry(f) = manifest.EntryFor(v.Files[f])
			page.Entry(f).MSE = mse
		}
		for segment := number * m.PageSegments; segment < min((number+1)*m.PageSegments, m.Segments()); segment++ {
			add(track.File{Kind: track.Base, Segment: uint32(segment)}, s.BaseBytes, 100)
			if m.Audio != nil {
				add(track.File{Kind: track.Audio, Segment: uint32(segment)}, 500, 0)
			}
			for tile := range m.Grid.Tiles() {
				page.BaseMSE(segment)[tile] = 100
				for q := range m.Qualities {
					add(track.File{Segment: uint32(segment), Tile: uint16(tile), Quality: uint8(q)}, (q+1)*s.TileBytes, 20/float32(q+1))
				}
			}
		}
		data := page.Marshal()
		v.Files[track.File{Kind: track.Page, Segment: uint32(number)}] = data
		m.Pages = append(m.Pages, manifest.EntryFor(data).Hash)
		m.Revision = m.Revision*31 + m.Pages[number]
	}
}

// WriteVideo makes a video and puts it in the library at dir, in place of any with
// its ID, and in the library's listing.
func WriteVideo(t testing.TB, dir string, s VideoSpec) *Video {
	t.Helper()
	v := NewVideo(s)
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	write := func(path string, data []byte) {
		t.Helper()
		check(os.MkdirAll(filepath.Dir(path), 0o755))
		check(os.WriteFile(path, data, 0o644))
	}
	folder := filepath.Join(dir, v.ID)
	check(os.RemoveAll(folder))
	for f, data := range v.Files {
		write(filepath.Join(folder, v.Manifest.Path(f)), data)
	}
	revision := v.Manifest.Revision.String()
	for _, name := range []string{manifest.MPDName, manifest.ThumbnailName, revision + "/" + manifest.InitPath(track.Base)} {
		write(filepath.Join(folder, name), []byte(name+" of "+revision))
	}

	listing := manifest.Listing{Version: manifest.Version, Videos: []manifest.Summary{v.Manifest.Summary(v.ID)}}
	if data, err := os.ReadFile(filepath.Join(dir, manifest.ListingName)); err == nil {
		old, err := manifest.ParseListing(data)
		check(err)
		for _, other := range old.Videos {
			if other.ID != v.ID {
				listing.Videos = append(listing.Videos, other)
			}
		}
	}
	data, err := json.Marshal(listing)
	check(err)
	write(filepath.Join(dir, manifest.ListingName), data)
	return v
}
