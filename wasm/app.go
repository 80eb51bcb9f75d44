//go:build js && wasm

package main

import (
	"errors"
	"sync"
	"syscall/js"
	"time"

	"github.com/panotile/panotile/player"
	"github.com/panotile/panotile/player/predict"
	"github.com/panotile/panotile/player/present"
	"github.com/panotile/panotile/player/roam"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/wire"
)

// app is one viewing of one video. The page's calls and the network's goroutines take turns under mu.
type app struct {
	opts    options
	started time.Time // the zero of the times that the player is given

	// listen is the page's function listen(channel, linkID, onText). It has the page copy the binary messages of a
	// WebSocket or a data channel into the inbox, marked with linkID, and pass text messages to onText.
	listen js.Value

	mu          sync.Mutex
	player      *player.Player
	manifest    *manifest.Manifest // the manifest that presenter and sound were made for, or nil
	presenter   *present.Presenter // schedules the video decoders; nil until the manifest has arrived
	sound       *present.Sound     // schedules the audio decoder; nil until the manifest has arrived
	memory      sharedMemory
	hidden      bool // whether nobody can see the page, as of the last step
	screenWidth int  // the screen's pixels across one eye's view; 0 until the page has said
	drawnWidth  int  // the pixels that the page draws across that view, which are fewer under load

	link           *link        // the link that carries the session, or nil
	lastLinkID     uint32       // the ID of the newest link
	transport      string       // the name of the link that last carried the session
	failedAttempts int          // connections that have ended since an edge last accepted a session
	roster         *roam.Roster // the edges that the player knows of
	switchingEdge  bool         // whether the connection is being ended in order to move to a better edge
	sendBuffer     []byte       // reused to encode each outgoing message
}

// newApp returns a viewing that is not yet connected.
func newApp(opts options, listen js.Value) (*app, error) {
	predictor, err := predict.New(opts.Predictor)
	if err != nil {
		return nil, err
	}
	cfg := player.DefaultConfig(opts.Video)
	cfg.WaitForSegment = !opts.Sharpen
	cfg.Predictor = predictor
	cfg.Compact = opts.Compact

	a := &app{
		opts:    opts,
		started: time.Now(),
		listen:  listen,
		player:  player.New(cfg),
		roster:  roam.New(opts.Socket),
	}
	a.player.Hold(true) // the clock waits for the first decoded picture
	return a, nil
}

// withPlayer runs f under the lock, passing it the time, and then sends the messages that the player has queued.
func (a *app) withPlayer(f func(now time.Duration)) {
	a.mu.Lock()
	defer a.mu.Unlock()

	f(time.Since(a.started))
	for _, msg := range a.player.Outbox() {
		a.send(msg)
	}
}

// send sends a message to the edge, or drops it if there is no link. The caller holds the lock.
func (a *app) send(msg wire.Message) {
	if a.link == nil {
		return
	}
	a.sendBuffer = wire.Append(a.sendBuffer[:0], msg)
	a.link.send(a.sendBuffer)
}

// failure returns why the video cannot go on, or nil. The caller holds the lock.
func (a *app) failure() error {
	if err := a.player.Err(); err != nil {
		return err
	}
	if a.presenter == nil || a.needsStandardRendition() {
		return nil
	}
	return a.presenter.Err()
}

// needsStandardRendition reports whether the presenter has given up on the compact rendition, and is waiting to be
// replaced. The caller holds the lock.
func (a *app) needsStandardRendition() bool {
	return a.presenter != nil && errors.Is(a.presenter.Err(), present.ErrUseStandardRendition)
}
