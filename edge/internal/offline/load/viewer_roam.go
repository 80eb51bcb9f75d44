// This file lets a headless viewer roam in a fleet: it times the other edges, and leaves an edge that is dead or worse.
// The roster, from player/roam, makes the choices.

package load

import (
	"context"
	"time"

	"github.com/panotile/panotile/edge/internal/network/client"
	"github.com/panotile/panotile/player/roam"
	"github.com/panotile/panotile/shared/wire"
)

// maxUnansweredPings is how many pings may pass with no message at all before a viewer who knows other edges gives up
// on the current one. Fewer would notice a dead edge sooner, and mistake a short outage for one more often.
const maxUnansweredPings = 4

// learnEdges gives the roster a fleet's list of edges, and starts to probe them if the roster asks for that.
func (v *headlessViewer) learnEdges(ctx context.Context, list *wire.Edges) {
	v.roster.Learn(list)
	v.result.Edge = v.roster.Current().Name
	edges := v.roster.ToProbe()
	if edges != nil {
		v.probes.Go(func() { v.probeEdges(ctx, edges) })
	}
	v.switchingEdge = v.roster.Move()
}

// probeEdges waits for roam.ProbeAfter, times the edges, and sends their delays to probeResults.
func (v *headlessViewer) probeEdges(ctx context.Context, edges []wire.Edge) {
	select {
	case <-time.After(roam.ProbeAfter):
	case <-ctx.Done():
		return
	}
	delays := roam.Probe(edges, func(address string) (time.Duration, bool) { return v.timeHandshake(ctx, address) })
	v.probeResults <- delays
}

// timeHandshake returns how long a WebSocket to an edge takes to open, or false if it does not open.
func (v *headlessViewer) timeHandshake(ctx context.Context, address string) (time.Duration, bool) {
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

// checkEdge reports whether the viewer should stay on the current edge: no other is better, and this one answers. It
// takes in the probes' results once they are ready, and pings the edge when that is due.
func (v *headlessViewer) checkEdge(conn *client.Conn) (stay bool) {
	if len(v.probeResults) > 0 && !v.switchingEdge {
		delays := <-v.probeResults
		v.roster.Probed(delays)
		v.switchingEdge = v.roster.Move()
	}

	pingIsDue := v.roster.Others() > 0 && v.now() >= v.lastPing+roam.PingEvery
	if !pingIsDue {
		return !v.switchingEdge
	}
	v.lastPing = v.now()
	v.unansweredPings++
	if v.switchingEdge || v.unansweredPings > maxUnansweredPings {
		return false
	}
	err := conn.Send(&wire.Ping{})
	return err == nil
}
