package player

import (
	"math"
	"time"

	"github.com/panotile/panotile/shared/qoe"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

const (
	looksPerSegment = 4
	raysAcross      = 8
)

// watch sums up what the viewer sees of the segment that is playing.
type watch struct {
	span           Span
	next           int // the first part of the span not yet looked at
	looks          int
	sharp, bitrate float64
	gaze           int
	stalled        time.Duration
	shares         []float32
}

// observe samples the view a few times a segment, and reports each segment as it ends.
func (p *Player) observe() {
	w, frame := &p.watch, p.Frame()
	if frame >= w.span.End || p.ended {
		if w.looks > 0 && p.link == online && !p.resident() {
			n := float64(w.looks)
			p.send(&wire.Report{
				Segment: uint32(w.span.Segment), Gaze: uint8(w.gaze), Stalled: w.stalled,
				Sharp: uint8(math.Round(255 * w.sharp / n)), Bitrate: uint32(w.bitrate / n / 1000),
			})
		}
		*w = watch{span: p.span(), shares: w.shares}
	}
	// Each look falls in the middle of its part of the span.
	part := (2*looksPerSegment*(frame-w.span.First)/(w.span.End-w.span.First) + 1) / 2
	if part <= w.next || p.unseen || p.ended {
		return
	}
	if w.next <= looksPerSegment/2 {
		w.gaze = sphere.GazeGrid().TileAt(p.view.Yaw, p.view.Pitch)
	}
	w.next = part
	w.looks++
	w.shares = append(w.shares[:0], make([]float32, p.video.Grid.Tiles())...)
	p.video.tiling.Shares(w.shares, p.view, raysAcross)
	for tile, share := range w.shares {
		if share == 0 {
			continue
		}
		if f := p.File(track.Tile, w.span.Segment, tile); f != nil {
			w.sharp += float64(share)
			w.bitrate += float64(share) * p.video.rateOf(f, w.span.Segment, tile)
		}
	}
}

// rateOf returns the ladder rate that a tile counts for.
func (v *video) rateOf(f *File, segment, tile int) float64 {
	rate := float64(v.Qualities[f.Quality].Bitrate)
	if f.Source != wire.Reconstructed {
		return rate
	}
	index := v.index(segment)
	if index == nil {
		return 0
	}
	origin := index.Entry(track.File{Segment: uint32(segment), Tile: uint16(tile), Quality: f.Quality})
	return rate * qoe.Worth(qoe.MSE(f.PSNR.PSNR()), float64(origin.MSE), float64(index.BaseMSE(segment)[tile]))
}
