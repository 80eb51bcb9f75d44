package core

import (
	"maps"
	"slices"

	"github.com/panotile/panotile/edge/internal/core/heatmap"
)

// Videos returns the latest revision of each video that has been asked for, in no order.
func (e *Edge) Videos() []*Video { return slices.Collect(maps.Values(e.videos)) }

// Key returns the number that stands for the video in cache keys.
func (v *Video) Key() uint32 { return v.handle }

// SumGaze adds where viewers looked during a segment to cells, as crowd.Counts.Sum does.
func (e *Edge) SumGaze(v *Video, segment int, cells []uint32) {
	e.crowd.Sum(heatmap.Key{Video: v.handle, Segment: uint32(segment)}, cells)
}
