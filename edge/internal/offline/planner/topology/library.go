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
	// blackPSNR is about that of no picture at all, which is what a base gains over.
	blackPSNR = 8
	readers   = 16
)

// video is a packed video's files as the planner's items. Until weigh, a gain is that of one look at one tile.
type video struct {
	placement.Video
	manifest *manifest.Manifest
	items    planner.Video
	bytes    int64
	// counts has the recorded requests by place, over so many viewings.
	counts   []float32
	viewings float64
}

func readLibrary(ctx context.Context, location string) ([]*video, error) {
	log := slog.New(slog.DiscardHandler)
	source, err := origin.Open(ctx, location, log)
	if err != nil {
		return nil, err
	}
	defer source.Close()
	catalog := origin.NewCatalog(source, time.Hour, log)
	defer catalog.Close()
	listed, err := catalog.Videos(ctx)
	if err != nil || len(listed) == 0 {
		return nil, fmt.Errorf("the origin lists no videos (%w): give the library that the edges serve", cmp.Or(err, errors.New("it is empty")))
	}
	var videos []*video
	files := 0
	for _, summary := range listed {
		found, err := catalog.Video(ctx, summary.ID)
		if err != nil {
			return nil, fmt.Errorf("video %q: %w", summary.ID, err)
		}
		m := found.Manifest
		v := &video{manifest: m, Video: placement.Video{ID: found.ID, Revision: m.Revision, Segments: m.Segments(), Tiles: m.Grid.Tiles(), Qualities: len(m.Qualities), Kept: map[string][]byte{}}}
		if files += v.Segments * v.Stride(); files > MaxFiles {
			return nil, fmt.Errorf("the library has over %d files: plan for a library of its most watched videos", MaxFiles)
		}
		videos = append(videos, v)
	}
	slices.SortFunc(videos, func(a, b *video) int { return cmp.Compare(a.ID, b.ID) })
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(readers)
	for _, v := range videos {
		group.Go(func() error { return v.readIndex(ctx, source) })
	}
	return videos, group.Wait()
}

func (v *video) readIndex(ctx context.Context, source origin.Origin) error {
	m := v.manifest
	for n := range m.Pages {
		data, err := source.Read(ctx, v.ID+"/"+m.Path(track.File{Kind: track.Page, Segment: uint32(n)}), int64(m.PageEntry(n).Size))
		var page *manifest.Page
		if err == nil {
			page, err = m.ParsePage(n, data)
		}
		if err != nil {
			return fmt.Errorf("video %q: %w", v.ID, err)
		}
		for g := n * m.PageSegments; g < min((n+1)*m.PageSegments, v.Segments); g++ {
			v.items = append(v.items, v.segment(page, g))
		}
	}
	return nil
}

// segment gives each file its size, and its gain in decibels: a tile's over the base, and the base's over nothing.
func (v *video) segment(page *manifest.Page, g int) []planner.Item {
	items, base := make([]planner.Item, v.Stride()), 0.0
	for _, mse := range page.BaseMSE(g) {
		base += qoe.PSNR(float64(mse)) / float64(v.Tiles)
	}
	for i := range items {
		f := v.File(g*v.Stride() + i)
		entry := page.Entry(f)
		v.bytes += int64(entry.Size)
		switch items[i].Size = megabits(float64(entry.Size)); f.Kind {
		case track.Base:
			items[i].Gain, items[i].Needs = max(base-blackPSNR, 1), planner.NoItem
		case track.Tile:
			items[i].Gain = max(qoe.PSNR(float64(entry.MSE))-qoe.PSNR(float64(page.BaseMSE(g)[f.Tile])), 0)
		}
	}
	return items
}

func megabits(bytes float64) float64 { return bytes * 8e-6 }
