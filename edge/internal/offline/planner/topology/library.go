// This file reads a library's manifests and indexes, and turns its files into the planner's items.

package topology

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/panotile/panotile/edge/internal/core/placement"
	"github.com/panotile/panotile/edge/internal/offline/planner"
	"github.com/panotile/panotile/edge/internal/store/origin"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/qoe"
	"github.com/panotile/panotile/shared/track"
)

const (
	// MaxFiles limits the files of all videos together.
	MaxFiles = 20_000_000

	// blackPSNR is about the PSNR of no picture at all, in dB. A base gains over that.
	blackPSNR = 8
	// minBaseGain, in dB, keeps even the poorest base worth delivering.
	minBaseGain = 1

	// indexReaders is how many videos' indexes are read at once.
	indexReaders = 16
	// catalogTTL is long enough that the catalog reads nothing twice while the library is listed.
	catalogTTL = time.Hour

	megabitsPerByte = 8e-6
)

// The items of a segment are in the order of placement.Video: the base, the audio, and then the tiles by quality.
// The key pictures whose life begins with the segment follow those.
const (
	baseItem  = 0
	audioItem = 1
)

// video is one rendition of a packed video, with its files as the planner's items.
type video struct {
	placement.Video // numbers the files
	manifest        *manifest.Manifest
	bytes           int64 // the size of all its items

	// items have their sizes from the start. Until weighItems has run, they have no chance or load, and a gain is
	// that of one tile in view.
	items planner.Video
	// keys has, for each segment, the key pictures that are its last items.
	keys [][]keyPicture
	// keyItems says, by segment and item, where the key picture of each item is. It is nil for a standard rendition.
	keyItems [][]keyItem

	recordedRequests []float32 // by file number, over all recordings, or nil if they do not have the video
	recordedViewings float64   // how many viewings made those requests
}

// segmentDuration returns the length of a full segment.
func (v *video) segmentDuration() time.Duration { return v.manifest.TimeOf(v.manifest.SegmentFrames) }

// fileOf returns the file that is one of a segment's items.
func (v *video) fileOf(segment, item int) track.File {
	if keyNumber := item - v.PlayedFilesPerSegment(); keyNumber >= 0 {
		return v.keys[segment][keyNumber].file
	}
	return v.File(segment*v.FilesPerSegment() + item)
}

// readLibrary returns the videos of the topology's library, in order of ID.
func (t *Topology) readLibrary(ctx context.Context) ([]*video, error) {
	log := slog.New(slog.DiscardHandler)
	source, err := origin.Open(ctx, t.Origin, log)
	if err != nil {
		return nil, err
	}
	defer source.Close()
	catalog := origin.NewCatalog(source, catalogTTL, log)
	defer catalog.Close()

	videos, err := t.readManifests(ctx, catalog)
	if err != nil {
		return nil, err
	}
	slices.SortFunc(videos, func(a, b *video) int { return cmp.Compare(a.ID, b.ID) })

	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(indexReaders)
	for _, v := range videos {
		group.Go(func() error { return v.readIndex(ctx, source) })
	}
	err = group.Wait()
	return videos, err
}

// readManifests returns a catalog's videos, as yet without their items.
func (t *Topology) readManifests(ctx context.Context, catalog *origin.Catalog) ([]*video, error) {
	listed, err := catalog.Videos(ctx)
	if err == nil && len(listed) == 0 {
		err = errors.New("it is empty")
	}
	if err != nil {
		return nil, fmt.Errorf("the origin lists no videos (%w): give the library that the edges serve", err)
	}

	var videos []*video
	files := 0
	for _, summary := range listed {
		found, err := catalog.Video(ctx, summary.ID)
		if err != nil {
			return nil, fmt.Errorf("video %q: %w", summary.ID, err)
		}
		v := newVideo(found.ID, t.renditionToPlace(found.Manifest))
		files += v.Segments * v.PlayedFilesPerSegment()
		if files > MaxFiles {
			return nil, fmt.Errorf("the library has over %d files: plan for a library of its most watched videos",
				MaxFiles)
		}
		videos = append(videos, v)
	}
	return videos, nil
}

// renditionToPlace returns the manifest of the rendition that a video's viewers are expected to ask for.
func (t *Topology) renditionToPlace(standard *manifest.Manifest) *manifest.Manifest {
	compact := standard.CompactRendition()
	if compact == nil || t.StandardOnly {
		return standard
	}
	return compact
}

func newVideo(id string, m *manifest.Manifest) *video {
	return &video{
		manifest: m,
		Video: placement.Video{
			ID:        id,
			Revision:  m.Revision,
			Compact:   m.IsCompact(),
			Segments:  m.Segments(),
			Tiles:     m.Grid.Tiles(),
			Qualities: len(m.Qualities),
			Kept:      map[string][]byte{},
		},
	}
}

// readIndex reads the pages of the video's index, and adds the items of every segment.
func (v *video) readIndex(ctx context.Context, source origin.Origin) error {
	for number := range v.manifest.Pages {
		page, err := v.readPage(ctx, source, number)
		if err != nil {
			return fmt.Errorf("video %q: %w", v.ID, err)
		}
		first := number * v.manifest.PageSegments
		end := min(first+v.manifest.PageSegments, v.Segments)
		for segment := first; segment < end; segment++ {
			v.addSegment(page, segment)
			v.addKeys(page, segment)
		}
	}
	return nil
}

// readPage reads and parses one page of the video's index.
func (v *video) readPage(ctx context.Context, source origin.Origin, number int) (*manifest.Page, error) {
	path := v.ID + "/" + v.manifest.Path(track.File{Kind: track.Page, Segment: uint32(number)})
	data, err := source.Read(ctx, path, int64(v.manifest.PageEntry(number).Size))
	if err != nil {
		return nil, err
	}
	return v.manifest.ParsePage(number, data)
}

// addSegment appends the items of a segment, each with its size and its gain in dB of PSNR: a tile's over the base,
// and the base's over no picture. Every item but the base keeps a Needs of 0, which is baseItem.
func (v *video) addSegment(page *manifest.Page, segment int) {
	meanBasePSNR := 0.0
	for _, mse := range page.BaseMSE(segment) {
		meanBasePSNR += qoe.PSNR(float64(mse)) / float64(v.Tiles)
	}

	items := make([]planner.Item, v.PlayedFilesPerSegment())
	for i := range items {
		file := v.fileOf(segment, i)
		entry := page.Entry(file)
		v.bytes += int64(entry.Size)

		item := &items[i]
		item.Size = float64(entry.Size) * megabitsPerByte
		switch file.Kind {
		case track.Base:
			item.Gain = max(meanBasePSNR-blackPSNR, minBaseGain)
			item.Needs = planner.NoItem
		case track.Tile:
			tilePSNR := qoe.PSNR(float64(entry.MSE))
			basePSNR := qoe.PSNR(float64(page.BaseMSE(segment)[file.Tile]))
			item.Gain = max(tilePSNR-basePSNR, 0)
		}
	}
	v.items = append(v.items, items)
}
