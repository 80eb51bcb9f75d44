package transport_test

import (
	"testing"

	"github.com/panotile/panotile/edge/internal/network/client"
	"github.com/panotile/panotile/edge/internal/network/transport"
	"github.com/panotile/panotile/shared/wire"
)

// dial connects, and sends nothing.
func (r *rig) dial(options client.Options) *client.Conn {
	r.t.Helper()
	c, err := client.Dial(r.ctx, r.url, options)
	r.check(err)
	r.t.Cleanup(c.Close)
	return c
}

// wantRendition sends a Hello, and checks which rendition the edge was told that the viewer accepts.
func (r *rig) wantRendition(c *client.Conn, want uint8) {
	r.t.Helper()
	welcome := ask[*wire.Welcome](r, c, &wire.Hello{})
	if got := uint8(welcome.Revision); got != want {
		r.t.Errorf("on %s the edge was told of rendition %d, want %d", c.Transport(), got, want)
	}
}

func TestAnAcceptHoldsForTheNextHelloAlone(t *testing.T) {
	r := newRig(t, echo{}, transport.Limits{})
	for _, options := range []client.Options{{}, {WebSocket: true}} {
		c := r.dial(options)
		r.check(c.Send(&wire.Accept{Rendition: 2}))
		r.wantRendition(c, 2)
		r.wantRendition(c, 0)

		// An Accept in mid-session leaves the session as it is, and the last of several counts.
		r.check(c.Send(&wire.Accept{Rendition: 2}))
		r.check(c.Send(&wire.Accept{Rendition: 9}))
		ask[*wire.Pong](r, c, &wire.Ping{})
		r.wantRendition(c, 9)
	}
}

func TestAnAcceptDoesNotHoldOnTheOtherLink(t *testing.T) {
	r := newRig(t, echo{}, transport.Limits{})
	c := r.dial(client.Options{WebSocket: true})
	r.check(c.Send(&wire.Accept{Rendition: 2}))
	r.check(c.Upgrade(r.ctx)) // the offer follows the Accept on the WebSocket, so the edge has read both
	r.wantRendition(c, 0)
}

func TestAnAcceptIsNoHelloAndCountsAgainstTheRate(t *testing.T) {
	r := newRig(t, echo{}, transport.Limits{MessagesPerSecond: 10})

	c := r.dial(client.Options{WebSocket: true})
	r.check(c.Send(&wire.Accept{Rendition: 2}))
	if goodbye := ask[*wire.Goodbye](r, c, &wire.Ping{}); goodbye.Code != wire.BadRequest {
		t.Errorf("a Ping before any Hello gave %+v", goodbye)
	}

	c = r.dial(client.Options{WebSocket: true})
	for range 1000 {
		r.check(c.Send(&wire.Accept{Rendition: 2}))
	}
	if goodbye := ask[*wire.Goodbye](r, c, &wire.Accept{}); goodbye.Code != wire.Busy {
		t.Errorf("too many Accepts gave %+v", goodbye)
	}
}
