// Package player makes a viewer's decisions: what to ask the edge for and when,
// and where the playback clock stands. It has no socket, browser or clock of
// its own, so the same code runs in a page, in a headless client and on a
// virtual clock.
//
// A video has two tiers. The base is the whole sphere at low resolution, and is
// buffered seconds ahead. Tiles are sharp parts of the sphere, and are fetched
// just in time for the viewport. Where a tile is late the base shows in its
// place, so only a late base stalls playback.
//
// A caller reports what happens (Connected, Receive, Look, Seek and so on),
// calls Tick at least ten times a second and after a batch of messages, and
// sends what Outbox returns. Times are offsets from any fixed moment, and never
// decrease. A Player is for one goroutine.
package player

import (
	"math"
	"time"

	"github.com/panotile/panotile/player/abr"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/wire"
)

// Auto is the quality that leaves the choice to the ABR rule.
const Auto = -1

// initialFieldOfView is the width and height, in degrees, that the viewport has until the first call of Look.
const initialFieldOfView = 100

// sessionState is how far the player has got in opening a session with the edge.
type sessionState uint8

const (
	offline     sessionState = iota // there is no connection
	handshaking                     // the Hello is sent, and the Welcome has not come
	online                          // the edge has accepted the session
)

// Player plays one video. It starts paused at time 0, looking ahead.
type Player struct {
	cfg Config
	err error // why the video can never play, or nil

	session  sessionState
	revision manifest.Hash  // the video's revision, from the last Welcome
	outbox   []wire.Message // messages that the caller has yet to collect

	manifestFile fileState
	video        *video // nil until the manifest has arrived

	inFlight      map[inFlightKey]*fileState // files that are requested and have not arrived whole
	lastRequestID uint32
	meter         abr.Meter
	lastFetchedAt time.Duration // when a file last arrived that the edge had to fetch

	clock         clock
	view          sphere.Viewport // as last given to Look
	hidden        bool            // nobody can see the picture: see SetUnseen
	pinnedQuality int             // the quality given to SetQuality, or Auto
	screenWidth   int             // in pixels, as given to SetScreen
	tileLimit     int             // as given to SetTileLimit

	scheduler scheduler
	report    segmentReport
	stats     Stats
}

// New returns a player that is waiting for Connected.
func New(cfg Config) *Player {
	return &Player{
		cfg:           cfg,
		inFlight:      map[inFlightKey]*fileState{},
		clock:         clock{paused: true},
		view:          sphere.Viewport{Width: initialFieldOfView, Height: initialFieldOfView},
		pinnedQuality: Auto,
		tileLimit:     math.MaxInt,
	}
}

// Connected starts a session on a new link. Files that were in flight on an
// earlier link are requested again, and those that have arrived are kept.
func (p *Player) Connected(now time.Duration) {
	p.Disconnected(now)
	p.session = handshaking
	if p.cfg.Compact && !p.cfg.NoBase {
		p.send(&wire.Accept{Rendition: manifest.CompactVersion})
	}
	p.send(&wire.Hello{Version: wire.Version, Video: p.cfg.Video})
}

// Disconnected notes the loss of the link. Playback goes on from the buffer.
func (p *Player) Disconnected(now time.Duration) {
	p.session = offline
	p.outbox = nil
	p.abandonTransfers(now)
}

// Online reports whether the edge has accepted the session and not ended it.
func (p *Player) Online() bool { return p.session == online }

// Receive handles a message from the edge. It keeps no reference to a Chunk or its Data.
func (p *Player) Receive(now time.Duration, msg wire.Message) {
	switch msg := msg.(type) {
	case *wire.Welcome:
		p.receiveWelcome(now, msg)
	case *wire.Chunk:
		p.receiveChunk(now, msg)
	case *wire.Failure:
		p.receiveFailure(now, msg)
	case *wire.Crowd:
		p.receiveCrowd(msg)
	case *wire.Goodbye:
		p.receiveGoodbye(now, msg)
	}
}

// receiveWelcome completes the handshake.
func (p *Player) receiveWelcome(now time.Duration, welcome *wire.Welcome) {
	if p.session != handshaking {
		return
	}

	// The revision changes when the video is packed again, and with the rendition.
	if p.video != nil && welcome.Revision != p.revision {
		// No file of the old revision is of use. Start over at the same position, from the manifest.
		p.Seek(now, p.Position())
		p.video = nil
		p.manifestFile = fileState{}
	}

	p.session = online
	p.revision = welcome.Revision
	p.stats.Trouble = ""
	p.scheduler.dirty = true
}

// receiveCrowd stores, for the predictor, where other viewers looked during a segment.
func (p *Player) receiveCrowd(crowd *wire.Crowd) {
	if seg := p.video.findSegment(int(crowd.Segment)); seg != nil {
		seg.crowd = crowd.Counts
	}
}

// receiveGoodbye ends the session, and fails the player if connecting again could not help.
func (p *Player) receiveGoodbye(now time.Duration, goodbye *wire.Goodbye) {
	p.Disconnected(now)
	p.stats.Trouble = goodbye.Text

	permanent := goodbye.Code == wire.NotFound || goodbye.Code == wire.BadRequest
	if permanent {
		p.err = goodbye
	}
}

// Look reports the viewport on show. Call it before each Tick, whether or not the viewport has moved.
func (p *Player) Look(now time.Duration, view sphere.Viewport) {
	p.view = view
	p.cfg.Predictor.Observe(now, view.Pose)
}

// View returns the viewport that Look last reported.
func (p *Player) View() sphere.Viewport { return p.view }

// SetUnseen stops fetching tiles while nobody can see them, as in a hidden tab.
func (p *Player) SetUnseen(unseen bool) { p.hidden = unseen }

// SetScreen reports how many pixels wide the picture of the viewport is, for one eye. The player does not pay for
// detail that so few pixels cannot show. With 0, as at first, it takes the screen to show all that the video has.
func (p *Player) SetScreen(widthPixels int) {
	p.scheduler.dirty = p.scheduler.dirty || widthPixels != p.screenWidth
	p.screenWidth = widthPixels
}

// SetTileLimit reports the most tiles that the caller can draw at once. The player fetches no more of a viewport.
func (p *Player) SetTileLimit(tiles int) {
	p.scheduler.dirty = p.scheduler.dirty || tiles != p.tileLimit
	p.tileLimit = tiles
}

// SetQuality pins the tiles' quality. Auto hands the choice back to the ABR rule.
func (p *Player) SetQuality(quality int) {
	p.pinnedQuality = max(quality, Auto)
	p.scheduler.dirty = true
}

// Tick advances the playback clock and decides what to request.
func (p *Player) Tick(now time.Duration) {
	p.advanceClock(now)
	if p.session == online && p.err == nil {
		p.schedule(now)
		p.leaveBrokenRendition(now)
	}
}

// Outbox returns the messages to send, in order. The slice is reused, so it is
// good until the next call on the player. The messages are the caller's to keep.
func (p *Player) Outbox() []wire.Message {
	messages := p.outbox
	p.outbox = p.outbox[:0]
	return messages
}

// send queues a message for the next call of Outbox.
func (p *Player) send(msg wire.Message) { p.outbox = append(p.outbox, msg) }

// Err returns why the video can never play, or nil.
func (p *Player) Err() error { return p.err }
