package load

import (
	"context"
	"time"

	"github.com/panotile/panotile/edge/internal/network/client"
	"github.com/panotile/panotile/player/roam"
	"github.com/panotile/panotile/shared/wire"
)

const (
	// An edge that has others beside it is given up after so many pings with no message at all, or after roamingDial.
	deadAfter   = 4
	roamingDial = 5 * time.Second
)

// learn takes a fleet's list of edges.
func (v *viewing) learn(ctx context.Context, m *wire.Edges) {
	v.roster.Learn(m)
	v.result.Edge = v.roster.Current().Name
	if edges := v.roster.ToProbe(); edges != nil {
		v.probing.Go(func() {
			select {
			case <-time.After(roam.ProbeAfter):
				v.probed <- roam.Probe(edges, func(address string) (time.Duration, bool) { return v.timeOpening(ctx, address) })
			case <-ctx.Done():
			}
		})
	}
	v.moving = v.roster.Move()
}

func (v *viewing) timeOpening(ctx context.Context, address string) (time.Duration, bool) {
	ctx, cancel := context.WithTimeout(ctx, roam.ProbeTimeout)
	defer cancel()
	began := time.Now()
	conn, err := client.Dial(ctx, address, client.Options{WebSocket: true, TLS: v.Link.TLS})
	if err != nil {
		return 0, false
	}
	defer conn.Close()
	return time.Since(began), true
}

// stays reports whether the session should go on: its edge is the best, and answers.
func (v *viewing) stays(conn *client.Conn) bool {
	if len(v.probed) > 0 && !v.moving {
		v.roster.Probed(<-v.probed)
		v.moving = v.roster.Move()
	}
	if v.roster.Others() > 0 && v.now() >= v.pinged+roam.PingEvery {
		v.pinged, v.unanswered = v.now(), v.unanswered+1
		return !v.moving && v.unanswered <= deadAfter && conn.Send(&wire.Ping{}) == nil
	}
	return !v.moving
}
