// Package shaper makes a UDP socket behave like a worse network, for tests, benchmarks and demos. A packet meets
// random loss, then a bottleneck with a drop-tail queue, and then a fixed delay.
package shaper

import (
	"cmp"
	"math/rand/v2"
	"sync"
	"time"
)

const (
	// defaultQueue is the default of Link.Queue.
	defaultQueue = 100 * time.Millisecond
	// headerBytes is the size of the IPv4 and UDP headers, which take up the link too.
	headerBytes = 28
)

// Link describes a network. Each direction has these properties separately, and all the peers of a socket share them.
// The zero value changes nothing.
type Link struct {
	Delay time.Duration // one way: half the round trip
	Rate  float64       // in bit/s; 0 is unlimited
	Loss  float64       // the share of packets dropped at random; 1 blocks UDP
	Queue time.Duration // the longest wait at the bottleneck before packets are dropped; 0 is 100 ms
}

// Shaper applies a Link to the sockets that it wraps.
type Shaper struct {
	// OnInbound, if it is set before Wrap, is called for each packet that reaches the bottleneck on its way to a
	// wrapped socket. It gets the packet's wait there, and whether the packet is dropped because the queue is full. It
	// runs with the Shaper locked.
	OnInbound func(wait time.Duration, overflowed bool)

	mu     sync.Mutex // guards the fields below, and each direction's busyUntil
	link   Link
	random *rand.Rand
}

// direction is one way across the link, for one socket.
type direction struct {
	packets   chan packet // those under way, in order
	busyUntil time.Time   // when the bottleneck will have sent all that it holds
	// onBottleneck is Shaper.OnInbound for the inbound direction, and otherwise nil.
	onBottleneck func(wait time.Duration, overflowed bool)
}

// New returns a shaper. Its losses follow a fixed seed.
func New(link Link) *Shaper {
	return &Shaper{link: link, random: rand.New(rand.NewPCG(1, 2))}
}

// Set changes the link for the packets that enter it from now on.
func (s *Shaper) Set(link Link) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.link = link
}

// admit decides the fate of a packet of size bytes that enters the link now. It returns when the packet arrives, or
// false if it is dropped.
func (s *Shaper) admit(now time.Time, dir *direction, size int) (arrival time.Time, ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()

	if s.link.Loss > 0 {
		draw := s.random.Float64()
		if draw < s.link.Loss {
			return now, false
		}
	}
	if s.link.Rate <= 0 {
		return now.Add(s.link.Delay), true
	}

	wait := max(dir.busyUntil.Sub(now), 0)
	overflowed := wait > cmp.Or(s.link.Queue, defaultQueue)
	if dir.onBottleneck != nil {
		dir.onBottleneck(wait, overflowed)
	}
	if overflowed {
		return now, false
	}

	bits := float64(size+headerBytes) * 8
	transmission := time.Duration(bits / s.link.Rate * float64(time.Second))
	dir.busyUntil = now.Add(wait + transmission)
	return dir.busyUntil.Add(s.link.Delay), true
}
