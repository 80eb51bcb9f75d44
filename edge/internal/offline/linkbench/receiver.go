package linkbench

import (
	"context"
	"time"

	"github.com/panotile/panotile/edge/internal/network/client"
	"github.com/panotile/panotile/edge/internal/network/shaper"
	"github.com/panotile/panotile/shared/wire"
)

// receive runs the named receiver, Go or Chromium, until it fails or ctx ends. The receiver takes chunks from the
// sender across the link, and records their arrivals in the meter. For the Go receiver, link may be nil.
func receive(ctx context.Context, receiver, senderURL string, link *shaper.Shaper, meter *meter) error {
	if receiver == Go {
		return receiveInGo(ctx, senderURL, link, meter)
	}
	return receiveInBrowser(ctx, senderURL, link, meter)
}

// receiveInGo receives with the Go client, in this process.
func receiveInGo(ctx context.Context, senderURL string, link *shaper.Shaper, meter *meter) error {
	var options client.Options
	if link != nil {
		options.WrapUDP = link.Wrap
	}
	conn, err := client.Dial(ctx, senderURL, options)
	if err != nil {
		return err
	}
	defer conn.Close()

	if err := conn.Send(&wire.Hello{Version: wire.Version}); err != nil {
		return err
	}

	var firstChunkAt time.Time
	for {
		message, err := conn.Receive(ctx)
		if err != nil {
			return err
		}
		chunk, isChunk := message.(*wire.Chunk)
		if !isChunk {
			continue
		}

		if firstChunkAt.IsZero() {
			firstChunkAt = time.Now()
		}
		meter.recordArrival(time.Since(firstChunkAt), len(chunk.Data))
	}
}
