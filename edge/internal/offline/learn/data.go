package learn

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/panotile/panotile/edge/internal/offline/headtrace"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/edge/internal/offline/workload"
	"github.com/panotile/panotile/edge/internal/support/reqtrace"
	"github.com/panotile/panotile/plugins/sdk/abi"
	"github.com/panotile/panotile/shared/sphere"
)

// view is what a viewer is taken to see.
var view = sphere.Viewport{Width: 100, Height: 100}

// Data is what viewers did: head traces, or recorded requests.
type Data struct {
	Heads    []Heads
	Requests []*reqtrace.Trace
	Grid     sphere.Grid // of the requests' videos
}

// Heads is one video's head traces, and the folder that they came from.
type Heads struct {
	headtrace.Video
	Folder string
}

// Load reads files and folders of head traces, and traces of requests.
func Load(paths []string, grid sphere.Grid) (Data, error) {
	d := Data{Grid: grid}
	for _, path := range paths {
		info, err := os.Stat(path)
		if err != nil {
			return d, fmt.Errorf("%q cannot be read: %w", path, errors.Unwrap(err))
		}
		folder, notRequests := path, error(nil)
		if !info.IsDir() {
			var t *reqtrace.Trace
			if t, notRequests = reqtrace.Open(path, 0); notRequests == nil && t.MaxTile >= grid.Tiles() {
				return d, fmt.Errorf("%q has tile %d, which is outside a %s grid: give the videos' own --grid", path, t.MaxTile, grid)
			} else if notRequests == nil {
				d.Requests = append(d.Requests, t)
				continue
			}
			folder, notRequests = filepath.Dir(path), fmt.Errorf("nor is it a trace of requests: %w", notRequests)
		}
		set, err := headtrace.Load(path)
		if err != nil {
			return d, errors.Join(err, notRequests)
		}
		for _, v := range set.Videos {
			d.Heads = append(d.Heads, Heads{v, folder})
		}
	}
	return d, nil
}

// Videos returns the names of the videos, in order.
func (d Data) Videos() (names []string) {
	for _, v := range d.Heads {
		names = append(names, v.Name)
	}
	for _, t := range d.Requests {
		for _, s := range t.Steps {
			if s.To > s.From && (len(names) == 0 || names[len(names)-1] != t.Videos[t.Files[s.From].Video].ID) {
				names = append(names, t.Videos[t.Files[s.From].Video].ID)
			}
		}
	}
	return slices.Compact(slices.Sorted(slices.Values(names)))
}

// Split returns data to train on and to test on, which share no video. With no
// test data given, every fifth video is set aside, from the last.
func Split(all, test Data) (_, _ Data, err error) {
	held, names := map[string]bool{}, test.Videos()
	for _, name := range names {
		held[name] = true
	}
	if len(names) == 0 {
		for i, names := 0, all.Videos(); i < len(names); i += 5 {
			held[names[len(names)-1-i]] = true
		}
		test = all.only(func(name string) bool { return held[name] })
	}
	train := all.only(func(name string) bool { return !held[name] })
	if len(train.Videos()) == 0 {
		err = errors.New("nothing is left to learn from once the videos to score on are set aside; give at least two videos")
	}
	return train, test, err
}

func (d Data) only(keep func(video string) bool) Data {
	part := Data{Grid: d.Grid, Heads: slices.DeleteFunc(slices.Clone(d.Heads), func(v Heads) bool { return !keep(v.Name) })}
	for _, t := range d.Requests {
		own := *t
		own.Steps = slices.DeleteFunc(slices.Clone(t.Steps), func(s reqtrace.Step) bool {
			return slices.ContainsFunc(t.Files[s.From:s.To], func(f abi.File) bool { return !keep(t.Videos[f.Video].ID) })
		})
		if slices.ContainsFunc(own.Steps, func(s reqtrace.Step) bool { return s.Type == abi.Requested }) {
			part.Requests = append(part.Requests, &own)
		}
	}
	return part
}

// audience describes requests to make from head traces, which say nothing of popularity.
type audience struct {
	scenario.Viewers
	videos, seconds int
	zipf            float64
	grid            sphere.Grid
}

// between draws a number.
func between(r *rand.Rand, low, high float64) float64 { return low + r.Float64()*(high-low) }

var grids = []sphere.Grid{{Rows: 3, Cols: 4}, {Rows: 4, Cols: 4}, {Rows: 4, Cols: 8}}

// episode returns the n'th trace to learn from: each recording in turn, and then one made from the heads.
func (d Data) episode(n int, r *rand.Rand, a audience) (*reqtrace.Trace, sphere.Grid) {
	if n %= d.sources(); n < len(d.Requests) {
		return d.Requests[n], d.Grid
	}
	set := new(headtrace.Set)
	for _, v := range d.Heads {
		set.Videos = append(set.Videos, v.Video)
	}
	t, videos := new(reqtrace.Trace), make([]workload.Video, a.videos)
	for i := range videos {
		videos[i].Length = time.Duration(a.seconds) * time.Second
		t.Videos = append(t.Videos, abi.Video{Handle: uint32(i), Qualities: 1, Segments: uint32(a.seconds)})
	}
	a.View, a.Excerpts, a.PerMinute = view, true, cmp.Or(a.PerMinute, 60)
	tiling := sphere.NewTiling(a.grid)
	var tiles []uint16
	for i, v := range workload.Plan(a.Viewers, a.zipf, r.IntN(1<<30), videos, set) {
		s := reqtrace.Step{Type: abi.Requested, Viewer: uint64(i + 1)}
		for at := time.Duration(0); at < v.Quit; at += time.Second {
			// The base is a sixth of the tiles, as in the DQN paper.
			k := abi.Key{Video: uint32(v.Video), Segment: uint32(at / time.Second), Kind: abi.Base}
			s.Time, s.From, t.Files = v.Start+at, uint32(len(t.Files)), append(t.Files, abi.File{Key: k, Size: uint32(a.grid.Tiles())})
			tiles = tiling.Visible(tiles[:0], v.Look(at+time.Second/2))
			for _, tile := range tiles {
				k.Tile, k.Kind = tile, abi.Tile
				t.Files = append(t.Files, abi.File{Key: k, Size: 6})
			}
			s.To = uint32(len(t.Files))
			t.Steps = append(t.Steps, s)
		}
		t.Steps = append(t.Steps, reqtrace.Step{Type: abi.ViewerLeft, Time: s.Time, Viewer: s.Viewer})
	}
	slices.SortStableFunc(t.Steps, func(a, b reqtrace.Step) int { return cmp.Compare(a.Time, b.Time) })
	return t, a.grid
}

func (d Data) sources() int { return len(d.Requests) + min(len(d.Heads), 1) }

// episodes returns how many to take, if so many are wanted from heads. A recording is the same each time.
func (d Data) episodes(wanted int) int {
	if len(d.Heads) == 0 {
		return len(d.Requests)
	}
	return wanted * d.sources()
}
