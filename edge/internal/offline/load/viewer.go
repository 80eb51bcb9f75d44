// This file watches a video without a picture: the real player core over a
// real connection, checking the hash of every file.

package load

import (
	"context"
	"errors"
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

const (
	tick        = 25 * time.Millisecond
	dialTimeout = 20 * time.Second
	redialPause = 250 * time.Millisecond
)

// ViewerConfig describes a viewing.
type ViewerConfig struct {
	URL   string // the edge's address
	Video string
	Link  client.Options
	Loop  bool
	// Roam lets the viewer move to the other edges of a fleet, as a page does.
	Roam bool
	// Look returns the view at a time on the playback clock. Nil pans slowly around.
	Look func(at time.Duration) sphere.Viewport
	// Steer, if set, replaces Look. It is called before each of the player's
	// turns, with the time since the viewing began, and can end the viewing.
	Steer func(now time.Duration, p *player.Player) (quit bool)
	// Player is a new player of Video. Nil is one with the page's settings.
	Player *player.Player
	// Progress, if set, is called with the figures so far, about 40 times a second.
	Progress func(ViewerResult)
}

// ViewerResult is how a viewing went. Stats.Corrupt counts the files that failed their hash.
type ViewerResult struct {
	player.Stats
	Transport  string
	Edge       string // its name, if the viewer roams in a fleet
	Reconnects int
	Ended      bool // the video played to its end
	Online     bool // the edge had accepted the session, and not ended it, at the last turn

	// Of the segments that were reported to the edge:
	Segments   int
	QoE, Sharp float64 // sums
}

// Lost returns how many files were asked for, not cancelled, and never came.
func (r ViewerResult) Lost() int { return r.Expired + r.Failed }

// StallRatio returns the share of the time since the first picture that was spent waiting.
func (r ViewerResult) StallRatio() float64 {
	if r.StallTime == 0 {
		return 0
	}
	return r.StallTime.Seconds() / (r.Played + r.StallTime).Seconds()
}

func pan(at time.Duration) sphere.Viewport {
	pose := sphere.Pose{Yaw: sphere.WrapYaw(20 * at.Seconds()), Pitch: 15 * math.Sin(at.Seconds()/3)}
	return sphere.Viewport{Pose: pose, Width: 100, Height: 100}
}

type viewing struct {
	ViewerConfig
	began  time.Time
	result ViewerResult
	score  qoe.Viewing
	quit   bool

	roster     *roam.Roster
	moving     bool // the session is ending for the sake of a better edge
	probing    sync.WaitGroup
	probed     chan map[string]time.Duration
	pinged     time.Duration
	unanswered int
	attempts   int // to connect, since the last that worked
}

// Watch plays until the video or ctx ends; neither is an error. It fails if the
// first connection does, or the video can never play. After that it reconnects as
// a page does, and plays on from its buffer meanwhile.
func Watch(ctx context.Context, cfg ViewerConfig) (ViewerResult, error) {
	if cfg.Look == nil {
		cfg.Look = pan
	}
	if cfg.Steer == nil {
		cfg.Steer = func(now time.Duration, p *player.Player) bool {
			p.Look(now, cfg.Look(p.Time()))
			return false
		}
	}
	if cfg.Player == nil {
		cfg.Player = player.New(player.DefaultConfig(cfg.Video))
	}
	v := &viewing{ViewerConfig: cfg, began: time.Now(), roster: roam.New(cfg.URL), probed: make(chan map[string]time.Duration, 1)}
	defer v.probing.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	v.Player.SetLoop(cfg.Loop)
	v.Player.Play(0)
	conn, err := v.dial(ctx)
	if err != nil {
		return v.result, err
	}
	for conn != nil {
		v.session(ctx, conn)
		conn = v.redial(ctx)
	}
	if err := v.Player.Err(); err != nil {
		return v.result, fmt.Errorf("cannot play %q: %w", cfg.Video, err)
	}
	return v.result, nil
}

func (v *viewing) now() time.Duration { return time.Since(v.began) }

func (v *viewing) over(ctx context.Context) bool {
	return ctx.Err() != nil || v.quit || v.result.Ended || v.Player.Err() != nil
}

func (v *viewing) dial(ctx context.Context) (*client.Conn, error) {
	timeout := dialTimeout
	if v.roster.Others() > 0 {
		timeout = roamingDial
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	return client.Dial(ctx, v.roster.Current().URL, v.Link)
}

func (v *viewing) step() {
	now := v.now()
	v.quit = v.Steer(now, v.Player)
	v.Player.Tick(now)
	v.result.Stats, v.result.Ended, v.result.Online = v.Player.Stats(), v.Player.State() == player.Ended, v.Player.Online()
	if v.Progress != nil {
		v.Progress(v.result)
	}
}

// session plays over one connection until that, or the viewing, ends.
func (v *viewing) session(ctx context.Context, conn *client.Conn) {
	defer conn.Close()
	v.result.Transport, v.moving, v.unanswered = conn.Transport(), false, 0
	v.Player.Connected(v.now())
	defer func() { v.Player.Disconnected(v.now()) }()
	for v.step(); v.send(conn) && !v.over(ctx) && v.stays(conn); v.step() {
		if !v.listen(ctx, conn) {
			v.step()
			return
		}
	}
}

// send empties the player's outbox, and reports whether the connection took it all.
func (v *viewing) send(conn *client.Conn) bool {
	for _, m := range v.Player.Outbox() {
		if r, ok := m.(*wire.Report); ok {
			v.result.Segments++
			v.result.QoE += v.score.Add(1000*float64(r.Bitrate), r.Stalled)
			v.result.Sharp += float64(r.Sharp) / 255
		}
		if conn.Send(m) != nil {
			return false
		}
	}
	return true
}

// listen gives the player messages until it is due a step, and reports whether the session goes on.
func (v *viewing) listen(whole context.Context, conn *client.Conn) bool {
	ctx, cancel := context.WithTimeout(whole, tick)
	defer cancel()
	for ctx.Err() == nil {
		m, err := conn.Receive(ctx)
		if err != nil {
			return ctx.Err() != nil
		}
		v.Player.Receive(v.now(), m)
		v.unanswered = 0
		switch m := m.(type) {
		case *wire.Edges:
			if v.Roam {
				v.learn(whole, m)
				return true
			}
		case *wire.Goodbye:
			return false
		case *wire.Welcome:
			v.attempts = 0
			return true
		}
	}
	return true
}

// redial keeps the clock running until there is a new connection. It returns nil if the viewing ends first.
func (v *viewing) redial(ctx context.Context) *client.Conn {
	dialling, cancel := context.WithCancel(ctx)
	defer cancel()
	dialled, refused := make(chan *client.Conn, 1), make(chan string, 1)
	go func() {
		defer close(dialled)
		for ; ; v.moving = false {
			pause := redialPause
			if v.attempts++; v.attempts <= v.roster.Others() {
				pause = 0
			}
			if !v.moving {
				v.roster.Lost()
			}
			select {
			case <-time.After(pause):
			case <-dialling.Done():
				return
			}
			conn, err := v.dial(dialling)
			if err == nil {
				dialled <- conn
				return
			}
			if r, ok := errors.AsType[*client.Refusal](err); ok && len(refused) == 0 {
				refused <- r.Text
			}
		}
	}()
	for !v.over(ctx) {
		select {
		case conn := <-dialled:
			if conn != nil {
				v.result.Reconnects++
			}
			return conn
		case text := <-refused: // as a page is told
			v.Player.Receive(v.now(), &wire.Goodbye{Code: wire.Busy, Text: text})
		case <-time.After(tick):
			v.step()
		}
	}
	cancel()
	if conn := <-dialled; conn != nil {
		conn.Close()
	}
	return nil
}
