package player

// This file is the player's buffer: what it holds of a video, segment by segment, and the sizes of the files.

import (
	"time"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

const bitsPerByte = 8

// File is a media file that has arrived whole. It never changes.
type File struct {
	Data    []byte        // nil under Config.CountOnly
	Size    uint32        // in bytes
	Quality uint8         // the quality that the edge served, which may be below the one requested
	Source  wire.Source   // how the edge came by the file
	PSNR    wire.Decibels // the edge's prediction, for a reconstructed tile
	// Key is the key picture that a file of a compact rendition is predicted from, or nil if the file is
	// self-contained. The player gives out no file before it holds the file's key.
	Key *File
}

// video is the manifest, and what the player holds of the files that it lists.
type video struct {
	*manifest.Manifest
	tiling          *sphere.Tiling
	segmentDuration time.Duration // of a whole segment; the video's last may be shorter

	segments map[int]*segmentState // by segment number, for segments near the playhead
	pages    map[int]*pageState    // by page number
	keys     map[track.File]*keyState

	requestArea tileSetCache // the tiles to request for the predicted viewport
	keepArea    tileSetCache // the wider set of tiles whose requests are not cancelled
	shares      shareCache   // how much of the screen each tile is likely to fill
}

// segmentState is the files of one segment, and what the player has decided about them.
type segmentState struct {
	base  fileState
	audio fileState
	tiles []fileState // by tile; nil until the first is wanted

	qualityChosen bool    // quality and price are decided for this playing of the segment
	quality       int     // the quality of the segment's best tiles
	price         float64 // the viewport's squared error that one byte has to remove: see choice.go
	scarce        bool    // the price is higher than it would be on a link with room to spare
	bytesLeft     float64 // of the segment's budget, after the tiles that have been requested
	baseSuffices  []bool  // by tile: see Player.BaseSuffices; nil until the first tile is wanted

	crowd          []uint16 // where other viewers looked, by cell of sphere.GazeGrid
	crowdRequested bool

	viewport []uint16 // under Config.NoBase, the tiles without which the segment cannot play
}

// pageState is one page of the index, which lists the size and error of each media file. Of a
// compact rendition the player fetches the page's summary, which has no hashes.
type pageState struct {
	fileState
	index *manifest.Page // the parsed page; nil until it has arrived
}

func newVideo(m *manifest.Manifest) *video {
	return &video{
		Manifest:        m,
		tiling:          sphere.NewTiling(m.Grid),
		segmentDuration: m.TimeOf(m.SegmentFrames),
		segments:        map[int]*segmentState{},
		pages:           map[int]*pageState{},
		keys:            map[track.File]*keyState{},
	}
}

// findSegment returns a segment's state, or nil if it has none. It may be called on a nil video.
func (v *video) findSegment(segment int) *segmentState {
	if v == nil {
		return nil
	}
	return v.segments[segment]
}

// getOrCreate returns the state of a segment or a page, and adds an empty one if there is none.
func getOrCreate[T any](states map[int]*T, number int) *T {
	state := states[number]
	if state == nil {
		state = new(T)
		states[number] = state
	}
	return state
}

// indexOf returns the index page that lists a segment's files, or nil if it has not arrived.
func (v *video) indexOf(segment int) *manifest.Page {
	if page := v.pages[v.PageOf(segment)]; page != nil {
		return page.index
	}
	return nil
}

// tileFile names a tile's file.
func tileFile(segment int, tile uint16, quality int) track.File {
	return track.File{Kind: track.Tile, Segment: uint32(segment), Tile: tile, Quality: uint8(quality)}
}

// sizeOf returns the bytes of a tile's file. Given the segment's index page that is its
// listed size. With a nil page it is an estimate from the quality's mean bitrate.
func (v *video) sizeOf(index *manifest.Page, file track.File) float64 {
	if index == nil {
		wholeSphere := v.bytesPerSegment(float64(v.Qualities[file.Quality].Bitrate))
		return wholeSphere / float64(v.Grid.Tiles())
	}
	return float64(index.Entry(file).Size)
}

// tileBytes returns the total size of some tiles of a segment at one quality, with the keys that they still need.
func (v *video) tileBytes(index *manifest.Page, segment, quality int, tiles []uint16) float64 {
	total := 0.0
	for _, tile := range tiles {
		file := tileFile(segment, tile, quality)
		total += v.sizeOf(index, file) + v.missingKeyBytes(index, file)
	}
	return total
}

// bitrateOf returns the bit/s that it takes to deliver so many bytes in the duration of a segment.
func (v *video) bitrateOf(bytes float64) float64 {
	return bitsPerByte * bytes / v.segmentDuration.Seconds()
}

// bytesPerSegment returns the bytes that a rate in bit/s delivers in the duration of a segment.
func (v *video) bytesPerSegment(bitrate float64) float64 {
	return bitrate / bitsPerByte * v.segmentDuration.Seconds()
}

// Manifest returns the video's manifest, or nil before it has arrived. It
// returns another pointer after the video has been packed again.
func (p *Player) Manifest() *manifest.Manifest {
	if p.video == nil {
		return nil
	}
	return p.video.Manifest
}

// File returns the base, the sound or a tile of a segment, or nil if the player does not hold it, or lacks its key.
func (p *Player) File(kind track.Kind, segment, tile int) *File {
	seg := p.video.findSegment(segment)
	switch {
	case seg == nil:
		return nil
	case kind == track.Base:
		return seg.base.file
	case kind == track.Audio:
		return seg.audio.file
	case kind == track.Tile && tile >= 0 && tile < len(seg.tiles):
		return seg.tiles[tile].file
	}
	return nil
}
