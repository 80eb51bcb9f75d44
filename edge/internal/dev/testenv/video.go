// This file makes synthetic videos for tests, without ffmpeg. Their manifests and index pages are valid, but their
// media files are random bytes that cannot be decoded.

package testenv

import (
	"cmp"
	"encoding/json"
	"math/rand/v2"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
)

// What a VideoSpec cannot choose. The values are arbitrary but for their order: every tile is better than the base.
const (
	framesPerSecond = 30
	audioBytes      = 500 // in each segment
	// baseMSE is the mean squared error that the index gives for the base.
	baseMSE = 100
	// lowestQualityMSE is the same for a tile at quality 0. At quality q it is divided by q+1.
	lowestQualityMSE = 20
)

// VideoSpec describes a synthetic video. A field that is zero takes the default given beside it.
type VideoSpec struct {
	ID            string      // "clip"
	Title         string      // the ID
	Seed          uint64      // 0; another seed gives other bytes, and so another revision
	Grid          sphere.Grid // 2 rows of 4 tiles
	Segments      int         // 4
	SegmentFrames int         // 30, which is one second
	PageSegments  int         // 2 segments in each page of the index
	Qualities     int         // 2
	TileBytes     int         // 2000, at quality 0; a tile at quality q has q+1 times as many
	BaseBytes     int         // 5000, in each segment
	Silent        bool        // false, so the video has audio

	// Compact adds a compact rendition, whose files have half the bytes. Its base and its tiles with an even number
	// have keys, each as large as a standard file. The other tiles are self-contained.
	Compact bool
	KeyLife int // 3 segments, so that a key's life crosses from one page of the index to the next
}

func (s VideoSpec) withDefaults() VideoSpec {
	s.ID = cmp.Or(s.ID, "clip")
	s.Title = cmp.Or(s.Title, s.ID)
	s.Grid = cmp.Or(s.Grid, sphere.Grid{Rows: 2, Cols: 4})
	s.Segments = cmp.Or(s.Segments, 4)
	s.SegmentFrames = cmp.Or(s.SegmentFrames, framesPerSecond)
	s.PageSegments = cmp.Or(s.PageSegments, 2)
	s.Qualities = cmp.Or(s.Qualities, 2)
	s.TileBytes = cmp.Or(s.TileBytes, 2000)
	s.BaseBytes = cmp.Or(s.BaseBytes, 5000)
	s.KeyLife = cmp.Or(s.KeyLife, 3)
	return s
}

// tileBytesAt returns the size of every tile at a quality.
func (s VideoSpec) tileBytesAt(quality int) int {
	return (quality + 1) * s.TileBytes
}

// Video is a packed video in memory.
type Video struct {
	ID       string
	Manifest *manifest.Manifest
	// Files holds the content of every file, the manifest and the index pages included.
	Files map[track.File][]byte
	// Compact is the compact rendition, as a video of its own with the same ID, or nil if there is none.
	Compact *Video
}

// NewVideo makes a synthetic video. The same spec always gives the same bytes.
func NewVideo(spec VideoSpec) *Video {
	spec = spec.withDefaults()
	m := newManifest(spec)
	video := &Video{ID: spec.ID, Manifest: m, Files: map[track.File][]byte{}}

	g := generator{spec: spec, video: video, random: newRandom(spec)}
	for number := range m.PageCount() {
		g.addPage(number)
	}

	if spec.Compact {
		g.addCompactRendition()
	}

	manifestJSON, _ := json.Marshal(m) // every field of a manifest can be encoded
	for _, rendition := range video.renditions() {
		rendition.Files[track.File{Kind: track.Manifest}] = manifestJSON
	}
	return video
}

// renditions returns the video, followed by its compact rendition if it has one.
func (v *Video) renditions() []*Video {
	if v.Compact == nil {
		return []*Video{v}
	}
	return []*Video{v, v.Compact}
}

// newManifest returns the manifest of a video, still without its pages and its revision.
func newManifest(spec VideoSpec) *manifest.Manifest {
	picture := manifest.Picture{
		Width:       112,
		Height:      112,
		Guard:       8,
		CodedWidth:  128,
		CodedHeight: 128,
		SPS:         []byte{0x67, 0x64, 0, 0x1f}, // only the start of one: High profile, level 3.1
		PPS:         []byte{0x68, 0xee},
	}
	m := &manifest.Manifest{
		Version:       manifest.Version,
		Title:         spec.Title,
		Stereo:        manifest.Mono,
		Coverage:      360,
		Rate:          manifest.Rate{Num: framesPerSecond, Den: 1},
		Frames:        spec.Segments * spec.SegmentFrames,
		SegmentFrames: spec.SegmentFrames,
		Grid:          spec.Grid,
		Base:          picture,
		Tile:          picture,
		PageSegments:  spec.PageSegments,
	}

	for quality := range spec.Qualities {
		segmentBits := spec.tileBytesAt(quality) * spec.Grid.Tiles() * 8
		bitrate := segmentBits * framesPerSecond / spec.SegmentFrames
		m.Qualities = append(m.Qualities, manifest.Quality{Bitrate: bitrate})
	}
	if !spec.Silent {
		// AAC-LC in stereo at 48 kHz, with the AudioSpecificConfig that says so.
		m.Audio = &manifest.Audio{Codec: "mp4a.40.2", SampleRate: 48000, Channels: 2, Config: []byte{0x11, 0x90}}
	}
	return m
}

// newRandom returns the source of a video's bytes, which depends on the spec's seed and ID.
func newRandom(spec VideoSpec) *rand.ChaCha8 {
	// Each hash is written as 16 hexadecimal digits, and ChaCha8 takes 32 bytes.
	seedDigits := manifest.Hash(spec.Seed).String()
	idDigits := manifest.EntryFor([]byte(spec.ID)).Hash.String()
	return rand.NewChaCha8([32]byte([]byte(seedDigits + idDigits)))
}

// generator fills a video with random media files, and indexes them.
type generator struct {
	spec   VideoSpec
	video  *Video
	random *rand.ChaCha8
}

// addPage adds the next page of the index and the segments that it lists, and enters the page in the manifest.
func (g generator) addPage(number int) {
	m := g.video.Manifest
	page := m.NewPage(number)
	first := number * m.PageSegments
	end := min(first+m.PageSegments, m.Segments())
	for segment := first; segment < end; segment++ {
		g.addSegment(page, segment)
	}

	data := page.Marshal()
	g.video.Files[track.File{Kind: track.Page, Segment: uint32(number)}] = data
	hash := manifest.EntryFor(data).Hash
	m.Pages = append(m.Pages, hash)
	m.Revision = m.Revision*31 + hash // a polynomial hash, so that the revision depends on every page
}

// addSegment adds a segment's base, its audio, and every tile at every quality.
func (g generator) addSegment(page *manifest.Page, segment int) {
	g.addFile(page, track.File{Kind: track.Base, Segment: uint32(segment)}, g.spec.BaseBytes, baseMSE)
	if !g.spec.Silent {
		g.addFile(page, track.File{Kind: track.Audio, Segment: uint32(segment)}, audioBytes, 0)
	}

	for tile := range g.spec.Grid.Tiles() {
		page.BaseMSE(segment)[tile] = baseMSE
		for quality := range g.spec.Qualities {
			file := track.File{Kind: track.Tile, Segment: uint32(segment), Tile: uint16(tile), Quality: uint8(quality)}
			mse := lowestQualityMSE / float32(quality+1)
			g.addFile(page, file, g.spec.tileBytesAt(quality), mse)
		}
	}
}

// addFile adds a file of size random bytes, and enters it in its page of the index.
func (g generator) addFile(page *manifest.Page, file track.File, size int, mse float32) {
	data := g.randomBytes(size)
	g.video.Files[file] = data

	entry := manifest.EntryFor(data)
	entry.MSE = mse
	*page.Entry(file) = entry
}

func (g generator) randomBytes(size int) []byte {
	data := make([]byte, size)
	_, _ = g.random.Read(data) // it never fails
	return data
}
