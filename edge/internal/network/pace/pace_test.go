package pace

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/panotile/panotile/edge/internal/network/shaper"
)

// Times here are virtual. The bounds leave room for the order in which goroutines run.

func queueOf(l shaper.Link, millis int) shaper.Link {
	l.Queue = time.Duration(millis) * time.Millisecond
	return l
}

func (p *path) want(t *testing.T, o outcome, used float64, waitMillis int, overflow float64) {
	t.Helper()
	if o.used < used || o.wait > time.Duration(waitMillis)*time.Millisecond || o.overflow > overflow {
		t.Errorf("on %+v it got %+v", p.shape, o)
	}
}

func TestItFillsALinkAndKeepsItsQueueShort(t *testing.T) {
	for name, c := range map[string]struct {
		shaper.Link
		used, overflow float64
	}{
		"slow":          {link(0.5, 50, 0), 0.7, 0.08},
		"near":          {link(3, 2, 0), 0.97, 0},
		"usual":         {link(3, 50, 0), 0.97, 0},
		"far":           {link(5, 200, 0), 0.9, 0.02},
		"lossy":         {link(10, 50, 0.01), 0.9, 0},
		"far and lossy": {link(5, 200, 0.03), 0.5, 0.05},
		"deep queue":    {queueOf(link(5, 50, 0), 1000), 0.97, 0},
		"shallow queue": {queueOf(link(5, 50, 0), 15), 0.7, 0.08},
	} {
		t.Run(name, func(t *testing.T) {
			onPath(t, c.Link, func(t *testing.T, p *path) {
				p.flatOut(3 * time.Second)
				p.want(t, p.flatOut(8*time.Second), c.used, 45, c.overflow)
			})
		})
	}
}

func TestAcknowledgementsInClumpsNeitherFloodNorStarveALink(t *testing.T) {
	for _, rtt := range []int{5, 50} {
		for _, pause := range []time.Duration{20, 45} {
			onPath(t, link(5, rtt, 0), func(t *testing.T, p *path) {
				p.jitter.Store(int64(pause * time.Millisecond))
				p.flatOut(3 * time.Second)
				p.want(t, p.flatOut(5*time.Second), 0.75, 70, 0.05)
			})
		}
	}
}

func TestItFollowsALinkThatChanges(t *testing.T) {
	onPath(t, link(15, 20, 0), func(t *testing.T, p *path) {
		p.flatOut(time.Second)
		shapes := []shaper.Link{link(1.5, 20, 0), link(5, 20, 0), link(5, 150, 0), link(1, 150, 0), link(3, 10, 0)}
		for _, next := range shapes {
			p.set(next)
			p.flatOut(7 * time.Second)
			p.want(t, p.flatOut(3*time.Second), 0.75, 70, 0.08)
		}
	})
}

func TestAnOutageCountsAsAStallAndIsRecoveredFrom(t *testing.T) {
	onPath(t, link(5, 20, 0), func(t *testing.T, p *path) {
		p.send(time.Minute, 10)
		time.Sleep(time.Minute)
		if p.StalledFor() != 0 {
			t.Errorf("an idle link has stalled for %v", p.StalledFor())
		}
		p.set(link(5, 20, 1))
		p.flatOut(20 * time.Second)
		held := p.stream.BufferedAmount()
		if p.StalledFor() != 20*time.Second || held > 100<<10 || p.queue.bytes > 2*minRetransmissionQueue {
			t.Errorf("stalled for %v, with %d bytes in SCTP and %d queued", p.StalledFor(), held, p.queue.bytes)
		}
		p.set(link(5, 20, 0))
		p.flatOut(3 * time.Second)
		p.want(t, p.flatOut(2*time.Second), 0.8, 45, 0.02)
	})
}

func TestBurstsAfterIdleGoAtTheLinksRate(t *testing.T) {
	for _, shape := range []shaper.Link{link(3, 20, 0), link(10, 50, 0), link(50, 20, 0), link(20, 200, 0)} {
		for _, chunks := range []int{5, 19} {
			onPath(t, shape, func(t *testing.T, p *path) {
				ideal := shape.Delay + time.Duration(float64(chunks*chunkBytes)/p.goodput()*float64(time.Second))
				for burst, idle := range []time.Duration{1, 1, 1, 1, 60, 1, 1, 1} {
					time.Sleep(idle * time.Second)
					if took := p.send(time.Minute, chunks).took; burst > 2 && took > ideal*11/10 {
						t.Errorf("on %+v, burst %d of %d chunks took %v, where %v is ideal",
							shape, burst, chunks, took, ideal)
					}
				}
			})
		}
	}
}

func TestBurstsAloneFollowALinkThatChanges(t *testing.T) {
	onPath(t, link(50, 20, 0), func(t *testing.T, p *path) {
		for _, mbit := range []float64{50, 5, 30, 8} {
			p.set(link(mbit, 20, 0))
			ideal := p.shape.Delay + time.Duration(8*chunkBytes/p.goodput()*float64(time.Second))
			for burst := range 12 {
				time.Sleep(time.Second)
				o := p.send(time.Minute, 8)
				if burst > 7 && (o.took > ideal*5/4 || o.overflow > 0 || o.wait > 45*time.Millisecond) {
					t.Errorf("at %v Mbit/s, burst %d got %+v, where %v is ideal", mbit, burst, o, ideal)
				}
			}
		}
	})
}

func TestItSharesALinkWithAFlowThatFillsTheQueue(t *testing.T) {
	onPath(t, link(4, 50, 0), func(t *testing.T, p *path) {
		p.flatOut(2 * time.Second)
		p.compete(10 << 20)
		if used := p.flatOut(20 * time.Second).used; used < 0.15 || used > 0.8 {
			t.Errorf("it took %.0f%% of the link", 100*used)
		}
	})
}

type sentPacket struct {
	data []byte
	to   netip.AddrPort
}

type recorder []sentPacket

func (r *recorder) WriteBatch(packets []byte, size int, to netip.AddrPort) {
	for packet := range slices.Chunk(packets, size) {
		*r = append(*r, sentPacket{bytes.Clone(packet), to})
	}
}

func TestBatchesKeepEveryPacketAndItsPlace(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var q queue
		var pushed, sent recorder
		owed := 0
		send := func(limit int) {
			_, fresh := q.send(&sent, limit)
			owed -= fresh
		}
		for i := range rapid.IntRange(1, 80).Draw(t, "packets") {
			size := rapid.SampledFrom([]int{1225, 1225, 1225, 1225, 1221, 209, 65}).Draw(t, "size")
			packet := sentPacket{
				bytes.Repeat([]byte{byte(i)}, size),
				netip.AddrPortFrom(netip.IPv6Loopback(), uint16(i/30)),
			}
			fresh := rapid.SampledFrom([]int{size - packetOverhead, 0}).Draw(t, "fresh")
			q.push(packet.data, packet.to, fresh)
			pushed = append(pushed, packet)
			owed += fresh
			if rapid.IntRange(0, 19).Draw(t, "send") == 19 {
				send(rapid.IntRange(1, batchBytes).Draw(t, "limit"))
			}
		}
		for q.bytes > 0 {
			send(3000)
		}
		samePacket := func(a, b sentPacket) bool { return a.to == b.to && bytes.Equal(a.data, b.data) }
		if owed != 0 || !slices.EqualFunc(pushed, sent, samePacket) {
			t.Fatalf("%d packets became %d, and %d fresh bytes are unaccounted for", len(pushed), len(sent), owed)
		}
	})
}
