package server

import (
	"slices"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/network/client"
	"github.com/panotile/panotile/edge/internal/network/shaper"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

var benchLinks = []struct {
	name string
	shaper.Link
}{
	{"3Mbit-20ms", shaper.Link{Rate: 3e6, Delay: 10 * time.Millisecond}},
	{"10Mbit-50ms", shaper.Link{Rate: 10e6, Delay: 25 * time.Millisecond}},
	{"50Mbit-20ms", shaper.Link{Rate: 50e6, Delay: 10 * time.Millisecond}},
	{"20Mbit-200ms", shaper.Link{Rate: 20e6, Delay: 100 * time.Millisecond}},
	{"50Mbit-50ms-1%loss", shaper.Link{Rate: 50e6, Delay: 25 * time.Millisecond, Loss: 0.01}},
}

// onEachLink gives a viewer of a cached video, with 32 tiles of 25 KB, behind each link.
func onEachLink(b *testing.B, run func(b *testing.B, c *caller, link shaper.Link)) {
	for _, l := range benchLinks {
		b.Run(l.name, func(b *testing.B) {
			spec := testenv.VideoSpec{
				Grid:      sphere.Grid{Rows: 4, Cols: 8},
				Segments:  1,
				Qualities: 1,
				TileBytes: 25000,
				BaseBytes: 60000,
			}
			s, video := serveVideo(b, spec, Config{})
			warm := join(b, s, video, client.Options{WebSocket: true})
			warm.finish(warm.ask(wire.Request{Tiles: firstTiles(32)}))
			c := join(b, s, video, client.Options{WrapUDP: shaper.New(l.Link).Wrap})
			c.finish(c.ask(wire.Request{Kind: track.Base}))
			run(b, c, l.Link)
		})
	}
}

func medianMillis(times []time.Duration) float64 {
	slices.Sort(times)
	return times[len(times)/2].Seconds() * 1000
}

// BenchmarkBurst times the 12 tiles of a new view, asked for on an idle link. The
// ideal is one round trip and the bytes at the link's rate.
func BenchmarkBurst(b *testing.B) {
	onEachLink(b, func(b *testing.B, c *caller, link shaper.Link) {
		timeBursts(b, link, func() time.Duration {
			began := time.Now()
			c.finish(c.ask(wire.Request{Tiles: firstTiles(12)}))
			return time.Since(began)
		})
	})
}

func timeBursts(b *testing.B, link shaper.Link, burst func() time.Duration) {
	var times []time.Duration
	for b.Loop() {
		time.Sleep(300 * time.Millisecond)
		times = append(times, burst())
	}
	ideal := 1000 * (2*link.Delay.Seconds() + 12*25000*8/link.Rate)
	b.ReportMetric(times[0].Seconds()*1000, "first-ms")
	b.ReportMetric(medianMillis(times), "median-ms")
	b.ReportMetric(medianMillis(times)/ideal, "×ideal")
}

// BenchmarkSaturated keeps the queue full. It reports the share of the link that
// carries files, and how much longer than a round trip an urgent small file takes.
func BenchmarkSaturated(b *testing.B) {
	onEachLink(b, func(b *testing.B, c *caller, link shaper.Link) {
		asked, received := 0, 0
		receive := func() {
			for ; asked-received < 4<<20; asked += 32 * 25000 {
				c.ask(wire.Request{Priority: 1, Tiles: firstTiles(32)})
			}
			received += len(await[*wire.Chunk](c).Data)
		}
		receiveFor := func(d time.Duration) {
			for end := time.Now().Add(d); time.Now().Before(end); {
				receive()
			}
		}
		receiveFor(2 * time.Second)
		var waits []time.Duration
		began, before := time.Now(), received
		for b.Loop() {
			receiveFor(300 * time.Millisecond)
			sent := time.Now()
			for id := c.ask(wire.Request{Kind: track.Audio}); len(c.whole[id]) == 0; {
				receive()
			}
			waits = append(waits, time.Since(sent)-2*link.Delay)
		}
		rate := float64(received-before) * 8 / time.Since(began).Seconds()
		b.ReportMetric(rate/1e6, "Mbit/s")
		b.ReportMetric(rate/link.Rate, "of-link")
		b.ReportMetric(medianMillis(waits), "overtake-ms")
	})
}
