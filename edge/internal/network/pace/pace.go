// Package pace is the congestion control of a WebRTC link. It stands on both sides
// of pion's SCTP, whose own is opened wide: above, it says when SCTP may be handed
// another chunk; below, it spaces the encrypted packets and writes them in batches.
package pace

import (
	"net/netip"
	"runtime"
	"sync"
	"time"
)

// The settings that SCTP needs, to leave congestion control to a Pacer.
const (
	// MinCwnd is beyond our largest window. SCTP would halve its own at every loss, whatever the cause.
	MinCwnd = 2 * maxWindow
	// RepairWindow lets it repair many losses at once, and not one each round trip.
	RepairWindow = 64 << 10
	// MaxRTO keeps its timeouts from backing off to a minute during an outage.
	MaxRTO = time.Second
)

const (
	// overhead is what DTLS with AES-GCM and SCTP add to a packet's data.
	overhead = 37 + 28
	// quantum is how much of the link's time goes out at once.
	quantum = 4 * time.Millisecond
	// catchUp is how much of it is made up after a late timer.
	catchUp = 10 * time.Millisecond
	// linger is how long part of a chunk waits for the rest.
	linger = time.Millisecond
	// maxLead bounds what waits here, where it can no longer be cancelled.
	maxLead = 64 << 10
	// maxRepeats is how many bytes of repairs may always wait here.
	maxRepeats = 128 << 10

	// A repair is sent twice while there is credit for it, which fresh data earn.
	echoCost  = 16 * packetBytes
	maxCredit = 16 * echoCost
	// More repairs at one stroke than this and a quarter of the window mean congestion or a timeout, and forfeit the credit.
	maxRun = 4
)

// Channel is the data channel, or SCTP stream, that carries the chunks.
type Channel interface {
	Write(message []byte) (int, error)
	BufferedAmount() uint64
	SetBufferedAmountLowThreshold(uint64)
	OnBufferedAmountLow(func())
}

// Socket sends packets of one size, of which the last may be shorter.
type Socket interface {
	WriteBatch(packets []byte, size int, to netip.AddrPort)
}

// Pacer is safe for concurrent use, but one goroutine at a time hands over chunks.
type Pacer struct {
	socket Socket
	wake   func()
	born   time.Time
	timer  *time.Timer

	mu      sync.Mutex
	channel Channel
	model   model
	queue   queue
	handed  int64 // bytes of chunks that SCTP has taken
	// promised counts a chunk from before SCTP takes it, and written as its packets
	// come back. A packet beyond those is a repair, or no chunk's.
	promised, written int64
	credit            int64
	run               int           // repairs since the last acknowledgement or other packet
	free              time.Duration // when the link has sent what it was given
	waitingSince      time.Duration
	storm             bool // the queue holds a long run of repairs
	wanted            bool // Room said no
	armed, closed     bool
}

// New returns a pacer that calls wake, which must not block, when Room may have changed its answer.
func New(socket Socket, wake func()) *Pacer {
	p := &Pacer{socket: socket, wake: wake, born: time.Now()}
	p.timer = time.AfterFunc(time.Hour, p.tick)
	p.timer.Stop()
	return p
}

// Watch names the channel. Call it once, before Send.
func (p *Pacer) Watch(c Channel) {
	p.channel = c
	c.OnBufferedAmountLow(func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.poll()
	})
}

func (p *Pacer) now() time.Duration { return time.Since(p.born) }

// poll reads what is acknowledged, and asks pion to call at the next acknowledgement.
func (p *Pacer) poll() {
	unacked := p.channel.BufferedAmount()
	// pion signals only a crossing, so one that came before the threshold was set is looked for.
	for before := uint64(0); unacked > 0 && unacked != before; before, unacked = unacked, p.channel.BufferedAmount() {
		p.channel.SetBufferedAmountLowThreshold(unacked - 1)
	}
	// In the middle of a Send this is too low, which does no harm.
	if delivered := p.handed - int64(unacked); delivered > p.model.delivered {
		p.waitingSince, p.run = p.now(), 0
		p.model.acked(p.waitingSince, delivered)
		p.offer()
	}
}

// Room reports whether SCTP should be handed a chunk now. What it holds can be
// neither cancelled nor overtaken, so that is only when the link is about to need
// one. With yield it is only when SCTP holds nothing unsent.
func (p *Pacer) Room(yield bool) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.wanted = !p.room() || yield && p.promised > p.written
	return !p.wanted
}

func (p *Pacer) room() bool {
	return p.promised-p.written+int64(p.queue.bytes) <= p.burst() && p.promised-p.model.delivered <= p.model.window()
}

func (p *Pacer) burst() int64 {
	return min(max(int64(p.model.pace()*quantum.Seconds()), drained+2*overhead+packetBytes/2), maxLead)
}

func (p *Pacer) offer() {
	if p.wanted && p.room() {
		p.wanted = false
		p.wake()
	}
}

// Send hands SCTP a chunk.
func (p *Pacer) Send(chunk []byte) error {
	p.mu.Lock()
	if p.promised == p.model.delivered {
		p.waitingSince = p.now()
	}
	if p.model.sent == p.model.idleAt {
		p.free = max(p.free, p.now()-quantum)
	}
	p.promised += int64(len(chunk))
	p.mu.Unlock()
	_, err := p.channel.Write(chunk)
	p.mu.Lock()
	defer p.mu.Unlock()
	if err == nil {
		p.handed = p.promised
	}
	p.promised, p.written = p.handed, min(p.written, p.handed)
	p.poll()
	return err
}

// Idle notes that there was room and nothing to send.
func (p *Pacer) Idle() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.model.idleAt = p.handed
}

// Stalled returns how long chunks have waited with no acknowledgement at all.
func (p *Pacer) Stalled() time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.handed <= p.model.delivered {
		return 0
	}
	return p.now() - p.waitingSince
}

// Write takes a packet that SCTP has made and DTLS has sealed. Packets keep their
// order, because pion takes any that is overtaken for lost.
func (p *Pacer) Write(packet []byte, to netip.AddrPort) {
	// pion's DTLS starts two goroutines for each packet. Letting them end after each
	// batch reuses their stacks while those are still in the processor's cache.
	if p.write(packet, to) {
		runtime.Gosched()
	}
}

func (p *Pacer) write(packet []byte, to netip.AddrPort) (endsChunk bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	data := int64(len(packet) - overhead)
	fresh := max(min(data, p.promised-p.written), 0)
	if p.closed {
		return false
	}
	// A timeout repeats all that is unacknowledged, which outdates what still waits here.
	for fresh == 0 && int64(p.queue.bytes) > max((p.promised-p.model.delivered)*11/10, maxRepeats) {
		p.release(p.now(), nowhere{}, batchBytes)
	}
	p.written += fresh
	p.credit = min(p.credit+fresh, maxCredit)
	repair := fresh == 0 && data > packetBytes/16
	if p.run++; !repair {
		p.run = 0
	} else if p.run > max(maxRun, int(p.model.window()/packetBytes/4)) {
		p.credit, p.storm = 0, true
	}
	more := p.queue.push(packet, to, int(fresh)) && p.promised > p.written
	// pion repeats a packet a second time only after a timeout, and then with all
	// that is in flight. DTLS drops the copy if the first has arrived.
	if repair && p.credit >= echoCost {
		p.credit -= echoCost
		p.queue.push(packet, to, 0)
	}
	if !more {
		p.flush()
	} else if !p.armed {
		p.arm(linger)
	}
	return !more && fresh > 0
}

func (p *Pacer) arm(d time.Duration) {
	p.armed = true
	p.timer.Reset(d)
}

func (p *Pacer) tick() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.armed = false; p.queue.bytes > 0 && p.now()-p.free > 2*catchUp {
		p.model.idleAt = max(p.model.idleAt, p.model.sent) // the edge was busy, and not the link
	}
	p.flush()
}

// flush sends what is due.
func (p *Pacer) flush() {
	now := p.now()
	for p.queue.bytes > 0 && p.free <= now {
		p.free = max(p.free, now-catchUp) + p.cost(p.release(now, p.socket, int(p.burst())))
	}
	if p.queue.bytes > 0 {
		p.arm(max(p.free-now, linger))
	} else if p.armed {
		p.armed = false
		p.timer.Stop()
	}
	p.offer()
}

func (p *Pacer) release(now time.Duration, to Socket, limit int) (sent, fresh int) {
	if sent, fresh = p.queue.send(to, limit); fresh > 0 {
		p.model.entered(now, fresh)
	} else if sent > packetBytes {
		p.model.repeated += int64(sent)
	}
	if p.storm {
		p.model.murky, p.storm = now+2*p.model.rtt+shortestSample, fresh < sent/2 && p.queue.bytes > 0
	}
	return sent, fresh
}

// cost returns the link's time for some packets. A probe measures fresh data, so
// a few repairs must not slow it. Many go little faster than the link, whatever the gain.
func (p *Pacer) cost(sent, fresh int) time.Duration {
	repairs := max(float64(sent)*packetBytes/(packetBytes+overhead)-float64(fresh), 0)
	weight := 1 / p.model.gain()
	if p.now() < p.model.murky {
		weight = max(p.model.gain()/probeGain, 1)
	}
	return time.Duration((float64(fresh) + weight*repairs) / p.model.pace() * float64(time.Second))
}

type nowhere struct{}

func (nowhere) WriteBatch([]byte, int, netip.AddrPort) {}

// Close drops what waits, and all that is written later.
func (p *Pacer) Close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.closed, p.queue = true, queue{}
	p.timer.Stop()
}
