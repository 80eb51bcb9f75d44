package linkbench

import (
	"context"
	"time"

	"github.com/panotile/panotile/edge/internal/network/client"
	"github.com/panotile/panotile/edge/internal/network/shaper"
	"github.com/panotile/panotile/shared/wire"
)

// receive takes chunks from the sender at url, across the link if there is one, until it fails or ctx ends.
func receive(ctx context.Context, receiver, url string, link *shaper.Shaper, t *tally) error {
	if receiver != Go {
		return receiveInBrowser(ctx, url, link, t)
	}
	var options client.Options
	if link != nil {
		options.WrapUDP = link.Wrap
	}
	conn, err := client.Dial(ctx, url, options)
	if err != nil {
		return err
	}
	defer conn.Close()
	if err := conn.Send(&wire.Hello{Version: wire.Version}); err != nil {
		return err
	}
	var first time.Time
	for {
		m, err := conn.Receive(ctx)
		if err != nil {
			return err
		}
		if chunk, ok := m.(*wire.Chunk); ok {
			if first.IsZero() {
				first = time.Now()
			}
			t.received(time.Since(first), len(chunk.Data))
		}
	}
}
