// Package catalog holds the videos of an experiment: manifests and index pages
// with every file's size and distortion, and no media.
package catalog

import (
	"encoding/json"
	"fmt"
	"time"

	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/edge/internal/offline/workload"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/qoe"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
)

// MaxFiles limits the files of all videos together. Each takes 32 bytes of memory.
const MaxFiles = 30_000_000

// Video is immutable, and shared by all runs.
type Video struct {
	ID       string
	Manifest *manifest.Manifest
	JSON     []byte
	Tiling   *sphere.Tiling
	Pages    [][]byte // the index, as served
	Bytes    int64    // of all its files

	index []*manifest.Page
}

// Index returns the page that lists a segment's files.
func (v *Video) Index(segment int) *manifest.Page { return v.index[v.Manifest.PageOf(segment)] }

// Watchable returns the videos as a workload knows them.
func Watchable(videos []*Video) (list []workload.Video) {
	for _, v := range videos {
		list = append(list, workload.Video{ID: v.ID, Length: v.Manifest.Length()})
	}
	return list
}

// files returns those of one segment, the base first.
func files(m *manifest.Manifest) []track.File {
	list := []track.File{{Kind: track.Base}, {Kind: track.Audio}}
	for q := range m.Qualities {
		for tile := range m.Grid.Tiles() {
			list = append(list, track.File{Tile: uint16(tile), Quality: uint8(q)})
		}
	}
	return list
}

// builder makes videos within MaxFiles.
type builder struct {
	*scenario.Scenario
	videos []*Video
	files  int
}

// add indexes a video, whose segments fill describes in turn. It keeps m.
func (b *builder) add(id string, m *manifest.Manifest, fill func(page *manifest.Page, segment int)) error {
	each := files(m)
	b.files += m.Segments() * len(each)
	// Judged by the videos so far, so that too large a count is refused at once.
	if b.files/(len(b.videos)+1)*max(b.Videos.Count, len(b.videos)+1) > MaxFiles {
		return b.Blame("videos.count", fmt.Errorf("the videos would have over %d files; use fewer or shorter ones, or a coarser grid", MaxFiles))
	}
	v := &Video{ID: id, Manifest: m, Tiling: sphere.NewTiling(m.Grid)}
	m.Pages = nil
	for n := range m.PageCount() {
		page := m.NewPage(n)
		for segment := n * m.PageSegments; segment < min((n+1)*m.PageSegments, m.Segments()); segment++ {
			if fill(page, segment); b.Player.NoBase {
				dropBase(page, segment)
			}
			for _, f := range each {
				f.Segment = uint32(segment)
				size := page.Entry(f).Size
				if v.Bytes += int64(size); size > manifest.MaxFileBytes {
					return b.Blame("videos.bitrates", fmt.Errorf("%s is over the limit of %d bytes; lower the rate", f, manifest.MaxFileBytes))
				}
			}
		}
		data := page.Marshal()
		v.index, v.Pages, m.Pages = append(v.index, page), append(v.Pages, data), append(m.Pages, manifest.EntryFor(data).Hash)
		v.Bytes += int64(len(data))
	}
	var err error
	v.JSON, err = json.Marshal(m)
	b.videos = append(b.videos, v)
	return err
}

// blackPSNR is about that of a black tile in place of a picture.
const blackPSNR = 8

// dropBase takes the base and the sound out of a segment, so that a missing tile is black.
func dropBase(page *manifest.Page, segment int) {
	*page.Entry(track.File{Kind: track.Base, Segment: uint32(segment)}) = manifest.Entry{}
	*page.Entry(track.File{Kind: track.Audio, Segment: uint32(segment)}) = manifest.Entry{}
	for tile := range page.BaseMSE(segment) {
		page.BaseMSE(segment)[tile] = float32(qoe.MSE(blackPSNR))
	}
}

// framesFor returns the frames of the whole segments that come nearest to a length.
func framesFor(m *manifest.Manifest, length time.Duration) int {
	period := m.TimeOf(m.SegmentFrames)
	return max(int((length+period/2)/period), 1) * m.SegmentFrames
}
