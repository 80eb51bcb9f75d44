//go:build js && wasm

package main

import (
	"strings"
	"time"

	"github.com/panotile/panotile/player/roam"
	"github.com/panotile/panotile/shared/wire"
)

func socketOf(address string) string {
	if rest, ok := strings.CutPrefix(address, "http"); ok {
		address = "ws" + rest
	}
	return address + wire.SocketPath
}

// learn takes a fleet's list of edges. Like moveIfBetter, it needs the lock.
func (a *app) learn(m *wire.Edges) {
	a.roster.Learn(m)
	if edges := a.roster.ToProbe(); edges != nil {
		go func() {
			time.Sleep(roam.ProbeAfter)
			delays := roam.Probe(edges, a.timeOpening)
			a.do(func(time.Duration) {
				a.roster.Probed(delays)
				a.moveIfBetter()
			})
		}()
	}
	a.moveIfBetter()
}

func (a *app) moveIfBetter() {
	if a.link != nil && !a.moving && a.roster.Move() {
		a.moving = true
		a.link.ended.raise()
	}
}

func (a *app) timeOpening(address string) (took time.Duration, ok bool) {
	began := time.Now()
	socket, err := dial(socketOf(address), a.newLink("probe", nil), a.listen)
	if err != nil {
		return 0, false
	}
	defer socket.close()
	select {
	case <-socket.open:
		return time.Since(began), true
	case <-socket.lost:
	case <-time.After(roam.ProbeTimeout):
	}
	return 0, false
}
