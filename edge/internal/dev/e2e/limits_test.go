package e2e

import (
	"testing"

	"github.com/panotile/panotile/edge/internal/dev/browser"
	"github.com/panotile/panotile/edge/internal/network/client"
	"github.com/panotile/panotile/edge/internal/network/transport"
	"github.com/panotile/panotile/edge/internal/serve/server"
	"github.com/panotile/panotile/shared/wire"
)

func TestAFullEdgeIsNamedAndWaitedFor(t *testing.T) {
	id := chart.id(t)
	b := newTab(t, startEdge(t, server.Config{Limits: transport.Limits{MaxViewers: 1}}), browser.Options{})
	other, err := client.Dial(t.Context(), b.edge.URL(), client.Options{WebSocket: true})
	if err != nil {
		t.Fatal(err)
	}
	defer other.Close()
	if err := other.Send(&wire.Hello{Version: wire.Version, Video: id}); err != nil {
		t.Fatal(err)
	}
	b.Go(b.edge.URL() + "/watch/" + id)
	b.Wait("/The edge is full.*Trying again/.test(probe.text('waiting'))")
	b.Screenshot("full")
	other.Close()
	b.playsOn(5)
}
