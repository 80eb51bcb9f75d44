package lab

import (
	"time"

	"github.com/panotile/panotile/edge/internal/offline/lab/catalog"
	"github.com/panotile/panotile/player"
	"github.com/panotile/panotile/shared/qoe"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

// ticksALook shares no factor with the ticks in a usual segment, so that looks fall on all its parts.
const ticksALook = 3

// gauge measures what one viewer sees.
type gauge struct {
	video *catalog.Video
	rays  int
	tally *Tally
	tiles []Tile

	ticks          int
	began, moved   time.Duration // when the viewer came, and when the clock last ran
	played, looked time.Duration // the player's total at the last tick, and at the last look
	shares         []float32
	seen           []*player.File // by tile, the last that was in view

	startup time.Duration // 0 until the clock has run
	score   qoe.Viewing
	reports int
	quality int
}

func newGauge(video *catalog.Video, rays int, tally *Tally, tiles []Tile, now time.Duration) gauge {
	return gauge{
		video: video, rays: rays, tally: tally, tiles: tiles, began: now, moved: now,
		shares: make([]float32, len(tiles)), seen: make([]*player.File, len(tiles)),
	}
}

func (g *gauge) tick(now time.Duration, p *player.Player) {
	played := p.Played()
	if played == g.played {
		return
	}
	if g.played == 0 {
		g.startup = now - played - g.began
	}
	g.moved, g.played = now, played
	if g.ticks++; g.ticks%ticksALook == ticksALook-1 {
		g.look(p, (played - g.looked).Seconds())
		g.looked = played
	}
}

// look lets the present view stand for so many seconds. Its error is that of each
// tile, or of the base in its place, weighted by the tile's share of the screen.
func (g *gauge) look(p *player.Player, seconds float64) {
	m := g.video.Manifest
	segment := p.Frame() / m.SegmentFrames
	index := g.video.Index(segment)
	g.video.Tiling.Shares(g.shares, p.View(), g.rays)
	var mse, sharp, pictured float32
	for tile, share := range g.shares {
		if share == 0 {
			continue
		}
		g.tiles[tile].Seen += float64(share) * seconds
		if !player.Covered(m, tile) {
			continue
		}
		pictured += share
		f := p.File(track.Tile, segment, tile)
		if f == nil {
			mse += share * index.BaseMSE(segment)[tile]
			continue
		}
		own := index.Entry(track.File{Segment: uint32(segment), Tile: uint16(tile), Quality: f.Quality}).MSE
		if f.Source == wire.Reconstructed {
			own = float32(qoe.MSE(f.PSNR.PSNR()))
		}
		mse, sharp = mse+share*own, sharp+share
		if g.seen[tile] != f {
			g.seen[tile] = f
			g.tally.SeenBytes += int64(f.Size)
		}
	}
	if pictured > 0 { // the black half of a 180° video would count as perfect
		g.tally.Looked += seconds
		g.tally.PSNR += seconds * qoe.PSNR(float64(mse/pictured))
		g.tally.Sharp += seconds * float64(sharp/pictured)
	}
}

// report scores a segment from the player's own account, as a live edge does.
// The paper counts start-up as a wait for the first segment.
func (g *gauge) report(r *wire.Report, p *player.Player) {
	waited, quality := r.Stalled, p.Stats().Quality
	if g.reports++; g.reports == 1 {
		waited += g.startup
	} else if quality != g.quality {
		g.tally.Switches++
	}
	g.quality = quality
	g.score.Add(1000*float64(r.Bitrate), waited)
}

func (g *gauge) finish(p *player.Player, gaveUp bool) {
	t, stats := g.tally, p.Stats()
	if gaveUp {
		t.GaveUp++
	}
	if g.played == 0 {
		g.startup = patience
	}
	if g.reports == 0 && gaveUp {
		g.score.Add(0, patience)
	}
	if g.reports > 0 || gaveUp {
		t.Scored++
		t.QoE += g.score.Score()
	}
	t.Viewings++
	t.Startup += g.startup
	t.Played += stats.Played
	t.Stalled += stats.StallTime
	t.Stalls += stats.Stalls
}
