package player

// This file applies the ABR rule to the tiles of one segment: how many bit/s they
// may use, which quality fits that, and how early they have to be requested.

import (
	"time"

	"github.com/panotile/panotile/shared/track"
)

// maxTransferSeconds caps an estimated transfer time, so that a throughput near 0 cannot overflow a Duration.
const maxTransferSeconds = 3600

// qualityChoice is the ABR decision for one segment.
type qualityChoice struct {
	quality int     // the quality of every tile, unless graded is set
	graded  bool    // each tile gets a quality of its own, by how much of the view it fills
	bitrate float64 // the bit/s that the tiles are planned to take
}

// chooseQuality returns the pinned quality, or else the ABR rule's choice, for a batch of wanted tiles.
func (p *Player) chooseQuality(batch tileBatch) qualityChoice {
	segment := batch.span.Segment
	bitrates := p.bitratesByQuality(segment, batch.tiles)
	topQuality := len(bitrates) - 1

	if p.pinnedQuality != Auto {
		quality := min(p.pinnedQuality, topQuality)
		return qualityChoice{quality: quality, bitrate: bitrates[quality]}
	}

	// The tiles of other segments use the same link. If they were left out, a
	// player that had fallen behind on a tight link would stay behind.
	backlog := p.video.bitrateOf(float64(p.tileBytesInFlight(segment)))
	budget := p.tileBudget(p.meter.Estimate(), segment) - backlog
	buffer := p.bufferForABR()
	quality := p.cfg.ABR.Choose(bitrates, budget, buffer)

	// Grading pays where the link carries more than the lowest quality and less than the best.
	tightLink := quality < topQuality && budget > bitrates[0]
	mayGrade := buffer >= p.cfg.ABR.MinBuffer && p.tilesHaveDeadline() && !p.cfg.Uniform
	if tightLink && mayGrade {
		return qualityChoice{graded: true, bitrate: max(gradedBudgetShare*budget, bitrates[0])}
	}
	return qualityChoice{quality: quality, bitrate: bitrates[quality]}
}

// applyQuality makes a choice the segment's own. For a graded choice it finds the
// grade level at which the batch fits the planned bitrate.
func (p *Player) applyQuality(seg *segmentState, batch tileBatch, choice qualityChoice) {
	v := p.video
	if choice.graded {
		v.weights.update(v.tiling, batch.tiles, batch.view)
		seg.gradeLevel = v.highestGradeLevel(batch, v.weights, choice.bitrate)
		seg.quality = v.bestGradedQuality(batch.tiles, v.weights, seg.gradeLevel)
	} else {
		seg.gradeLevel = 0
		seg.quality = choice.quality
	}
	seg.qualityChosen = true
	p.stats.Quality = seg.quality

	if seg.tiles == nil {
		seg.tiles = make([]fileState, v.Grid.Tiles())
	}
}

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

// tileBytesInFlight returns the bytes still to come of the requested tiles of all segments but one.
// The sum is of integers so that it does not depend on the order in which the map is walked.
func (p *Player) tileBytesInFlight(exceptSegment int) int64 {
	v := p.video
	var total int64
	for _, state := range p.inFlight {
		file := state.requested
		segment := int(file.Segment)
		if file.Kind != track.Tile || segment == exceptSegment {
			continue
		}
		size := v.tileBytes(v.indexOf(segment), segment, int(file.Quality), []uint16{file.Tile})
		total += int64(size) - int64(state.receivedBytes)
	}
	return total
}

// bitratesByQuality returns the bit/s that some tiles of a segment take at each
// quality. The slice is a reused buffer that the next call overwrites.
func (p *Player) bitratesByQuality(segment int, tiles []uint16) []float64 {
	v := p.video
	index := v.indexOf(segment)

	bitrates := p.scheduler.bitratesBuf[:0]
	for quality := range v.Qualities {
		bytes := v.tileBytes(index, segment, quality, tiles)
		bitrates = append(bitrates, v.bitrateOf(bytes))
	}
	p.scheduler.bitratesBuf = bitrates
	return bitrates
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
