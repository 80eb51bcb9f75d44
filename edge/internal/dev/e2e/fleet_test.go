package e2e

import (
	"context"
	"log/slog"
	"strings"
	"testing"

	"github.com/panotile/panotile/edge/internal/dev/browser"
	"github.com/panotile/panotile/edge/internal/serve/broker"
	"github.com/panotile/panotile/edge/internal/serve/fleet"
	"github.com/panotile/panotile/edge/internal/serve/server"
)

func TestAPageMovesBetweenEdgesAndTheDashboardShowsThem(t *testing.T) {
	nats, err := broker.Start("127.0.0.1:0", t.TempDir(), "token", slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(nats.Close)
	config := func(name string) server.Config {
		return server.Config{Fleet: fleet.Config{URL: nats.URL(), Token: "token", Name: name}}
	}
	d := openDashboard(t, config("a"), browser.Options{Width: 1200, Height: 700})
	edges := map[string]*server.Server{"a": d.edge, "b": startEdge(t, config("b")), "c": startEdge(t, config("c"))}
	d.shows("#fleet-summary", "3 edges")

	page := newTab(t, d.edge, browser.Options{})
	page.watch(counter, tiled)
	page.playsOn(30)
	d.shows("#fleet-summary", "1 viewer")
	d.audit("fleet")

	on := func() string { return eval[string](page, "panotile.stats().edge") }
	draining := on()
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	edges[draining].Drain(ctx)
	page.Wait("s.edge !== %q && s.connected", draining)
	page.playsOn(10)

	gone := on()
	if err := edges[gone].Close(); err != nil {
		t.Fatal(err)
	}
	page.Wait("s.edge === %q && s.connected && s.transport === 'webrtc'",
		strings.NewReplacer(draining, "", gone, "").Replace("abc"))
	page.look(180, 0)
}
