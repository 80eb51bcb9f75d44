// Package player makes a viewer's decisions: what to ask the edge for and when,
// and where the playback clock stands. It has no socket, browser or clock of
// its own, so the same code runs in a page, in a headless client and on a
// virtual clock.
//
// A caller reports what happens (Connected, Receive, Look, Seek and so on),
// calls Tick at least ten times a second and after a batch of messages, and
// sends what Outbox returns. Times are offsets from any fixed moment, and never
// decrease. A Player is for one goroutine.
package player

import (
	"time"

	"github.com/panotile/panotile/player/abr"
	"github.com/panotile/panotile/player/predict"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/wire"
)

// Auto is the quality that leaves the choice to the ABR rule.
const Auto = -1

// Config holds a player's settings. Start from DefaultConfig.
type Config struct {
	Video     string
	Predictor predict.Predictor
	ABR       abr.Rule
	// Margin widens the predicted view by this many degrees on every side.
	Margin float64
	// Lead is how long before a segment starts its tiles are asked for, on top of
	// the time that they should take to arrive.
	Lead time.Duration
	// WaitForSegment turns off sharpening within a segment, for comparison.
	WaitForSegment bool
	// Uniform gives all of a view one quality, as the published ABR rule does.
	// Otherwise a link too slow for the best quality spends less on the view's edges.
	Uniform bool
	// NoBase plays as the VRCT paper's client does, for comparison in the lab: with no
	// base or sound, one viewport a segment up to ABR.MaxBuffer ahead, and a stall if it is late.
	NoBase bool
	// CountOnly counts the bytes of media files without keeping or checking them.
	CountOnly bool
}

// DefaultConfig returns the settings of the player in the page.
func DefaultConfig(video string) Config {
	return Config{Video: video, Predictor: &predict.LSR{}, ABR: abr.Default(), Margin: 1, Lead: 300 * time.Millisecond}
}

// Player plays one video. It starts paused at time 0, looking ahead.
type Player struct {
	cfg      Config
	link     linkState
	revision manifest.Hash
	outbox   []wire.Message
	err      error

	video *video // nil until the manifest has come
	transfers
	clock
	view    sphere.Viewport
	unseen  bool
	quality int // pinned, or Auto

	plan  plan
	watch watch
	stats Stats
}

type linkState uint8

const (
	offline linkState = iota
	greeting
	online
)

// New returns a player that is waiting for Connected.
func New(cfg Config) *Player {
	return &Player{
		cfg: cfg, quality: Auto, view: sphere.Viewport{Width: 100, Height: 100},
		transfers: transfers{pending: map[fileKey]*holding{}}, clock: clock{paused: true},
	}
}

// Connected starts a session on a new link. Whatever was outstanding on an
// earlier link is asked for again; what has arrived is kept.
func (p *Player) Connected(now time.Duration) {
	p.Disconnected(now)
	p.link = greeting
	p.send(&wire.Hello{Version: wire.Version, Video: p.cfg.Video})
}

// Disconnected notes the loss of the link. Play goes on from the buffer.
func (p *Player) Disconnected(now time.Duration) {
	p.link, p.outbox = offline, nil
	p.forgetPending(now)
}

// Online reports whether the edge has accepted the session and not ended it.
func (p *Player) Online() bool { return p.link == online }

// Receive handles a message from the edge. It keeps no reference to a Chunk or its Data.
func (p *Player) Receive(now time.Duration, msg wire.Message) {
	switch m := msg.(type) {
	case *wire.Welcome:
		p.welcome(now, m)
	case *wire.Chunk:
		p.receiveChunk(now, m)
	case *wire.Failure:
		p.receiveFailure(now, m)
	case *wire.Crowd:
		if s := p.video.held(int(m.Segment)); s != nil {
			s.crowd = m.Counts
		}
	case *wire.Goodbye:
		p.Disconnected(now)
		if p.stats.Trouble = m.Text; m.Code == wire.NotFound || m.Code == wire.BadRequest {
			p.err = m
		}
	}
}

func (p *Player) welcome(now time.Duration, m *wire.Welcome) {
	if p.link != greeting {
		return
	}
	if p.video != nil && m.Revision != p.revision {
		// The video was packed again: start over at the same time.
		p.Seek(now, p.Position())
		p.video, p.manifestFile = nil, holding{}
	}
	p.link, p.revision, p.stats.Trouble = online, m.Revision, ""
	p.plan.stale = true
}

// Look reports the view on show. Call it before each Tick, moved or not.
func (p *Player) Look(now time.Duration, view sphere.Viewport) {
	p.view = view
	p.cfg.Predictor.Observe(now, view.Pose)
}

// View returns what Look last reported.
func (p *Player) View() sphere.Viewport { return p.view }

// SetUnseen stops fetching tiles while nobody can see them, as in a hidden tab.
func (p *Player) SetUnseen(unseen bool) { p.unseen = unseen }

// SetQuality pins the tiles' quality, or with Auto releases it.
func (p *Player) SetQuality(quality int) {
	p.quality, p.plan.stale = max(quality, Auto), true
}

// Tick moves the clock on and decides what to ask for.
func (p *Player) Tick(now time.Duration) {
	p.advance(now)
	if p.link == online && p.err == nil {
		p.schedule(now)
	}
}

// Outbox returns the messages to send, in order. The slice is good until the
// next call on the player; the messages are the caller's to keep.
func (p *Player) Outbox() []wire.Message {
	out := p.outbox
	p.outbox = p.outbox[:0]
	return out
}

func (p *Player) send(m wire.Message) { p.outbox = append(p.outbox, m) }

// Err returns why the video can never play, or nil.
func (p *Player) Err() error { return p.err }

// Stats are a viewing's counters and present estimates.
type Stats struct {
	Startup   time.Duration // from the first Play until the clock ran
	Played    time.Duration
	Stalls    int // waits in mid-play; those at the start and after a seek do not count
	StallTime time.Duration

	Bytes   int64  // of files, whole or not
	Tiles   [3]int // received, by wire.Source
	Expired int    // tiles that the edge dropped at their deadline
	Failed  int    // files that the edge could not supply
	Corrupt int    // files that failed their hash

	Quality    int     // the last one chosen
	Throughput float64 // bit/s
	Buffer     time.Duration
	Trouble    string // the edge's reason for the last failure that still matters
}

// Stats returns the counters.
func (p *Player) Stats() Stats {
	s := p.stats
	s.Throughput, s.Buffer = p.meter.Estimate(), p.buffered()
	return s
}
