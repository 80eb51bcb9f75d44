// This file connects a headless viewer to an edge, and reconnects it when a session ends.

package load

import (
	"context"
	"errors"
	"time"

	"github.com/panotile/panotile/edge/internal/network/client"
	"github.com/panotile/panotile/shared/wire"
)

const (
	// dialTimeout limits an attempt to connect to the only known edge.
	dialTimeout = 20 * time.Second
	// roamingDialTimeout is the shorter limit when there are other edges to try.
	roamingDialTimeout = 5 * time.Second
	// redialDelay is the wait before an attempt to reconnect, once every other edge has been tried.
	redialDelay = 250 * time.Millisecond
)

// dial makes one attempt to connect to the roster's current edge.
func (v *headlessViewer) dial(ctx context.Context) (*client.Conn, error) {
	timeout := dialTimeout
	if v.roster.Others() > 0 {
		timeout = roamingDialTimeout
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	return client.Dial(ctx, v.roster.Current().URL, v.Link)
}

// reconnect keeps the player ticking until there is a new connection. It returns nil if the viewing ends first.
func (v *headlessViewer) reconnect(ctx context.Context) *client.Conn {
	dialCtx, stopDialling := context.WithCancel(ctx)
	defer stopDialling()
	dialled := make(chan *client.Conn, 1)
	refusals := make(chan string, 1)
	go v.dialUntilConnected(dialCtx, dialled, refusals)

	for !v.isFinished(ctx) {
		select {
		case conn := <-dialled:
			if conn != nil {
				v.result.Reconnects++
			}
			return conn
		case text := <-refusals:
			// A page learns of a refusal through a Goodbye, so this player gets one too.
			v.Player.Receive(v.now(), &wire.Goodbye{Code: wire.Busy, Text: text})
		case <-time.After(playerTickInterval):
			v.tick()
		}
	}

	// Wait for the dialling goroutine, which may have connected just now.
	stopDialling()
	if conn := <-dialled; conn != nil {
		conn.Close()
	}
	return nil
}

// dialUntilConnected tries the roster's edges until one connects or ctx ends. It sends the connection, if any, to
// dialled, and closes that channel. The text of an edge's refusal goes to refusals, unless one is waiting there.
func (v *headlessViewer) dialUntilConnected(ctx context.Context, dialled chan<- *client.Conn, refusals chan<- string) {
	defer close(dialled)
	for {
		v.dialAttempts++
		delay := redialDelay
		if v.dialAttempts <= v.roster.Others() {
			delay = 0
		}
		if !v.switchingEdge { // an edge that is left by choice has not failed
			v.roster.Lost()
		}
		select {
		case <-time.After(delay):
		case <-ctx.Done():
			return
		}

		conn, err := v.dial(ctx)
		if err == nil {
			dialled <- conn
			return
		}
		if refusal, ok := errors.AsType[*client.Refusal](err); ok && len(refusals) == 0 {
			refusals <- refusal.Text
		}
		v.switchingEdge = false
	}
}
