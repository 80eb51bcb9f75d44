package catalog

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/edge/internal/store/library"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

type packed struct {
	id    string
	m     *manifest.Manifest
	pages []*manifest.Page
}

// Packed returns the videos of the scenario's library, in order of name, or the
// one video whose folder it names. Only the indexes are read.
func Packed(s *scenario.Scenario) ([]*Video, error) {
	found, err := readLibrary(s.Videos.Library)
	if err != nil {
		return nil, s.Blame("videos.library", err)
	}
	b, count := &builder{Scenario: s}, s.Videos.Count
	if count == 0 {
		count = len(found)
	}
	for i := range count {
		p := found[i%len(found)]
		id, m, cycle := p.id, *p.m, p.m.Segments()
		if i >= len(found) {
			id = fmt.Sprintf("%s-%d", id, 1+i/len(found))
		}
		if s.Videos.Length > 0 {
			// A short last segment is left out of the loop, unless there is no other.
			m.SegmentFrames = min(m.SegmentFrames, m.Frames)
			cycle, m.Frames = m.Frames/m.SegmentFrames, framesFor(&m, s.Videos.Length)
		}
		each := files(&m)
		err := b.add(id, &m, func(page *manifest.Page, segment int) {
			from := segment % cycle
			source := p.pages[p.m.PageOf(from)]
			copy(page.BaseMSE(segment), source.BaseMSE(from))
			saliency, scores := page.Marks(segment)
			packedSaliency, packedScores := source.Marks(from)
			copy(saliency, packedSaliency)
			copy(scores, packedScores)
			for _, f := range each {
				original := f
				f.Segment, original.Segment = uint32(segment), uint32(from)
				*page.Entry(f) = *source.Entry(original)
			}
		})
		if err != nil {
			return nil, err
		}
	}
	return b.videos, nil
}

func readLibrary(dir string) (found []packed, err error) {
	if whole, err := filepath.Abs(dir); err == nil {
		if p, err := readVideo(filepath.Dir(whole), filepath.Base(whole)); !errors.Is(err, errNoVideo) {
			return []packed{p}, err
		}
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, fmt.Errorf("%w; name a folder that panotile pack wrote", err)
	}
	for _, e := range entries {
		if p, err := readVideo(dir, e.Name()); err == nil {
			found = append(found, p)
		} else if !errors.Is(err, errNoVideo) {
			return nil, err
		}
	}
	if len(found) == 0 {
		return nil, fmt.Errorf("%q holds no packed video; add one with panotile pack", dir)
	}
	return found, nil
}

var errNoVideo = errors.New("not a video's folder")

func readVideo(dir, id string) (p packed, err error) {
	folder := filepath.Join(dir, id)
	if info, err := os.Stat(folder); err != nil || !info.IsDir() || manifest.CheckID(id) != nil {
		return p, errNoVideo
	}
	p.id = id
	if p.m, err = library.Read(dir, id); errors.Is(err, fs.ErrNotExist) {
		return p, errNoVideo
	}
	for n := 0; err == nil && n < len(p.m.Pages); n++ {
		var data []byte
		var page *manifest.Page
		if data, err = os.ReadFile(filepath.Join(folder, p.m.Path(track.File{Kind: track.Page, Segment: uint32(n)}))); err == nil {
			page, err = p.m.ParsePage(n, data)
		}
		p.pages = append(p.pages, page)
	}
	if err != nil {
		return p, fmt.Errorf("video %q: %w; pack it again", id, err)
	}
	return p, nil
}
