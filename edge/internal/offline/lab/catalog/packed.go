package catalog

// This file takes videos from a library that "panotile pack" wrote, with their real sizes and distortions.

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/edge/internal/store/library"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

// errNoVideo says that a path is not a packed video's folder, as opposed to a damaged one.
var errNoVideo = errors.New("not a video's folder")

// packedVideo is the manifest and index of a video in a library.
type packedVideo struct {
	id       string
	manifest *manifest.Manifest // of the rendition that is to be played
	pages    []*manifest.Page
}

// Packed returns the videos of the scenario's library, in order of name, or the one video whose folder
// it names. They are repeated, looped or cut as the scenario says. Only the indexes are read.
func Packed(s *scenario.Scenario) ([]*Video, error) {
	sources, err := readLibrary(s.Videos.Library, s.Player.PlaysCompact())
	if err != nil {
		return nil, s.KeyError("videos.library", err)
	}

	b := &builder{scenario: s}
	count := cmp.Or(s.Videos.Count, len(sources))
	for i := range count {
		source := sources[i%len(sources)]
		m, loopSegments := source.resized(s.Videos.Length)
		files := segmentFiles(m)

		id := repeatedID(source.id, i, len(sources))
		err := b.add(id, m, func(page *manifest.Page, segment int) {
			segmentsLeft := min(loopSegments-segment%loopSegments, m.Segments()-segment)
			source.copySegment(page, segment, segment%loopSegments, files)
			source.copyKeys(page, segment, segment%loopSegments, files, segmentsLeft)
		})
		if err != nil {
			return nil, err
		}
	}
	return b.videos, nil
}

// resized returns a copy of the manifest, looped or cut to about a length unless
// that is 0, and how many of the source's segments make one round of the loop.
func (p packedVideo) resized(length time.Duration) (m *manifest.Manifest, loopSegments int) {
	clone := *p.manifest.Standard()
	m = &clone
	m.Compact = nil
	if p.manifest.IsCompact() {
		compact := *p.manifest.Standard().Compact
		m.Compact = &compact
	}
	if length <= 0 {
		return m, m.Segments()
	}

	// A short last segment is left out of the loop, unless there is no other.
	m.SegmentFrames = min(m.SegmentFrames, m.Frames)
	loopSegments = m.Frames / m.SegmentFrames
	m.Frames = framesFor(m, length)
	return m, loopSegments
}

// copySegment fills a segment of page with all that the source's index says of
// sourceSegment. files lists the files that any one segment has.
func (p packedVideo) copySegment(page *manifest.Page, segment, sourceSegment int, files []track.File) {
	sourcePage := p.pages[p.manifest.PageOf(sourceSegment)]
	copy(page.BaseMSE(segment), sourcePage.BaseMSE(sourceSegment))

	saliency, scores := page.Marks(segment)
	sourceSaliency, sourceScores := sourcePage.Marks(sourceSegment)
	copy(saliency, sourceSaliency)
	copy(scores, sourceScores)

	for _, file := range files {
		sourceFile := file
		sourceFile.Segment = uint32(sourceSegment)
		file.Segment = uint32(segment)
		*page.Entry(file) = *sourcePage.Entry(sourceFile)
	}
}

// copyKeys gives the files of a segment the keys of sourceSegment's. No key lives for more than segmentsLeft, so
// each round of a loop has keys of its own, and viewers pay for them again.
func (p packedVideo) copyKeys(page *manifest.Page, segment, sourceSegment int, files []track.File, segmentsLeft int) {
	sourcePage := p.pages[p.manifest.PageOf(sourceSegment)]
	for _, file := range files {
		sourceFile := file
		sourceFile.Segment = uint32(sourceSegment)
		use := sourcePage.KeyUse(sourceFile)
		if !use.Keyed() {
			continue
		}

		use.Left = uint16(min(int(use.Left), segmentsLeft))
		file.Segment = uint32(segment)
		page.SetKeyUse(file, use)
		*page.KeyEntry(file) = *sourcePage.KeyEntry(sourceFile)
	}
}

// readLibrary reads the video whose folder is dir, or else all the videos in dir. It returns at least one.
// With compact, it reads the compact rendition of each video that has one.
func readLibrary(dir string, compact bool) ([]packedVideo, error) {
	if absolute, err := filepath.Abs(dir); err == nil {
		video, err := readVideo(filepath.Dir(absolute), filepath.Base(absolute), compact)
		if !errors.Is(err, errNoVideo) {
			return []packedVideo{video}, err
		}
	}

	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, fmt.Errorf("%w; name a folder that panotile pack wrote", err)
	}
	var videos []packedVideo
	for _, entry := range entries {
		video, err := readVideo(dir, entry.Name(), compact)
		if errors.Is(err, errNoVideo) {
			continue
		}
		if err != nil {
			return nil, err
		}
		videos = append(videos, video)
	}
	if len(videos) == 0 {
		return nil, fmt.Errorf("%q holds no packed video; add one with panotile pack", dir)
	}
	return videos, nil
}

// readVideo reads one video of the library in dir. It returns errNoVideo if id names none.
func readVideo(dir, id string, compact bool) (packedVideo, error) {
	folder := filepath.Join(dir, id)
	info, err := os.Stat(folder)
	if err != nil || !info.IsDir() || manifest.CheckID(id) != nil {
		return packedVideo{}, errNoVideo
	}

	m, err := library.Read(dir, id)
	if errors.Is(err, fs.ErrNotExist) {
		return packedVideo{}, errNoVideo
	}
	if err != nil {
		return packedVideo{}, damagedVideo(id, err)
	}
	if rendition := m.CompactRendition(); compact && rendition != nil {
		m = rendition
	}
	pages, err := readPages(folder, m)
	if err != nil {
		return packedVideo{}, damagedVideo(id, err)
	}
	return packedVideo{id: id, manifest: m, pages: pages}, nil
}

func damagedVideo(id string, err error) error {
	return fmt.Errorf("video %q: %w; pack it again", id, err)
}

// readPages reads and parses all the index pages in a video's folder.
func readPages(folder string, m *manifest.Manifest) ([]*manifest.Page, error) {
	var pages []*manifest.Page
	for number := range m.Pages {
		name := m.Path(track.File{Kind: track.Page, Segment: uint32(number)})
		data, err := os.ReadFile(filepath.Join(folder, name))
		if err != nil {
			return nil, err
		}
		page, err := m.ParsePage(number, data)
		if err != nil {
			return nil, err
		}
		pages = append(pages, page)
	}
	return pages, nil
}
