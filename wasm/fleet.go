//go:build js && wasm

package main

// This file moves the viewer among the edges of a fleet. Package roam makes the choice, and this file does its I/O.

import (
	"time"

	"github.com/panotile/panotile/player/roam"
	"github.com/panotile/panotile/shared/wire"
)

// updateRoster takes a fleet's list of edges, and starts to measure any that the roster wants measured. The caller
// holds the lock.
func (a *app) updateRoster(list *wire.Edges) {
	a.roster.Learn(list)
	edges := a.roster.ToProbe()
	if edges != nil {
		go a.probeEdges(edges)
	}
	a.switchToBetterEdge()
}

// probeEdges measures the delay to each of the edges, after a wait, and moves to a better edge if it finds one.
func (a *app) probeEdges(edges []wire.Edge) {
	time.Sleep(roam.ProbeAfter)
	delays := roam.Probe(edges, a.timeHandshake)
	a.withPlayer(func(time.Duration) {
		a.roster.Probed(delays)
		a.switchToBetterEdge()
	})
}

// switchToBetterEdge ends the connection if the roster prefers another edge, which the next connection then goes to.
// The caller holds the lock.
func (a *app) switchToBetterEdge() {
	if a.link == nil || a.switchingEdge {
		return
	}
	moved := a.roster.Move()
	if moved {
		a.switchingEdge = true
		a.link.sessionEnded.notify()
	}
}

// timeHandshake measures how long a WebSocket to an edge takes to open. ok is false if it fails or times out.
func (a *app) timeHandshake(edgeURL string) (elapsed time.Duration, ok bool) {
	began := time.Now()
	probeLink := a.newLink("probe", nil) // it never carries a session
	socket, err := dial(socketURL(edgeURL), probeLink, a.listen)
	if err != nil {
		return 0, false
	}
	defer socket.close()

	select {
	case <-socket.opened:
		return time.Since(began), true
	case <-socket.lost:
		return 0, false
	case <-time.After(roam.ProbeTimeout):
		return 0, false
	}
}
