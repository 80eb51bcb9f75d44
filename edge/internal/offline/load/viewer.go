// This file is the headless viewer: the real player core over a real connection. It checks the hash of every file, and
// decodes nothing.

package load

import (
	"context"
	"fmt"
	"math"
	"sync"
	"time"

	"github.com/panotile/panotile/edge/internal/network/client"
	"github.com/panotile/panotile/player"
	"github.com/panotile/panotile/player/roam"
	"github.com/panotile/panotile/shared/qoe"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/wire"
)

// playerTickInterval is the time between two ticks of the player. A shorter one reacts sooner, and takes more
// processor time for each viewer.
const playerTickInterval = 25 * time.Millisecond

// ViewerConfig describes a viewing.
type ViewerConfig struct {
	URL   string // the edge's address
	Video string // the video's ID
	Link  client.Options
	// Loop starts the video again at its end.
	Loop bool
	// Roam lets the viewer move to the other edges of a fleet, as a page does.
	Roam bool
	// Look returns the viewport at a time on the playback clock. If it is nil, the viewer pans slowly around.
	Look func(at time.Duration) sphere.Viewport
	// Steer, if set, replaces Look. It is called before each tick of the player, with the time since the viewing
	// began, and can end the viewing.
	Steer func(now time.Duration, p *player.Player) (quit bool)
	// Player is a new player of Video. If it is nil, Watch makes one with the page's settings.
	Player *player.Player
	// Progress, if set, is called with the figures so far, about 40 times a second.
	Progress func(ViewerResult)
}

// withDefaults returns the configuration with Look, Steer and Player set.
func (c ViewerConfig) withDefaults() ViewerConfig {
	if c.Look == nil {
		c.Look = slowPanViewport
	}
	if c.Steer == nil {
		look := c.Look
		c.Steer = func(now time.Duration, p *player.Player) bool {
			p.Look(now, look(p.Time()))
			return false
		}
	}
	if c.Player == nil {
		settings := player.DefaultConfig(c.Video)
		settings.Compact = true
		c.Player = player.New(settings)
	}
	return c
}

// slowPanViewport returns the viewport of a viewer who turns steadily to the right, and nods gently.
func slowPanViewport(at time.Duration) sphere.Viewport {
	const (
		yawSpeed         = 20 // degrees a second
		pitchAmplitude   = 15 // degrees
		secondsPerRadian = 3  // of the pitch's sine wave
		fieldOfView      = 100
	)
	pose := sphere.Pose{
		Yaw:   sphere.WrapYaw(yawSpeed * at.Seconds()),
		Pitch: pitchAmplitude * math.Sin(at.Seconds()/secondsPerRadian),
	}
	return sphere.Viewport{Pose: pose, Width: fieldOfView, Height: fieldOfView}
}

// ViewerResult is how a viewing went. Stats.Corrupt counts the files that failed their hash.
type ViewerResult struct {
	player.Stats
	Transport  string // that of the latest connection
	Edge       string // the current edge's name, if the viewer roams in a fleet
	Reconnects int
	Ended      bool // the video played to its end
	Online     bool // at the last tick, the edge had accepted the session and not ended it
	Compact    bool // at the last tick, the player had the video's compact rendition

	Segments int     // how many segments were reported to the edge
	QoE      float64 // the sum of those segments' scores
	Sharp    float64 // the sum, over those segments, of the share of the view that was drawn from tiles
}

// Lost returns how many files were requested, not cancelled, and never came.
func (r ViewerResult) Lost() int { return r.Expired + r.Failed }

// StallRatio returns the share of the time since the first picture that was spent waiting.
func (r ViewerResult) StallRatio() float64 {
	if r.StallTime == 0 {
		return 0
	}
	return r.StallTime.Seconds() / (r.Played + r.StallTime).Seconds()
}

// headlessViewer is the state of one call of Watch. It has no lock: Watch's goroutine owns it, except that during a
// reconnection the dialling goroutine owns roster, switchingEdge and dialAttempts.
type headlessViewer struct {
	ViewerConfig
	began  time.Time
	result ViewerResult
	score  qoe.Viewing
	quit   bool // Steer has ended the viewing

	roster          *roam.Roster                  // the known edges, and which of them to use
	switchingEdge   bool                          // the session is ending because the roster chose a better edge
	probes          sync.WaitGroup                // the goroutine that times the other edges
	probeResults    chan map[string]time.Duration // its result: the delays by edge name
	lastPing        time.Duration                 // since began
	unansweredPings int                           // sent since the last message of any kind arrived
	dialAttempts    int                           // since an edge last accepted a session
}

// Watch plays until the video or ctx ends; neither is an error. It fails if the first connection does, or if the video
// can never play. After the first connection it reconnects as a page does, and meanwhile plays on from its buffer.
func Watch(ctx context.Context, cfg ViewerConfig) (ViewerResult, error) {
	v := &headlessViewer{
		ViewerConfig: cfg.withDefaults(),
		began:        time.Now(),
		roster:       roam.New(cfg.URL),
		probeResults: make(chan map[string]time.Duration, 1),
	}
	defer v.probes.Wait() // this runs after cancel, which ends the probes
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	v.Player.SetLoop(cfg.Loop)
	v.Player.Play(0)
	conn, err := v.dial(ctx)
	if err != nil {
		return v.result, err
	}
	for conn != nil {
		v.runSession(ctx, conn)
		conn = v.reconnect(ctx)
	}

	if err := v.Player.Err(); err != nil {
		return v.result, fmt.Errorf("cannot play %q: %w", cfg.Video, err)
	}
	return v.result, nil
}

// now returns the time since the viewing began, which is the player's clock.
func (v *headlessViewer) now() time.Duration { return time.Since(v.began) }

// isFinished reports whether the viewing has ended, for any reason.
func (v *headlessViewer) isFinished(ctx context.Context) bool {
	return ctx.Err() != nil || v.quit || v.result.Ended || v.Player.Err() != nil
}

// tick steers and advances the player, and updates the result.
func (v *headlessViewer) tick() {
	now := v.now()
	v.quit = v.Steer(now, v.Player)
	v.Player.Tick(now)

	v.result.Stats = v.Player.Stats()
	v.result.Ended = v.Player.State() == player.Ended
	v.result.Online = v.Player.Online()
	manifest := v.Player.Manifest()
	v.result.Compact = manifest != nil && manifest.IsCompact()
	if v.Progress != nil {
		v.Progress(v.result)
	}
}

// runSession plays over one connection until that, or the viewing, ends. It closes the connection.
func (v *headlessViewer) runSession(ctx context.Context, conn *client.Conn) {
	defer conn.Close()
	v.result.Transport = conn.Transport()
	v.switchingEdge = false
	v.unansweredPings = 0
	v.Player.Connected(v.now())
	defer func() { v.Player.Disconnected(v.now()) }()

	for {
		v.tick()
		err := v.sendOutbox(conn)
		if err != nil || v.isFinished(ctx) {
			return
		}
		stay := v.checkEdge(conn)
		if !stay {
			return
		}
		open := v.receiveUntilTick(ctx, conn)
		if !open {
			v.tick() // so that the result reflects the last messages
			return
		}
	}
}

// sendOutbox sends the player's waiting messages, up to the first that fails. It scores the segments that they report.
func (v *headlessViewer) sendOutbox(conn *client.Conn) error {
	for _, message := range v.Player.Outbox() {
		if report, ok := message.(*wire.Report); ok {
			v.scoreSegment(report)
		}
		if err := conn.Send(message); err != nil {
			return err
		}
	}
	return nil
}

// scoreSegment adds the player's report of a segment to the result.
func (v *headlessViewer) scoreSegment(report *wire.Report) {
	bitsPerSecond := 1000 * float64(report.Bitrate) // a report has kbit/s
	score := v.score.Add(bitsPerSecond, report.Stalled)
	v.result.Segments++
	v.result.QoE += score
	v.result.Sharp += float64(report.Sharp) / math.MaxUint8
}

// receiveUntilTick gives the edge's messages to the player until its next tick is due, and reports whether the session
// is still open. It returns early after a Welcome, or a list of edges for a roaming viewer, so that the viewer acts on
// those at once.
func (v *headlessViewer) receiveUntilTick(ctx context.Context, conn *client.Conn) bool {
	untilTick, cancel := context.WithTimeout(ctx, playerTickInterval)
	defer cancel()
	for untilTick.Err() == nil {
		message, err := conn.Receive(untilTick)
		if err != nil {
			timeIsUp := untilTick.Err() != nil
			return timeIsUp
		}
		v.Player.Receive(v.now(), message)
		v.unansweredPings = 0

		switch message := message.(type) {
		case *wire.Edges:
			if v.Roam {
				v.learnEdges(ctx, message)
				return true
			}
		case *wire.Goodbye:
			return false
		case *wire.Welcome:
			v.dialAttempts = 0
			return true
		}
	}
	return true
}
