package monitor

// This file lists the videos that an edge is serving, and maps what its cache holds of one of them.

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/panotile/panotile/edge/internal/core"
	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
)

// These limits keep the size of an answer independent of the size of the library, and of the length of a video.
const (
	// MaxVideos is the most videos that Videos lists.
	MaxVideos = 100
	// MaxColumns is the most columns that a Map divides a video into.
	MaxColumns = 120
)

// WholeVideo selects all of a video, when given in place of a column's number.
const WholeVideo = -1

// Videos and Map are public routes, so they are rate-limited: no number of dashboards may take the viewers' CPU.
const (
	// maxQueriesPerSecond is for both methods and all callers together.
	maxQueriesPerSecond = 40
	// maxQueryWait is how long a caller may be kept waiting by that limit, before it gets ErrBusy instead.
	maxQueryWait = 3 * time.Second
)

// The errors of Videos and Map.
var (
	ErrUnknown = errors.New("nobody has asked this edge for that video")
	ErrBusy    = errors.New("the edge is too busy to map its cache: try again shortly")
)

// Video is a video that is being watched, or has files in the cache. Its figures are of both renditions together.
type Video struct {
	ID          string `json:"id"`
	Title       string `json:"title"` // the ID, if the video has no title
	Viewers     int    `json:"viewers"`
	CachedBytes int64  `json:"cached_bytes"`
}

// Videos returns up to MaxVideos videos: those with the most viewers first, and then those with the most cached bytes.
func (m *Monitor) Videos(ctx context.Context) ([]Video, error) {
	cached, err := m.cachedVideos(ctx)
	if err != nil {
		return nil, err
	}

	videos := []Video{} // none is [] in JSON, and not null
	for id, audience := range m.cfg.Edge.Audiences() {
		title := cmp.Or(audience.Renditions[0].Manifest.Title, id)
		entry := Video{ID: id, Title: title, Viewers: len(audience.Segments)}
		for _, rendition := range audience.Renditions {
			if files := cached[rendition.Key()]; files != nil {
				entry.CachedBytes += files.bytes
			}
		}
		if entry.Viewers > 0 || entry.CachedBytes > 0 {
			videos = append(videos, entry)
		}
	}

	slices.SortFunc(videos, func(a, b Video) int {
		return cmp.Or(
			cmp.Compare(b.Viewers, a.Viewers),
			cmp.Compare(b.CachedBytes, a.CachedBytes),
			cmp.Compare(a.ID, b.ID),
		)
	})
	return videos[:min(len(videos), MaxVideos)], nil
}

// cachedVideos waits for the rate limit, and returns the cached files of each video from the shared snapshot. Its only
// error is ErrBusy.
func (m *Monitor) cachedVideos(ctx context.Context) (map[uint32]*cachedVideo, error) {
	ctx, cancel := context.WithTimeout(ctx, maxQueryWait)
	defer cancel()
	if err := m.queryLimiter.Wait(ctx); err != nil {
		return nil, ErrBusy
	}

	cached, err := m.snapshots.get(m.cfg.Policies)
	if err != nil {
		return nil, ErrBusy
	}
	return cached, nil
}

// Map shows what the cache holds of a video, where in it the viewers are, and where they look. It has a timeline of the
// whole video, in columns, and the detail of one selected span. A file is cached if either rendition's is.
type Map struct {
	ID       string      `json:"id"`
	Grid     sphere.Grid `json:"grid"`     // of the tiles
	Bitrates []int       `json:"bitrates"` // by quality, of the compact rendition if that is in use
	Columns  []Column    `json:"columns"`  // the whole video, in order

	// Span is the selected column, or the whole video. The fields below describe it.
	Span Span `json:"span"`
	// Tiles has, by quality and then by tile, the number of the span's segments for which that tile is cached.
	Tiles    [][]int     `json:"tiles"`
	GazeGrid sphere.Grid `json:"gaze_grid"`
	// Gaze has, for each cell of GazeGrid, how often a viewer looked there during one of the span's segments.
	Gaze []uint32 `json:"gaze"`
}

// Span is a run of segments.
type Span struct {
	Start    float64 `json:"start_s"`
	End      float64 `json:"end_s"`
	Segments int     `json:"segments"`

	firstSegment int
}

// newSpan returns the run of up to maxSegments segments from firstSegment, cut off at the end of the video.
func newSpan(video *manifest.Manifest, firstSegment, maxSegments int) Span {
	segments := min(maxSegments, video.Segments()-firstSegment)
	start := video.TimeOf(firstSegment * video.SegmentFrames)
	end := video.TimeOf((firstSegment + segments) * video.SegmentFrames)
	end = min(end, video.Length()) // the last segment may be short

	return Span{
		Start:        roundToThousandths(start.Seconds()),
		End:          roundToThousandths(end.Seconds()),
		Segments:     segments,
		firstSegment: firstSegment,
	}
}

// endSegment returns the first segment after the span.
func (s Span) endSegment() int { return s.firstSegment + s.Segments }

// contains reports whether a segment is in the span.
func (s Span) contains(segment int) bool {
	return s.firstSegment <= segment && segment < s.endSegment()
}

// Column counts the viewers and the cached files in one span of a Map's timeline.
type Column struct {
	Span
	Viewers int   `json:"viewers"`
	Base    int   `json:"base"`  // cached segments of the base stream
	Tiles   []int `json:"tiles"` // cached tiles, by quality
}

// Map returns the map of a video, with the detail of one column or of WholeVideo. A column past the last counts as the
// last.
func (m *Monitor) Map(ctx context.Context, id string, column int) (*Map, error) {
	cached, err := m.cachedVideos(ctx)
	if err != nil {
		return nil, err
	}

	audience := m.cfg.Edge.Audiences()[id]
	if audience == nil {
		return nil, ErrUnknown
	}

	var keys []cache.Key
	for _, rendition := range audience.Renditions {
		if files := cached[rendition.Key()]; files != nil {
			keys = unionOfFiles(keys, files.keys)
		}
	}
	newestRendition := audience.Renditions[len(audience.Renditions)-1]
	videoMap := buildMap(newestRendition, keys, audience.Segments, column)
	videoMap.Gaze = m.cfg.Edge.Gaze(newestRendition, videoMap.Span.firstSegment, videoMap.Span.endSegment())
	return videoMap, nil
}

// unionOfFiles returns the cache keys of two renditions of a video, with only one key for a file that both have. It
// changes neither list, and may return one of them.
func unionOfFiles(shorter, longer []cache.Key) []cache.Key {
	if len(shorter) > len(longer) {
		shorter, longer = longer, shorter
	}
	if len(shorter) == 0 {
		return longer
	}

	inShorter := make(map[track.File]bool, len(shorter))
	for _, key := range shorter {
		inShorter[cache.FileOf(key)] = true
	}
	union := make([]cache.Key, 0, len(shorter)+len(longer))
	union = append(union, shorter...)
	for _, key := range longer {
		if !inShorter[cache.FileOf(key)] {
			union = append(union, key)
		}
	}
	return union
}

// buildMap returns a video's Map without its Gaze, from the keys of its cached files and the segment that each of its
// viewers is playing.
func buildMap(video *core.Video, cachedKeys []cache.Key, viewerSegments []int, selectedColumn int) *Map {
	segmentsPerColumn := (video.Manifest.Segments() + MaxColumns - 1) / MaxColumns // rounded up
	videoMap := newEmptyMap(video, segmentsPerColumn)
	if selectedColumn != WholeVideo {
		lastColumn := len(videoMap.Columns) - 1
		videoMap.Span = videoMap.Columns[min(selectedColumn, lastColumn)].Span
	}

	for _, segment := range viewerSegments {
		videoMap.Columns[segment/segmentsPerColumn].Viewers++
	}

	// Audio, key pictures and the index are not shown.
	for _, key := range cachedKeys {
		segment := int(key.Segment)
		switch track.Kind(key.Kind) {
		case track.Base:
			videoMap.Columns[segment/segmentsPerColumn].Base++
		case track.Tile:
			if int(key.Quality) >= len(videoMap.Bitrates) {
				continue // the tile is the other rendition's, and that has a longer ladder
			}
			videoMap.Columns[segment/segmentsPerColumn].Tiles[key.Quality]++
			if videoMap.Span.contains(segment) {
				videoMap.Tiles[key.Quality][key.Tile]++
			}
		}
	}
	return videoMap
}

// newEmptyMap returns a video's Map with every count at zero, and the whole video selected.
func newEmptyMap(video *core.Video, segmentsPerColumn int) *Map {
	m := video.Manifest
	videoMap := &Map{
		ID:       video.ID,
		Grid:     m.Grid,
		Span:     newSpan(m, 0, m.Segments()),
		GazeGrid: sphere.GazeGrid(),
	}
	for _, quality := range m.Qualities {
		videoMap.Bitrates = append(videoMap.Bitrates, quality.Bitrate)
		videoMap.Tiles = append(videoMap.Tiles, make([]int, m.Grid.Tiles()))
	}
	for first := 0; first < m.Segments(); first += segmentsPerColumn {
		videoMap.Columns = append(videoMap.Columns, Column{
			Span:  newSpan(m, first, segmentsPerColumn),
			Tiles: make([]int, len(m.Qualities)),
		})
	}
	return videoMap
}
