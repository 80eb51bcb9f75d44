package catalog

import (
	"encoding/json"
	"fmt"
	"time"

	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/qoe"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
)

// MaxFiles limits the files of all videos together. Each takes 32 bytes of memory.
const MaxFiles = 30_000_000

// blackPSNR is about the PSNR of a black tile in place of a picture, in dB.
const blackPSNR = 8

// segmentFiller writes one segment's entries into its index page. It is called for each segment in order.
type segmentFiller func(page *manifest.Page, segment int)

// builder makes a scenario's videos, within MaxFiles.
type builder struct {
	scenario  *scenario.Scenario
	videos    []*Video
	fileCount int // of the videos so far
}

// add makes a video with the index that fill writes. The video keeps m, whose page hashes are replaced. If m has a
// compact rendition, the index is that rendition's, and the standard one cannot be played.
func (b *builder) add(id string, m *manifest.Manifest, fill segmentFiller) error {
	files := segmentFiles(m)
	if err := b.countFiles(m.Segments() * len(files)); err != nil {
		return err
	}

	m.Pages = make([]manifest.Hash, m.PageCount())
	played := m
	if m.Compact != nil {
		m.Compact.Pages = make([]manifest.Hash, m.PageCount())
		played = m.CompactRendition()
	}

	video := &Video{ID: id, Manifest: played, Tiling: sphere.NewTiling(m.Grid)}
	for number := range m.PageCount() {
		page, mediaBytes, err := b.buildPage(played, number, files, fill)
		if err != nil {
			return err
		}
		video.Bytes += mediaBytes
		video.addPage(number, page)
	}

	var err error
	video.JSON, err = json.Marshal(m)
	if err != nil {
		return err
	}
	b.videos = append(b.videos, video)
	return nil
}

// addPage adds the video's next index page with any summary, and enters its hash in the manifest.
func (v *Video) addPage(number int, page *manifest.Page) {
	if v.Manifest.IsCompact() {
		summary := page.MarshalSummary()
		*page.Entry(track.File{Kind: track.Summary, Segment: uint32(number)}) = manifest.EntryFor(summary)
		v.Summaries = append(v.Summaries, summary)
		v.Bytes += int64(len(summary))
	}

	data := page.Marshal()
	v.Manifest.Pages[number] = manifest.EntryFor(data).Hash
	v.parsedPages = append(v.parsedPages, page)
	v.Pages = append(v.Pages, data)
	v.Bytes += int64(len(data))
}

// countFiles adds the files of one more video. It projects the total from the
// videos so far, so that too large a count is refused before the memory is spent.
func (b *builder) countFiles(files int) error {
	b.fileCount += files
	videosSoFar := len(b.videos) + 1
	videosInAll := max(b.scenario.Videos.Count, videosSoFar)
	if b.fileCount/videosSoFar*videosInAll > MaxFiles {
		err := fmt.Errorf("the videos would have over %d files; use fewer or shorter ones, or a coarser grid", MaxFiles)
		return b.scenario.KeyError("videos.count", err)
	}
	return nil
}

// buildPage fills the index page of the given number, and returns it with the
// total size of the files that it lists. files is the result of segmentFiles.
func (b *builder) buildPage(
	m *manifest.Manifest, number int, files []track.File, fill segmentFiller,
) (page *manifest.Page, mediaBytes int64, err error) {
	page = m.NewPage(number)
	first := number * m.PageSegments
	end := min(first+m.PageSegments, m.Segments())

	for segment := first; segment < end; segment++ {
		fill(page, segment)
		if b.scenario.Player.NoBase {
			dropBase(page, segment)
		}
		for _, file := range files {
			file.Segment = uint32(segment)
			size := page.Entry(file).Size
			if size > manifest.MaxFileBytes {
				err := fmt.Errorf("%s is over the limit of %d bytes; lower the rate", file, manifest.MaxFileBytes)
				return nil, 0, b.scenario.KeyError("videos.bitrates", err)
			}
			mediaBytes += int64(size)
			if use := page.KeyUse(file); use.Keyed() && use.Age == 0 {
				mediaBytes += int64(page.KeyEntry(file).Size)
			}
		}
	}
	return page, mediaBytes, nil
}

// segmentFiles lists the files of segment 0: the base, the sound, and every tile at every quality.
func segmentFiles(m *manifest.Manifest) []track.File {
	files := []track.File{{Kind: track.Base}, {Kind: track.Audio}}
	for quality := range m.Qualities {
		for tile := range m.Grid.Tiles() {
			files = append(files, track.File{Tile: uint16(tile), Quality: uint8(quality)})
		}
	}
	return files
}

// dropBase takes the base and the sound out of a segment, so that a missing tile is black.
func dropBase(page *manifest.Page, segment int) {
	*page.Entry(track.File{Kind: track.Base, Segment: uint32(segment)}) = manifest.Entry{}
	*page.Entry(track.File{Kind: track.Audio, Segment: uint32(segment)}) = manifest.Entry{}

	baseMSE := page.BaseMSE(segment)
	for tile := range baseMSE {
		baseMSE[tile] = float32(qoe.MSE(blackPSNR))
	}
}

// framesFor returns the frames of the whole segments, at least one, that come nearest to a length.
func framesFor(m *manifest.Manifest, length time.Duration) int {
	segmentLength := m.TimeOf(m.SegmentFrames)
	segments := int((length + segmentLength/2) / segmentLength)
	return max(segments, 1) * m.SegmentFrames
}

// repeatedID names the video of the given index, where videos are made from so many
// sources round robin. A source's first video has its name, and the next have NAME-2, NAME-3 and so on.
func repeatedID(name string, index, sources int) string {
	if index < sources {
		return name
	}
	return fmt.Sprintf("%s-%d", name, 1+index/sources)
}
