package qrts

// This file predicts the quality and the stall that a viewer would get from one
// way of obtaining a request's missing tiles. Symbols and equation numbers are
// those of the VRCT paper. Times in float64 are seconds.

import (
	"time"

	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/shared/qoe"
)

const (
	// maxWaitSeconds stands for a wait that is too long to estimate.
	maxWaitSeconds = 3600
	// minSeconds keeps a length of time that is divided by above 0.
	minSeconds = 0.001

	megabitsPerByte = 8e-6
)

// predictor holds one request, summed up, and what the edge knows of its own load.
type predictor struct {
	request    *sdk.Request
	outlook    *sdk.Outlook
	lateStalls bool // whether a late tile stalls the viewer, or shows the base

	// fullQuality is Q_p with every tile from the origin: the bit rate of the whole
	// sphere at the quality asked for, in Mbit/s.
	fullQuality float64
	tiles       float64
	bytes       float64
	missedTiles float64
	missedBytes float64
}

func newPredictor(request *sdk.Request, outlook *sdk.Outlook, video sdk.Video, lateStalls bool) predictor {
	p := predictor{
		request:    request,
		outlook:    outlook,
		lateStalls: lateStalls,
		tiles:      float64(len(request.Files)),
	}
	for _, f := range request.Files {
		p.bytes += float64(f.Size)
		if !f.Hit {
			p.missedTiles++
			p.missedBytes += float64(f.Size)
		}
	}

	tileMegabits := megabitsPerByte * p.bytes / p.tiles
	sphereMegabits := tileMegabits * float64(video.Rows*video.Cols)
	p.fullQuality = sphereMegabits / max(video.Segment.Seconds(), minSeconds)
	return p
}

// spareServiceRate returns μ − pλ: the reconstructions a second that the edge could
// do beyond those that arrive. At 0 or less their queue is unstable.
func (p *predictor) spareServiceRate() float64 {
	return p.outlook.ServiceRate - p.outlook.Share*p.outlook.ArrivalRate
}

// predict returns Q_p and the stall, if a method reconstructs its tiles and the other misses are fetched.
func (p *predictor) predict(method *sdk.Method) (quality float64, stall time.Duration) {
	if p.lateStalls {
		return p.predictWithStall(method)
	}
	return p.predictWithBase(method), 0
}

// predictWithStall is the paper's model, equations 10 to 13: the viewer waits for
// every tile, and stalls if that takes longer than their buffer.
func (p *predictor) predictWithStall(method *sdk.Method) (quality float64, stall time.Duration) {
	tilesLost := float64(method.Tiles) * (1 - relativeQuality(method))
	quality = p.fullQuality * (p.tiles - tilesLost) / p.tiles

	obtaining := max(p.reconstructSeconds(method), p.fetchSeconds(method))
	sentBytes := p.bytes - float64(method.OriginBytes) + float64(method.Bytes)
	sending := transferSeconds(sentBytes, p.request.Throughput)
	ready := time.Duration((obtaining + sending) * float64(time.Second))
	return quality, max(ready-p.request.Buffer, 0)
}

// predictWithBase returns Q_p if the base shows in place of a late tile. Each
// missed tile counts for the share of its time on show that is left when it comes.
func (p *predictor) predictWithBase(method *sdk.Method) float64 {
	// The hits are sent meanwhile. The player's throughput includes its waits for
	// the origin, so it is the time of one tile that is added, to both ways alike.
	sending := transferSeconds(p.bytes/p.tiles, p.request.Throughput)
	fetchedShown := p.shareShown(p.fetchSeconds(method) + sending)
	reconstructedShown := p.shareShown(p.reconstructSeconds(method) + sending)

	hits := p.tiles - p.missedTiles
	fetched := p.fetchedTiles(method) * fetchedShown
	reconstructed := float64(method.Tiles) * relativeQuality(method) * reconstructedShown
	return p.fullQuality * (hits + fetched + reconstructed) / p.tiles
}

// relativeQuality returns what one of a method's tiles counts for: from 0 if it is
// no better than the base, to 1 if it is as good as the origin's.
func relativeQuality(method *sdk.Method) float64 {
	return qoe.Worth(qoe.MSE(method.PSNR), qoe.MSE(method.FetchedPSNR), qoe.MSE(method.BasePSNR))
}

// fetchedTiles returns how many misses a method leaves to be fetched.
func (p *predictor) fetchedTiles(method *sdk.Method) float64 {
	return p.missedTiles - float64(method.Tiles)
}

// reconstructSeconds returns a method's wait in the queue and its work. That is
// equation 9, with the method's own time for 1/μ.
func (p *predictor) reconstructSeconds(method *sdk.Method) float64 {
	if method.Work <= 0 {
		return 0
	}
	queueing := min(1/p.spareServiceRate(), maxWaitSeconds)
	return queueing + method.Work.Seconds()
}

// fetchSeconds returns t_oe: the time to fetch the misses that a method leaves, behind the fetches under way.
func (p *predictor) fetchSeconds(method *sdk.Method) float64 {
	if p.fetchedTiles(method) <= 0 {
		return 0
	}
	fetchedBytes := p.missedBytes - float64(method.OriginBytes)
	return transferSeconds(float64(p.outlook.Backlog)+fetchedBytes, p.request.Backhaul)
}

// shareShown returns the share of its time on show that is left to a tile which
// comes after a delay. That time runs from the end of the buffer to the deadline.
func (p *predictor) shareShown(delay float64) float64 {
	buffer := p.request.Buffer
	deadline := p.outlook.Deadline // 0 if the viewer will wait
	if deadline == 0 || delay <= buffer.Seconds() {
		return 1
	}
	left := max(deadline.Seconds()-delay, 0)
	return left / max((deadline-buffer).Seconds(), minSeconds)
}

// transferSeconds returns the time that bytes take at a rate. An unknown rate, which is 0, counts as fast.
func transferSeconds(bytes, bitsPerSecond float64) float64 {
	if bitsPerSecond <= 0 {
		return 0
	}
	return min(8*bytes/bitsPerSecond, maxWaitSeconds)
}
