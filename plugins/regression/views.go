package regression

import (
	"math/bits"

	"github.com/panotile/panotile/plugins/sdk"
)

const (
	// Inputs describe a tile: its chance by the transition matrix, the share of visits
	// that asked for it in the whole video and in this segment, how well the segment
	// is known, and how fine the grid is.
	Inputs = 5

	// Finer grids are pooled into these cells, so that a transition matrix stays small.
	maxRows, maxCols = 4, 8
	cells            = maxRows * maxCols

	// Bounds of a generation of segments and of videos, and of the viewers that are followed.
	maxSegments, maxVideos, maxViewers = 10_000, 2_000, 50_000
	// usual is the share of a grid that a viewer is taken to see, before anyone has.
	usual = 0.4
)

// tally counts visits, and for each cell those that asked for it.
type tally struct {
	visits float32
	looks  [cells]float32
}

// visit halves the counts now and then, so that they follow change and stay exact.
func (t *tally) visit() {
	if t.visits++; t.visits > 4096 {
		t.visits /= 2
		for i := range t.looks {
			t.looks[i] /= 2
		}
	}
}

func (t *tally) share(cell int) float32 { return (t.looks[cell] + usual) / (t.visits + 1) }

type video struct {
	tally
	after [cells]tally // the transition matrix: of visits that followed one to each cell
}

// visit is a viewer's requests for one segment.
type visit struct {
	key         sdk.Key
	cells, from uint32 // a bit for each cell: asked for, and in the visit before
}

// recent drops its old generation when the young one is full.
type recent[T any] struct{ young, old map[sdk.Key]*T }

func (r *recent[T]) at(k sdk.Key, limit int) *T {
	v := r.young[k]
	if v != nil {
		return v
	}
	if v = r.old[k]; v == nil {
		v = new(T)
	}
	if r.young == nil || len(r.young) == limit {
		r.young, r.old = map[sdk.Key]*T{}, r.young
	}
	r.young[k] = v
	return v
}

// Views follows where viewers look. Training uses it too, so that it sees the same inputs.
type Views struct {
	grids    map[uint32]sdk.Video
	videos   recent[video]
	segments recent[tally]
	viewers  map[uint64]*[4]visit
}

// Describe notes a video's grid.
func (w *Views) Describe(v sdk.Video) {
	if w.grids == nil {
		w.grids = map[uint32]sdk.Video{}
	}
	w.grids[v.Handle] = sdk.Video{Rows: v.Rows, Cols: v.Cols}
}

// ViewerLeft forgets a viewer.
func (w *Views) ViewerLeft(viewer uint64) { delete(w.viewers, viewer) }

// cell returns a tile's cell, and how many its video has.
func (w *Views) cell(k sdk.Key) (cell, count int) {
	v := w.grids[k.Video]
	rows, cols := max(int(v.Rows), 1), max(int(v.Cols), 1)
	down, across := min(rows, maxRows), min(cols, maxCols)
	return min(int(k.Tile)/cols, rows-1)*down/rows*across + int(k.Tile)%cols*across/cols, down * across
}

func segmentOf(k sdk.Key) sdk.Key { return sdk.Key{Video: k.Video, Segment: k.Segment} }

// Count takes in a request.
func (w *Views) Count(r *sdk.Request) {
	for _, f := range r.Files {
		if r.Viewer != 0 && f.Kind == sdk.Tile {
			w.count(r.Viewer, f.Key)
		}
	}
}

func (w *Views) count(viewer uint64, k sdk.Key) {
	visits := w.viewers[viewer]
	if visits == nil {
		if w.viewers == nil || len(w.viewers) == maxViewers {
			w.viewers = map[uint64]*[4]visit{}
		}
		visits = new([4]visit)
		w.viewers[viewer] = visits
	}
	now, before := &visits[k.Segment%4], visits[(k.Segment-1)%4]
	isNew := now.key != segmentOf(k) || now.cells == 0
	if isNew {
		if *now = (visit{key: segmentOf(k)}); before.key == (sdk.Key{Video: k.Video, Segment: k.Segment - 1}) {
			now.from = before.cells
		}
	}
	cell, _ := w.cell(k)
	if now.cells&(1<<cell) != 0 {
		return
	}
	now.cells |= 1 << cell
	add := func(t *tally) {
		if isNew {
			t.visit()
		}
		t.looks[cell]++
	}
	v := w.videos.at(sdk.Key{Video: k.Video}, maxVideos)
	add(&v.tally)
	add(w.segments.at(now.key, maxSegments))
	for from := now.from; from != 0; from &= from - 1 {
		add(&v.after[bits.TrailingZeros32(from)])
	}
}

// Seen returns the visits to a tile's segment, and those of them that asked for its cell.
func (w *Views) Seen(k sdk.Key) (visits, looks float32) {
	cell, _ := w.cell(k)
	s := w.segments.at(segmentOf(k), maxSegments)
	return s.visits, s.looks[cell]
}

// AppendInputs appends the model's inputs for a tile.
func (w *Views) AppendInputs(dst []float32, k sdk.Key) []float32 {
	cell, count := w.cell(k)
	v, s := w.videos.at(sdk.Key{Video: k.Video}, maxVideos), w.segments.at(segmentOf(k), maxSegments)
	chance, weight := v.share(cell), float32(1)
	if k.Segment > 0 {
		for from, looks := range w.segments.at(sdk.Key{Video: k.Video, Segment: k.Segment - 1}, maxSegments).looks[:count] {
			chance, weight = chance+looks*v.after[from].share(cell), weight+looks
		}
	}
	return append(dst, chance/weight, v.share(cell), s.share(cell), s.visits/(s.visits+4), float32(count)/cells)
}
