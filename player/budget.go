package player

// This file applies the ABR rule to the tiles of one segment: how many bit/s they
// may use, and how early they have to be requested.

import (
	"time"

	"github.com/panotile/panotile/shared/track"
)

// maxTransferSeconds caps an estimated transfer time, so that a throughput near 0 cannot overflow a Duration.
const maxTransferSeconds = 3600

// requestLead returns how long before their segment starts to request tiles that take bitrate bit/s.
func (p *Player) requestLead(bitrate float64) time.Duration {
	lead := p.cfg.Lead + p.transferTime(p.video.bytesPerSegment(bitrate))
	if p.meter.Settled() {
		return lead
	}
	// The first readings are mostly round trips. Trusting them would fix the second
	// segment at the lowest quality before the first had shown what the link can do.
	return min(lead, p.cfg.Lead+p.video.segmentDuration/4)
}

// bufferForABR returns the level of the base's buffer, which is the one that the
// ABR rule looks at, since only the base can stall. It counts only as far as the rule needs: past ABR.MinBuffer.
func (p *Player) bufferForABR() time.Duration {
	bufferedEnd := p.bufferedEnd(p.cfg.ABR.MinBuffer)
	if bufferedEnd == p.EndFrame() {
		return p.cfg.ABR.MaxBuffer // the rest of the video has arrived, which is as good as a full buffer
	}
	return p.timeUntil(bufferedEnd)
}

// tileBudget returns the bit/s that a segment's tiles may use of a throughput,
// after the ABR rule's headroom and the segment's base and sound. Those two count
// as 0 until the segment's index page has arrived.
func (p *Player) tileBudget(throughput float64, segment int) float64 {
	otherBytes := 0.0
	if index := p.video.indexOf(segment); index != nil {
		base := index.Entry(track.File{Kind: track.Base, Segment: uint32(segment)})
		audio := index.Entry(track.File{Kind: track.Audio, Segment: uint32(segment)})
		otherBytes = float64(base.Size + audio.Size)
	}
	return p.cfg.ABR.Budget(throughput, p.video.bitrateOf(otherBytes))
}

// budgetAfterBacklog returns the bit/s that a segment's tiles may use by the throughput's estimate. The tiles of other
// segments use the same link. If they were left out, a player that had fallen behind on a tight link would stay behind.
func (p *Player) budgetAfterBacklog(segment int) float64 {
	backlog := p.video.bitrateOf(float64(p.tileBytesInFlight(segment)))
	return p.tileBudget(p.meter.Estimate(), segment) - backlog
}

// tileBytesInFlight returns the bytes still to come of the requested tile keys, and of the tiles of all segments but
// one. The sum is of integers so that it does not depend on the order in which the map is walked.
func (p *Player) tileBytesInFlight(exceptSegment int) int64 {
	var total int64
	for _, state := range p.inFlight {
		file := state.requested
		if file.Kind == track.TileKey || (file.Kind == track.Tile && int(file.Segment) != exceptSegment) {
			total += max(int64(state.listedBytes)-int64(state.receivedBytes), 0)
		}
	}
	return total
}

// optimisticThroughput returns the better of the estimate and the latest sample, in
// bit/s. Decisions that hold tiles back use it, because they also starve the meter of readings.
func (p *Player) optimisticThroughput() float64 {
	return max(p.meter.Estimate(), p.meter.Latest())
}

// bytesDeliveredIn returns how many bytes the link should deliver in some time.
func (p *Player) bytesDeliveredIn(duration time.Duration) float64 {
	return p.meter.Estimate() / bitsPerByte * duration.Seconds()
}

// bytesAffordableAfterTurn returns half of what the link can deliver while a span's tiles are of use. The tiles that a
// turn reveals get no more, because they are sent before the next segment's, which would be on show for longer.
func (p *Player) bytesAffordableAfterTurn(span Span) float64 {
	return p.optimisticThroughput() / bitsPerByte * p.timeLeftForTiles(span).Seconds() / 2
}

// transferTime returns how long some bytes should take to arrive, or 0 while the throughput is unknown.
func (p *Player) transferTime(bytes float64) time.Duration {
	throughput := p.meter.Estimate()
	if throughput == 0 {
		return 0
	}
	seconds := min(bitsPerByte*bytes/throughput, maxTransferSeconds)
	return time.Duration(seconds * float64(time.Second))
}
