package lab

import (
	"time"

	"github.com/panotile/panotile/edge/internal/offline/lab/catalog"
	"github.com/panotile/panotile/player"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/qoe"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

// TicksPerSample is how many of a player's ticks pass between samples of its viewport. It shares
// no factor with the ticks in a usual segment, so that the samples fall on all parts of a segment.
const TicksPerSample = 3

// Sample is what one viewer has on the screen at one moment.
type Sample struct {
	Segment int
	Seconds float64 // the time played that the sample stands for
	Tiles   []SampledTile
}

// SampledTile is the area of a tile that is in view, and that the video covers.
type SampledTile struct {
	Tile  int
	Share float32      // of the screen
	File  *player.File // nil where the base shows
}

// qualityMeter measures one viewer's quality of experience, and adds it to the run's tally.
type qualityMeter struct {
	video *catalog.Video
	rays  int // how many, across and down, sample the viewport
	tally *Tally
	tiles []TileTally // the tally's entries for this video

	onSample func(Sample) // Setup.OnSample, which may be nil

	startedAt      time.Duration // when the viewer arrived
	lastProgressAt time.Duration // when playback was last seen to have advanced
	startupDelay   time.Duration // from arrival until playback began; 0 until it has
	playingTicks   int           // how many ticks have seen playback advance
	playedAtTick   time.Duration // the player's total time played, at the last tick
	playedAtSample time.Duration // the same, at the last sample of the viewport

	screenShares []float32             // by tile, its share of the screen; reused by every sample
	lastSeen     []*player.File        // by tile, the last file that was in view, so that its bytes count once
	seenKeys     map[*player.File]bool // the keys of those files, likewise

	score          qoe.Viewing
	scoredSegments int
	lastQuality    int // the player's quality at the last segment scored
}

// newQualityMeter returns the meter of a viewer who arrives now.
func newQualityMeter(video *catalog.Video, rays int, tally *Tally, tiles []TileTally, now time.Duration) qualityMeter {
	return qualityMeter{
		video:          video,
		rays:           rays,
		tally:          tally,
		tiles:          tiles,
		startedAt:      now,
		lastProgressAt: now,
		screenShares:   make([]float32, len(tiles)),
		lastSeen:       make([]*player.File, len(tiles)),
		seenKeys:       map[*player.File]bool{},
	}
}

// tick follows the progress of playback, and samples the viewport when that is due. Call it after each player tick.
func (m *qualityMeter) tick(now time.Duration, p *player.Player) {
	played := p.Played()
	if played == m.playedAtTick {
		return // loading or stalled
	}
	if m.playedAtTick == 0 {
		playbackBeganAt := now - played
		m.startupDelay = playbackBeganAt - m.startedAt
	}
	m.lastProgressAt = now
	m.playedAtTick = played

	m.playingTicks++
	if m.playingTicks%TicksPerSample == TicksPerSample-1 {
		sinceSample := played - m.playedAtSample
		m.sampleViewport(p, sinceSample.Seconds())
		m.playedAtSample = played
	}
}

// sampleViewport measures what is on the screen, and counts it as lasting the given seconds. The
// viewport's error is that of each tile, or of the base in its place, weighted by its share of the screen.
func (m *qualityMeter) sampleViewport(p *player.Player, seconds float64) {
	video := m.video
	segment := p.Frame() / video.Manifest.SegmentFrames
	page := video.Index(segment)
	video.Tiling.Shares(m.screenShares, p.View(), m.rays)

	var (
		weightedMSE  float32
		pictureShare float32 // of the screen that the video covers
		sharpShare   float32 // of the screen that is drawn from tiles, or where the base is as good
	)
	for tile, share := range m.screenShares {
		if share == 0 {
			continue
		}
		m.tiles[tile].Seen += float64(share) * seconds
		if !player.Covered(video.Manifest, tile) {
			continue // the black half of a 180° video would count as perfect
		}
		pictureShare += share

		file := p.File(track.Tile, segment, tile)
		if file == nil {
			weightedMSE += share * page.BaseMSE(segment)[tile]
			if p.BaseSuffices(segment, tile) {
				sharpShare += share
			}
			continue
		}
		weightedMSE += share * tileMSE(page, segment, tile, file)
		sharpShare += share
		m.countSeen(tile, file)
	}

	if pictureShare > 0 {
		m.tally.SampledSeconds += seconds
		m.tally.PSNR += seconds * qoe.PSNR(float64(weightedMSE/pictureShare))
		m.tally.Sharp += seconds * float64(sharpShare/pictureShare)
		m.reportSample(p, segment, seconds)
	}
}

// reportSample tells onSample, if there is one, which files fill the screenShares that were just computed.
func (m *qualityMeter) reportSample(p *player.Player, segment int, seconds float64) {
	if m.onSample == nil {
		return
	}
	sample := Sample{Segment: segment, Seconds: seconds}
	for tile, share := range m.screenShares {
		if share > 0 && player.Covered(m.video.Manifest, tile) {
			file := p.File(track.Tile, segment, tile)
			sample.Tiles = append(sample.Tiles, SampledTile{Tile: tile, Share: share, File: file})
		}
	}
	m.onSample(sample)
}

// countSeen counts the bytes of a tile that is in view, and of its key, unless they have been counted.
func (m *qualityMeter) countSeen(tile int, file *player.File) {
	if m.lastSeen[tile] == file {
		return
	}
	m.lastSeen[tile] = file
	m.tally.SeenBytes += int64(file.Size)

	if file.Key != nil && !m.seenKeys[file.Key] {
		m.seenKeys[file.Key] = true
		m.tally.SeenBytes += int64(file.Key.Size)
	}
}

// tileMSE returns the mean squared error of a tile that the player has received:
// the edge's estimate if it was reconstructed, and otherwise the index's figure.
func tileMSE(page *manifest.Page, segment, tile int, file *player.File) float32 {
	if file.Source == wire.Reconstructed {
		return float32(qoe.MSE(file.PSNR.PSNR()))
	}
	return page.Entry(track.File{Segment: uint32(segment), Tile: uint16(tile), Quality: file.Quality}).MSE
}

// scoreSegment adds a segment to the QoE score, from the player's own report, as a live edge does.
func (m *qualityMeter) scoreSegment(report *wire.Report, p *player.Player) {
	waited := report.Stalled
	quality := p.Stats().Quality
	if m.scoredSegments == 0 {
		waited += m.startupDelay // the VRCT paper counts start-up as a wait for the first segment
	} else if quality != m.lastQuality {
		m.tally.Switches++
	}
	m.scoredSegments++
	m.lastQuality = quality

	const bitsPerKilobit = 1000 // a report's bitrate is in kbit/s
	m.score.Add(bitsPerKilobit*float64(report.Bitrate), waited)
}

// finish adds the whole viewing to the tally, when the viewer leaves.
func (m *qualityMeter) finish(p *player.Player, gaveUp bool) {
	tally := m.tally
	if gaveUp {
		tally.GaveUp++
	}
	if m.playedAtTick == 0 {
		m.startupDelay = giveUpAfter // playback never began
	}

	// A viewer who gave up before the first report scores as one empty segment, after the whole wait.
	if m.scoredSegments == 0 && gaveUp {
		m.score.Add(0, giveUpAfter)
	}
	if m.scoredSegments > 0 || gaveUp {
		tally.Scored++
		tally.QoE += m.score.Score()
	}

	stats := p.Stats()
	tally.Viewings++
	tally.Startup += m.startupDelay
	tally.Played += stats.Played
	tally.Stalled += stats.StallTime
	tally.Stalls += stats.Stalls
}
