package monitor

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/panotile/panotile/edge/internal/core"
	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
)

// Limits, which keep an answer's size apart from the library's and a video's.
const (
	MaxVideos  = 100
	MaxColumns = 120
	// WholeVideo stands in for a column.
	WholeVideo = -1

	mapsPerSecond = 40
)

// Errors of Videos and Map.
var (
	ErrUnknown = errors.New("nobody has asked this edge for that video")
	ErrBusy    = errors.New("the edge is too busy to map its cache: try again shortly")
)

// Video is a video that is being watched or has files in the cache.
type Video struct {
	ID          string `json:"id"`
	Title       string `json:"title"`
	Viewers     int    `json:"viewers"`
	CachedBytes int64  `json:"cached_bytes"`
}

// Videos returns those with the most viewers, and then the most bytes in the cache.
func (m *Monitor) Videos(ctx context.Context) ([]Video, error) {
	held, err := m.held(ctx)
	if err != nil {
		return nil, err
	}
	videos := []Video{}
	for v, viewers := range m.cfg.Edge.Audience() {
		if h := cmp.Or(held[v.Key()], new(holding)); h.bytes > 0 || len(viewers) > 0 {
			videos = append(videos, Video{v.ID, cmp.Or(v.Manifest.Title, v.ID), len(viewers), h.bytes})
		}
	}
	slices.SortFunc(videos, func(a, b Video) int {
		return cmp.Or(cmp.Compare(b.Viewers, a.Viewers), cmp.Compare(b.CachedBytes, a.CachedBytes), cmp.Compare(a.ID, b.ID))
	})
	return videos[:min(len(videos), MaxVideos)], nil
}

// held waits its turn, so that no number of onlookers can take the viewers' CPU.
func (m *Monitor) held(ctx context.Context) (map[uint32]*holding, error) {
	ctx, cancel := context.WithTimeout(ctx, censusPatience)
	defer cancel()
	if m.drawing.Wait(ctx) == nil {
		if held, err := m.census.get(m.cfg.Policies); err == nil {
			return held, nil
		}
	}
	return nil, ErrBusy
}

// Map shows what the cache holds of a video, and where its viewers are and look.
type Map struct {
	ID       string      `json:"id"`
	Grid     sphere.Grid `json:"grid"`
	Bitrates []int       `json:"bitrates"`
	Columns  []Column    `json:"columns"` // the whole video, in order

	// The rest is of one column, or of the whole video.
	Span     Span        `json:"span"`
	Tiles    [][]int     `json:"tiles"` // cached segments, by quality and tile
	GazeGrid sphere.Grid `json:"gaze_grid"`
	Gaze     []uint32    `json:"gaze"`
}

// Span is a run of segments.
type Span struct {
	Start    float64 `json:"start_s"`
	End      float64 `json:"end_s"`
	Segments int     `json:"segments"`

	first int
}

func spanOf(m *manifest.Manifest, first, segments int) Span {
	segments = min(segments, m.Segments()-first)
	end := min(m.TimeOf((first+segments)*m.SegmentFrames), m.Length())
	return Span{rounded(m.TimeOf(first * m.SegmentFrames).Seconds()), rounded(end.Seconds()), segments, first}
}

// Column counts the viewers and the cached files in a span.
type Column struct {
	Span
	Viewers int   `json:"viewers"`
	Base    int   `json:"base"`
	Tiles   []int `json:"tiles"` // by quality
}

// Map draws a video. A column past the last counts as the last.
func (m *Monitor) Map(ctx context.Context, id string, column int) (*Map, error) {
	held, err := m.held(ctx)
	if err != nil {
		return nil, err
	}
	for v, viewers := range m.cfg.Edge.Audience() {
		if v.ID == id {
			drawn := draw(v, cmp.Or(held[v.Key()], new(holding)).keys, viewers, column)
			drawn.Gaze = m.cfg.Edge.Gaze(v, drawn.Span.first, drawn.Span.first+drawn.Span.Segments)
			return drawn, nil
		}
	}
	return nil, ErrUnknown
}

func draw(v *core.Video, keys []cache.Key, viewers []int, column int) *Map {
	m := v.Manifest
	d := &Map{ID: v.ID, Grid: m.Grid, GazeGrid: sphere.GazeGrid(), Span: spanOf(m, 0, m.Segments())}
	for _, q := range m.Qualities {
		d.Bitrates, d.Tiles = append(d.Bitrates, q.Bitrate), append(d.Tiles, make([]int, m.Grid.Tiles()))
	}
	width := (m.Segments() + MaxColumns - 1) / MaxColumns
	for first := 0; first < m.Segments(); first += width {
		d.Columns = append(d.Columns, Column{Span: spanOf(m, first, width), Tiles: make([]int, len(m.Qualities))})
	}
	if column != WholeVideo {
		d.Span = d.Columns[min(column, len(d.Columns)-1)].Span
	}
	for _, segment := range viewers {
		d.Columns[segment/width].Viewers++
	}
	for _, k := range keys {
		switch segment := int(k.Segment); track.Kind(k.Kind) {
		case track.Base:
			d.Columns[segment/width].Base++
		case track.Tile:
			d.Columns[segment/width].Tiles[k.Quality]++
			if segment >= d.Span.first && segment < d.Span.first+d.Span.Segments {
				d.Tiles[k.Quality][k.Tile]++
			}
		}
	}
	return d
}
