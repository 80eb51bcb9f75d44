// This file is the rig of the fleet's tests: a NATS server, edges that join it, and a viewer who moves between them.

package systest

import (
	"context"
	"io"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/panotile/panotile/edge/internal/cli"
	"github.com/panotile/panotile/edge/internal/network/client"
	"github.com/panotile/panotile/edge/internal/offline/load"
	"github.com/panotile/panotile/edge/internal/serve/broker"
)

const fleetToken = "a-token-for-tests"

// nats is a real NATS server, apart from every edge.
type nats struct {
	*broker.Broker
	tb       testing.TB
	dir, url string
}

func startNATS(tb testing.TB) *nats {
	n := &nats{tb: tb, dir: tb.TempDir(), url: "nats://127.0.0.1:0"}
	n.start()
	tb.Cleanup(func() { n.Close() })
	return n
}

// start runs the server. A restart keeps the address.
func (n *nats) start() {
	var err error
	n.Broker, err = broker.Start(strings.TrimPrefix(n.url, "nats://"), n.dir, fleetToken, slog.New(slog.DiscardHandler))
	check(n.tb, err)
	n.url = n.URL()
}

// join starts an edge of the fleet. Its limits on neighbours are long, so that it borrows however busy the machine is.
func (n *nats) join(name, origin string, args ...string) *edge {
	return startEdge(n.tb, nil, slices.Concat([]string{
		"--origin", origin, "--fleet", n.url, "--fleet-token", fleetToken, "--name", name,
		"--peer-timeout", "20s", "--peer-bias", "20s", "--rebuild-workers", "0",
	}, args)...)
}

// waitForNeighbours waits until each of the edges is connected to NATS, and has all the others as neighbours.
func waitForNeighbours(tb testing.TB, edges ...*edge) {
	tb.Helper()
	eventuallyAll(tb, "the edges have met", edges, func(e *edge) bool {
		s := e.status().Fleet
		return s.Connected && s.Neighbours == len(edges)-1
	})
}

// eventuallyAll waits until a condition holds for each of the edges.
func eventuallyAll(tb testing.TB, what string, edges []*edge, holds func(*edge) bool) {
	tb.Helper()
	eventually(tb, what, func() bool { return !slices.ContainsFunc(edges, func(e *edge) bool { return !holds(e) }) })
}

// command runs an admin command of panotile against the edge, and returns its output.
func (e *edge) command(args ...string) (string, error) {
	var out strings.Builder
	err := cli.Run(e.tb.Context(), append(args, "--edge", e.url, "--state", e.dir), &out, io.Discard)
	return out.String(), err
}

// mustRun is command for one that has to succeed.
func (e *edge) mustRun(args ...string) string {
	e.tb.Helper()
	out, err := e.command(args...)
	check(e.tb, err)
	return out
}

// wantRefusal checks that a command fails with an error that contains want.
func (e *edge) wantRefusal(want string, args ...string) {
	e.tb.Helper()
	if _, err := e.command(args...); err == nil || !strings.Contains(err.Error(), want) {
		e.tb.Errorf("%v: got %v, want %q", args, err, want)
	}
}

// wantPolicies checks the edges' cache policies, given with spaces between them. It does not wait, because a command
// returns only when all the edges have followed it.
func wantPolicies(tb testing.TB, want string, edges ...*edge) {
	tb.Helper()
	var got []string
	for _, e := range edges {
		got = append(got, e.status().CachePolicy)
	}
	if strings.Join(got, " ") != want {
		tb.Fatalf("the edges run %v, not %s", got, want)
	}
}

// roamer is a real player that may move between edges.
type roamer struct {
	tb   testing.TB
	mu   sync.Mutex
	last load.ViewerResult
}

// roam starts a viewer who loops the clip until the test ends, and waits until it plays.
func roam(tb testing.TB, url string, link client.Options) *roamer {
	r := &roamer{tb: tb}
	ctx, cancel := context.WithCancel(context.Background())
	var watching sync.WaitGroup
	watching.Go(func() {
		progress := func(now load.ViewerResult) {
			r.mu.Lock()
			defer r.mu.Unlock()
			r.last = now
		}
		config := load.ViewerConfig{URL: url, Video: "clip", Loop: true, Roam: true, Link: link, Progress: progress}
		result, err := load.Watch(ctx, config)
		if err != nil || result.Corrupt > 0 {
			tb.Errorf("the viewer got %d corrupt files, and ended with %v", result.Corrupt, err)
		}
	})
	tb.Cleanup(func() { cancel(); watching.Wait() })
	r.playsOn("")
	return r
}

// now returns the viewer's latest progress.
func (r *roamer) now() load.ViewerResult {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.last
}

// playsOn waits for new tiles from any edge except the one named but, and returns the name of the edge that sent them.
func (r *roamer) playsOn(but string) string {
	r.tb.Helper()
	var from load.ViewerResult
	eventually(r.tb, "the viewer plays on an edge other than "+but, func() bool {
		now := r.now()
		if !now.Online || now.Edge == but || now.Edge != from.Edge {
			from = now
		}
		return now.Played > from.Played && tiles(now) > tiles(from)
	})
	return from.Edge
}
