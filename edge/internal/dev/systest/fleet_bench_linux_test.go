package systest

import (
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	natsclient "github.com/nats-io/nats.go"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/network/client"
	"github.com/panotile/panotile/edge/internal/offline/load"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/shared/sphere"
)

// BenchmarkFleetFailover measures the time from a signal to a viewer's edge until a tile comes from another edge.
func BenchmarkFleetFailover(b *testing.B) {
	signals := map[string]syscall.Signal{
		"killed":   syscall.SIGKILL,
		"silent":   syscall.SIGSTOP,
		"draining": syscall.SIGTERM,
	}
	for name, signal := range signals {
		b.Run(name, func(b *testing.B) {
			n := startNATS(b)
			o := startOrigin(b, clip)
			edges := map[string]*edge{}
			var each []*edge
			for _, name := range []string{"a", "b", "c", "d"} {
				// These are the defaults, which join relaxes.
				edges[name] = n.join(name, o.URL, "--peer-timeout", "300ms", "--peer-bias", "100ms")
				each = append(each, edges[name])
			}
			waitForNeighbours(b, each...)
			v := roam(b, edges["a"].url, client.Options{})
			var took []float64
			for range 3 {
				time.Sleep(8 * time.Second) // until the edge that failed last is off the fleet's list
				on, began := v.playsOn(""), time.Now()
				edges[on].signal(signal)
				v.playsOn(on)
				took = append(took, time.Since(began).Seconds())
			}
			b.ReportMetric(slices.Max(took), "longest-s")
			b.ReportMetric(v.now().StallTime.Seconds(), "stalled-s")
		})
	}
}

// BenchmarkFleetTraffic plays one workload on three edges, alone and then as a fleet, and counts the fleet's messages.
func BenchmarkFleetTraffic(b *testing.B) {
	var videos []testenv.VideoSpec
	for i := range 10 {
		videos = append(videos, testenv.VideoSpec{
			ID: fmt.Sprint("v", i), Grid: sphere.Grid{Rows: 4, Cols: 8}, Segments: 12, PageSegments: 12,
			Qualities: 1, TileBytes: 4000, Silent: true,
		})
	}
	o, n := startOrigin(b, videos...), startNATS(b)
	listener, err := natsclient.Connect(n.url, natsclient.Token(fleetToken))
	check(b, err)
	defer listener.Close()
	var messages, size atomic.Int64
	_, err = listener.Subscribe("$KV.>", func(m *natsclient.Msg) { messages.Add(1); size.Add(int64(m.Size())) })
	check(b, err)
	play := func(start func(name string, args ...string) *edge) (origin, peer float64) {
		var edges []*edge
		for _, name := range []string{"a", "b", "c"} {
			// The cache holds a tenth of the library.
			edges = append(edges, start(name, "--cache-size", "1.6MB", "--rebuild-workers", "0"))
		}
		var audiences sync.WaitGroup
		for i, e := range edges {
			s, err := scenario.Parse("",
				fmt.Appendf(nil, "{version: 1, seed: %d, viewers: {count: 80, per_minute: 60, zipf: 1}}", 1+i))
			check(b, err)
			target, err := load.FindTarget(b.Context(), e.url, false)
			check(b, err)
			plan, err := load.NewScenarioPlan(target, s)
			check(b, err)
			audiences.Go(func() {
				if r := plan.Run(b.Context(), func(load.Report) {}); r.Failed+r.Corrupt > 0 {
					b.Errorf("%+v", r)
				}
			})
		}
		audiences.Wait()
		for _, e := range edges {
			origin, peer = origin+float64(e.status().OriginBytes), peer+float64(e.status().PeerBytes)
			e.kill()
		}
		return origin, peer
	}
	alone, _ := play(func(_ string, args ...string) *edge {
		return startEdge(b, nil, append(args, "--origin", o.URL)...)
	})
	began := time.Now()
	together, peer := play(func(name string, args ...string) *edge {
		return startEdge(b, nil,
			append(args, "--origin", o.URL, "--fleet", n.url, "--fleet-token", fleetToken, "--name", name)...)
	})
	b.ReportMetric(alone/1e6, "alone-MB")
	b.ReportMetric(together/1e6, "together-MB")
	b.ReportMetric(peer/1e6, "borrowed-MB")
	b.ReportMetric(100*(1-together/alone), "saved-%")
	b.ReportMetric(float64(messages.Load())/3/time.Since(began).Seconds(), "messages/edge/s")
	b.ReportMetric(float64(size.Load())/float64(messages.Load()), "B/message")
}
