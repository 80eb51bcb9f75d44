package transport

import (
	"testing"
	"time"

	"github.com/panotile/panotile/shared/wire"
)

const step = 250 * time.Microsecond

// path is a sender and a bottleneck with an endless queue, on a virtual clock.
// The sender looks at the window only when pion would wake it.
type path struct {
	window
	rate    float64 // bytes a second
	rtt     time.Duration
	now     time.Duration
	queued  float64
	acks    []ack
	unacked float64
	level   int64
}

type ack struct {
	at    time.Duration
	bytes float64
}

// run sends for a time, or until limit bytes are acknowledged. It returns the
// share of the link that was used, and the mean wait in the queue.
func (p *path) run(d time.Duration, limit int) (used float64, wait time.Duration) {
	began, woken := p.now, true
	for ; p.now < began+d && (limit > 0 || p.unacked > 1); p.now += step {
		for ; len(p.acks) > 0 && p.acks[0].at <= p.now; p.acks = p.acks[1:] {
			p.unacked -= p.acks[0].bytes
		}
		if woken || int64(p.unacked) <= p.level {
			for ; p.room(p.now, int64(p.unacked)); limit -= wire.MaxMessageBytes {
				if limit <= 0 {
					p.idle(p.now)
					break
				}
				p.wrote(p.now, wire.MaxMessageBytes)
				p.queued, p.unacked = p.queued+wire.MaxMessageBytes, p.unacked+wire.MaxMessageBytes
			}
			p.level, woken = p.wakeAt(p.now), false
		}
		out := min(p.queued, p.rate*step.Seconds())
		p.queued, p.acks = p.queued-out, append(p.acks, ack{p.now + p.rtt, out})
		used, wait = used+out, wait+time.Duration(p.queued/p.rate*float64(time.Second))
	}
	return used / p.rate / (p.now - began).Seconds(), wait / ((p.now - began) / step)
}

const endless = 1 << 40

func (p *path) wantFullAndShort(t *testing.T) {
	t.Helper()
	chunk := time.Duration(wire.MaxMessageBytes / p.rate * float64(time.Second))
	if used, wait := p.run(10*time.Second, endless); used < 0.93 || wait > p.rtt*3/4+2*slack+chunk {
		t.Errorf("at %.0f Mbit/s and %v, %.0f%% of the link is used and bytes wait %v", p.rate*8/1e6, p.rtt, 100*used, wait)
	}
}

func TestWindowFillsAnyLinkAndKeepsItsQueueShort(t *testing.T) {
	for _, mbit := range []float64{0.5, 3, 50, 200} {
		for _, rtt := range []time.Duration{time.Millisecond, 20 * time.Millisecond, 200 * time.Millisecond} {
			p := &path{rate: mbit * 1e6 / 8, rtt: rtt}
			p.run(6*time.Second, endless)
			p.wantFullAndShort(t)
		}
	}
}

func TestWindowFollowsALinkThatChanges(t *testing.T) {
	p := &path{rate: 50e6 / 8, rtt: 5 * time.Millisecond}
	p.run(time.Second, endless)
	for _, change := range []func(){
		func() { p.rate = 2e6 / 8 }, func() { p.rate = 40e6 / 8 },
		func() { p.rtt = 150 * time.Millisecond }, func() { p.rtt = 10 * time.Millisecond },
	} {
		change()
		p.run(3*rttLifetime, endless)
		p.wantFullAndShort(t)
	}
}

func TestBurstsAfterIdleGoAtTheLinksRate(t *testing.T) {
	for _, size := range []int{96 << 10, 320 << 10, 1 << 20} {
		for _, idle := range []time.Duration{time.Second, time.Minute} {
			p := &path{rate: 50e6 / 8, rtt: 20 * time.Millisecond}
			ideal := p.rtt + time.Duration(float64(size)/p.rate*float64(time.Second))
			for burst := range 20 {
				p.now += idle
				began := p.now
				if p.run(time.Minute, size); burst >= 2 && p.now-began > ideal*11/10 {
					t.Fatalf("burst %d of %d bytes after %v took %v, where %v is ideal", burst, size, idle, p.now-began, ideal)
				}
			}
		}
	}
}

func TestNoCandidateOfAnOfferSurvives(t *testing.T) {
	got := withoutCandidates("v=0\na=candidate:1 1 udp 1 a.local 9 typ host\r\na=mid:0\ra=CANDIDATE:2\n a=candidate:3\na=end-of-candidates")
	if got != "v=0\r\na=mid:0\r\n" {
		t.Errorf("what is left is %q", got)
	}
}
