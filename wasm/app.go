//go:build js && wasm

package main

import (
	"math"
	"sync"
	"syscall/js"
	"time"

	"github.com/panotile/panotile/player"
	"github.com/panotile/panotile/player/predict"
	"github.com/panotile/panotile/player/present"
	"github.com/panotile/panotile/player/roam"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/wire"
)

// app is one viewing. The page's calls and the network's goroutines take turns under mu.
type app struct {
	opts    options
	started time.Time
	listen  js.Value // has the page put the messages of a socket or a data channel in the inbox

	mu        sync.Mutex
	player    *player.Player
	manifest  *manifest.Manifest
	presenter *present.Presenter // nil until the manifest has come, as is sound
	sound     *present.Sound
	page      exchange
	unseen    bool

	link      *link  // in use, or nil
	links     uint32 // made so far
	transport string
	attempts  int // to connect, since the last that worked
	roster    *roam.Roster
	moving    bool // the connection is ending for the sake of a better edge
	encoded   []byte
}

func newApp(opts options, listen js.Value) (*app, error) {
	cfg := player.DefaultConfig(opts.Video)
	cfg.WaitForSegment = !opts.Sharpen
	var err error
	if cfg.Predictor, err = predict.New(opts.Predictor); err != nil {
		return nil, err
	}
	a := &app{opts: opts, started: time.Now(), listen: listen, player: player.New(cfg), roster: roam.New(opts.Socket)}
	a.player.Hold(true)
	return a, nil
}

// do runs f with the lock and the time, and then sends what the player has to say.
func (a *app) do(f func(now time.Duration)) {
	a.mu.Lock()
	defer a.mu.Unlock()
	f(time.Since(a.started))
	for _, m := range a.player.Outbox() {
		a.send(m)
	}
}

func (a *app) send(m wire.Message) {
	if a.link != nil {
		a.encoded = wire.Append(a.encoded[:0], m)
		a.link.send(a.encoded)
	}
}

// exports returns the object that core.js calls.
func (a *app) exports() map[string]any {
	command := func(f func(now time.Duration, arg js.Value)) js.Func {
		return js.FuncOf(func(_ js.Value, args []js.Value) any {
			a.do(func(now time.Duration) { f(now, append(args, js.Undefined())[0]) })
			return nil
		})
	}
	step := a.step
	return map[string]any{
		"board":   addressOf(&a.page.board),
		"inbox":   addressOf(&a.page.inbox),
		"step":    js.FuncOf(func(js.Value, []js.Value) any { a.do(step); return nil }),
		"play":    command(func(now time.Duration, _ js.Value) { a.player.Play(now) }),
		"pause":   command(func(now time.Duration, _ js.Value) { a.player.Pause(now) }),
		"seek":    command(func(now time.Duration, to js.Value) { a.player.Seek(now, seconds(to.Float())) }),
		"loop":    command(func(_ time.Duration, on js.Value) { a.player.SetLoop(on.Truthy()) }),
		"quality": command(func(_ time.Duration, q js.Value) { a.player.SetQuality(q.Int()) }),
		"resound": command(func(time.Duration, js.Value) {
			if a.sound != nil {
				a.sound.Reset()
			}
		}),
		"stats": js.FuncOf(func(js.Value, []js.Value) (text any) {
			a.do(func(time.Duration) { text = a.statsJSON() })
			return text
		}),
	}
}

func seconds(s float64) time.Duration {
	const longest = 1e9
	return time.Duration(math.Round(min(max(s, -longest), longest) * float64(time.Second)))
}

// step is the page's one call a frame. It reads the board, and leaves the
// player's state there with the commands for the decoders.
func (a *app) step(now time.Duration) {
	in, p := &a.page.board, a.player
	for link, data := range a.page.messages {
		a.receive(now, link, data)
	}
	a.deliverEvents(now)
	if unseen := in[inUnseen] != 0; unseen != a.unseen {
		a.unseen = unseen
		if p.SetUnseen(unseen); unseen && a.presenter != nil {
			a.presenter.Reset()
		}
	}
	drawing := in[inDrawing] != 0
	if drawing {
		pose := sphere.Pose{Yaw: in[inYaw], Pitch: in[inPitch], Roll: in[inRoll]}
		p.Look(now, sphere.Viewport{Pose: pose, Width: in[inWidth], Height: in[inHeight]})
	}
	p.Drift(now, seconds(in[inSoundAhead]))
	a.tick(now)

	if a.presenter != nil {
		if drawing && !a.unseen {
			a.presenter.Step(now)
		} else if !a.unseen {
			a.presenter.Feed(now)
		}
		a.sound.Step()
	}
	a.publish()
}

// tick runs the player, and starts presenting afresh when it has a new manifest.
func (a *app) tick(now time.Duration) {
	p := a.player
	p.Hold(!a.unseen && (a.presenter == nil || !a.presenter.Ready()))
	p.Tick(now)
	if p.Manifest() == a.manifest {
		return
	}
	if a.presenter != nil {
		a.presenter.Reset()
		a.sound.Reset()
	}
	if a.manifest, a.presenter, a.sound = p.Manifest(), nil, nil; a.manifest != nil {
		a.page.announce(a.manifest)
		cfg := present.Config{Decoders: a.opts.Decoders, MaxDecoders: a.opts.MaxDecoders, Separate: !a.opts.Sharing}
		a.presenter, a.sound = present.New(a.manifest, p, &a.page, cfg), present.NewSound(a.manifest, p, &a.page)
	}
}

func (a *app) deliverEvents(now time.Duration) {
	events := a.page.events()
	for ; a.presenter != nil && len(events) > 0; events = events[2:] {
		switch decoder, what := int(events[0]), int(events[1]); what {
		case eventFailed, eventReclaimed:
			a.presenter.Failed(now, decoder, what == eventReclaimed)
		default:
			a.presenter.Decoded(now, decoder, what)
		}
	}
}

// failure returns why the video cannot go on, or nil.
func (a *app) failure() error {
	if a.player.Err() == nil && a.presenter != nil {
		return a.presenter.Err()
	}
	return a.player.Err()
}

func (a *app) publish() {
	out, p := &a.page.board, a.player
	state := p.State()
	if a.failure() != nil {
		state = player.Failed
	}
	out[outState], out[outPaused] = float64(state), number(p.Paused())
	out[outPosition], out[outTime] = p.Position().Seconds(), p.Time().Seconds()
	out[outBuffer] = p.Stats().Buffer.Seconds()
	out[outBase] = present.NoSurface
	if a.presenter != nil {
		picture := a.presenter.Picture()
		out[outHungry] = number(a.presenter.Hungry())
		out[outFrame], out[outChanges], out[outBase] = float64(picture.Frame), float64(picture.Changes), float64(picture.Base)
		for tile, surface := range picture.Tiles {
			out[outTiles+tile] = float64(surface)
		}
	}
	a.page.handOver()
}
