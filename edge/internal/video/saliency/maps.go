package saliency

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sort"
	"strconv"
	"strings"
	"time"

	"github.com/panotile/panotile/edge/internal/store/library"
	"github.com/panotile/panotile/edge/internal/support/textfile"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
)

// MaxBytes limits a file of maps, once unpacked.
const MaxBytes = 256 << 20

const layout = `it needs tile_config with rows and cols, and rankings with combined_scores under keys such as "segment_0" or "frame_0"`

// Maps is the saliency of a video over time.
type Maps struct {
	grid  sphere.Grid
	spans []span // in order, without overlap
}

type span struct {
	from, to float64 // seconds
	values   []float64
}

// At returns the mean map of a stretch of time on a grid, or nil if there is none.
func (m *Maps) At(from, to time.Duration, grid sphere.Grid) []byte {
	const slack = 1e-6
	var sum []float64
	first := sort.Search(len(m.spans), func(i int) bool { return m.spans[i].to > from.Seconds()+slack })
	for _, s := range m.spans[first:] {
		if s.from > to.Seconds()-slack {
			break
		}
		if sum == nil {
			sum = make([]float64, len(s.values))
		}
		for i, value := range s.values {
			sum[i] += value * (min(s.to, to.Seconds()) - max(s.from, from.Seconds()))
		}
	}
	if sum == nil {
		return nil
	}
	return onGrid(sum, m.grid, grid)
}

// Open reads a file of maps, in the JSON of docs/reference/library.md.
func Open(path string) (*Maps, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the saliency maps: %w", err)
	}
	defer io.Closer(f).Close()
	m, err := Read(f)
	if err != nil {
		return nil, fmt.Errorf("the saliency maps in %q: %w", path, err)
	}
	return m, nil
}

// Read is Open for a stream.
func Read(r io.Reader) (*Maps, error) {
	in, err := textfile.Unpack(r)
	if err != nil {
		return nil, err
	}
	text, ok := textfile.Decode(in)
	if !ok {
		return nil, errors.New("it is not text: " + layout)
	}
	data, err := io.ReadAll(io.LimitReader(text, MaxBytes+1))
	if err != nil {
		return nil, err
	} else if len(data) > MaxBytes {
		return nil, fmt.Errorf("it is over the limit of %d MiB: give a map for each segment, on a coarser grid", MaxBytes>>20)
	}
	var file struct {
		FPS      float64     `json:"fps"`
		Segment  float64     `json:"segment_s"`
		Grid     sphere.Grid `json:"tile_config"`
		Rankings map[string]struct {
			Scores []*float64 `json:"combined_scores"`
		} `json:"rankings"`
	}
	if err := json.Unmarshal(data, &file); err != nil {
		return nil, fmt.Errorf("%w; %s", err, layout)
	}
	if len(file.Rankings) == 0 || file.Grid == (sphere.Grid{}) {
		return nil, errors.New(layout)
	} else if err := file.Grid.Validate(); err != nil {
		return nil, err
	}
	m := &Maps{grid: file.Grid}
	for _, key := range slices.Sorted(maps.Keys(file.Rankings)) {
		unit, digits, _ := strings.Cut(key, "_")
		n, err := strconv.ParseUint(digits, 10, 32)
		length, scores := map[string]float64{"segment": cmp.Or(file.Segment, 1), "frame": 1 / file.FPS}[unit], file.Rankings[key].Scores
		if err != nil || !(length >= 1e-3 && length <= 3600) {
			return nil, fmt.Errorf("%.40q has no time: use segment_N, with segment_s unless that is 1, or frame_N with fps", key)
		}
		if len(scores) != m.grid.Tiles() || slices.ContainsFunc(scores, func(v *float64) bool { return v == nil || *v < 0 || *v > 1e30 }) {
			return nil, fmt.Errorf("%.40q needs %d combined_scores for a %s grid, each a number from 0 to 1e30", key, m.grid.Tiles(), m.grid)
		}
		s := span{from: float64(n) * length, to: float64(n+1) * length}
		for _, v := range scores {
			s.values = append(s.values, *v)
		}
		m.spans = append(m.spans, s)
	}
	slices.SortStableFunc(m.spans, func(a, b span) int { return cmp.Compare(a.from, b.from) })
	for i := 1; i < len(m.spans); i++ {
		if m.spans[i].from < m.spans[i-1].to {
			return nil, fmt.Errorf("it has two maps for %g s: give segments or frames, and each once", m.spans[i].from)
		}
	}
	return m, nil
}

// Find returns the maps of a named video in a folder: NAME.saliency.json, or those of a packed video of that ID.
func Find(folder, name string) (*Maps, error) {
	if m, err := Open(filepath.Join(folder, name+".saliency.json")); !errors.Is(err, fs.ErrNotExist) {
		return m, err
	}
	packed, err := library.Read(folder, name)
	if errors.Is(err, fs.ErrNotExist) || err == nil && !packed.Scored {
		return nil, fmt.Errorf("%q has no saliency for %q: add %s.saliency.json, or pack the video into it under that name", folder, name, name)
	} else if err != nil {
		return nil, err
	}
	return fromIndex(filepath.Join(folder, name), packed)
}

func fromIndex(dir string, packed *manifest.Manifest) (*Maps, error) {
	m := &Maps{grid: packed.Grid}
	var page *manifest.Page
	for segment := range packed.Segments() {
		if n := packed.PageOf(segment); segment%packed.PageSegments == 0 {
			data, err := os.ReadFile(filepath.Join(dir, packed.Path(track.File{Kind: track.Page, Segment: uint32(n)})))
			if err == nil {
				page, err = packed.ParsePage(n, data)
			}
			if err != nil {
				return nil, fmt.Errorf("%q: %w; pack it again", dir, err)
			}
		}
		s := span{from: packed.TimeOf(segment * packed.SegmentFrames).Seconds(), to: packed.TimeOf((segment + 1) * packed.SegmentFrames).Seconds()}
		values, _ := page.Marks(segment)
		for _, v := range values {
			s.values = append(s.values, float64(v))
		}
		m.spans = append(m.spans, s)
	}
	return m, nil
}
