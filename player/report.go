package player

// This file measures what the viewer sees of each segment, and tells the edge in a wire.Report.

import (
	"math"
	"time"

	"github.com/panotile/panotile/shared/qoe"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

const (
	// samplesPerSegment is how often the viewport is sampled in a segment. The segment
	// is cut into that many equal parts, and each has a sample point in its middle.
	samplesPerSegment = 4
	// sampleRays is the side of the square of rays by which a sample finds each tile's share of the screen.
	sampleRays = 8
)

// segmentReport sums up what the viewer sees of the segment that is playing.
type segmentReport struct {
	span         Span
	pointsPassed int // the sample points that the playhead had passed at the last sample
	samples      int // samples taken: fewer than pointsPassed if some points were skipped

	sharpSum   float64       // the share of the view drawn from tiles, summed over the samples
	bitrateSum float64       // the mean ladder bitrate in view in bit/s, summed over the samples
	gazeCell   int           // the cell of sphere.GazeGrid that the viewer faced about halfway through
	stallTime  time.Duration // time spent stalled in the segment

	sharesBuf []float32 // reused for each sample's shares of the screen, by tile
}

// updateReport samples the viewport if a sample is due, and reports each segment
// as it ends. It is called whenever the playhead has moved.
func (p *Player) updateReport() {
	report := &p.report
	frame := p.Frame()

	if frame >= report.span.End || p.clock.ended {
		p.sendReport()
		*report = segmentReport{span: p.currentSpan(), sharesBuf: report.sharesBuf}
	}

	pointsPassed := samplePointsPassed(report.span, frame)
	if pointsPassed <= report.pointsPassed || p.hidden || p.clock.ended {
		return
	}
	// The gaze that counts is that of the first sample after the segment's middle.
	if report.pointsPassed <= samplesPerSegment/2 {
		report.gazeCell = sphere.GazeGrid().TileAt(p.view.Yaw, p.view.Pitch)
	}
	report.pointsPassed = pointsPassed
	p.sampleViewport()
}

// samplePointsPassed returns how many of a span's sample points lie at or before a frame.
func samplePointsPassed(span Span, frame int) int {
	// A point is in the middle of its part, so one is passed with every odd half of a part.
	halfPartsPassed := 2 * samplesPerSegment * (frame - span.First) / (span.End - span.First)
	return (halfPartsPassed + 1) / 2
}

// sampleViewport adds the sharpness and the bitrate of the present viewport to the report.
func (p *Player) sampleViewport() {
	report := &p.report
	segment := report.span.Segment

	shares := append(report.sharesBuf[:0], make([]float32, p.video.Grid.Tiles())...)
	report.sharesBuf = shares
	p.video.tiling.Shares(shares, p.view, sampleRays)

	report.samples++
	for tile, share := range shares {
		if share == 0 {
			continue
		}
		if file := p.File(track.Tile, segment, tile); file != nil {
			report.sharpSum += float64(share)
			report.bitrateSum += float64(share) * p.video.effectiveBitrate(file, segment, tile)
		}
	}
}

// sendReport sends the report of the segment that has ended. It sends none for a
// segment without samples, while offline, or in a short loop.
func (p *Player) sendReport() {
	report := &p.report
	if report.samples == 0 || p.session != online || p.isShortLoop() {
		return
	}

	samples := float64(report.samples)
	sharpIn255ths := math.Round(math.MaxUint8 * report.sharpSum / samples)
	meanKbps := report.bitrateSum / samples / bitsPerKilobit
	p.send(&wire.Report{
		Segment: uint32(report.span.Segment),
		Gaze:    uint8(report.gazeCell),
		Sharp:   uint8(sharpIn255ths),
		Bitrate: uint32(meanKbps),
		Stalled: report.stallTime,
	})
}

// effectiveBitrate returns the bit/s that a tile counts for in a report. That is the
// bitrate of its quality, less a discount for the error of a tile that the edge reconstructed.
func (v *video) effectiveBitrate(file *File, segment, tile int) float64 {
	// The standard rendition's bitrates stand for quality in both, or fewer bytes would count as a worse picture.
	ladder := v.Standard().Qualities
	bitrate := float64(ladder[min(int(file.Quality), len(ladder)-1)].Bitrate)
	if file.Source != wire.Reconstructed {
		return bitrate
	}

	index := v.indexOf(segment)
	if index == nil {
		return 0 // the errors to compare with are in the index page
	}
	originFile := track.File{Kind: track.Tile, Segment: uint32(segment), Tile: uint16(tile), Quality: file.Quality}
	originMSE := float64(index.Entry(originFile).MSE)
	baseMSE := float64(index.BaseMSE(segment)[tile])
	reconstructedMSE := qoe.MSE(file.PSNR.PSNR())
	return bitrate * qoe.Worth(reconstructedMSE, originMSE, baseMSE)
}
