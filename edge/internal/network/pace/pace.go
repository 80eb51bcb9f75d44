// Package pace is the congestion control of a WebRTC link. Like BBR, it goes by the delivery rate and the minimum
// round-trip time (RTT), and not by loss.
//
// pion's SCTP has its own congestion window opened so wide that it never binds, and a Pacer stands on both sides of it:
//
//	chunks ─▶ Pacer.Send ─▶ SCTP ─▶ DTLS ─▶ Pacer.WritePacket ─▶ batches ─▶ UDP socket
//
// Above SCTP, the Pacer says when SCTP may be given another chunk (pace.go). Below DTLS, it spaces the encrypted
// packets and writes them in batches (packets.go, queue.go). The pacing rate and the congestion window come from a
// model of the path (model.go), which has estimates of the bandwidth (bandwidth.go, sampler.go) and the RTT (rtt.go).
package pace

import (
	"net/netip"
	"sync"
	"time"
)

// The settings that SCTP needs, to leave congestion control to a Pacer.
const (
	// MinCwnd is a floor under SCTP's congestion window, in bytes, above the Pacer's largest window. Without it, SCTP
	// would halve its window at every loss, whatever the cause.
	MinCwnd = 2 * maxWindow
	// FastRetransmitWindow, in bytes, lets SCTP retransmit many lost packets at once, and not one each round trip.
	FastRetransmitWindow = 64 << 10
	// MaxRTO keeps SCTP's retransmission timeout from backing off to a minute during an outage.
	MaxRTO = time.Second
)

// Channel is the data channel, or SCTP stream, that carries the chunks. Its buffered amount is the number of bytes
// that were written to it and are not yet acknowledged.
type Channel interface {
	Write(message []byte) (int, error)
	BufferedAmount() uint64
	SetBufferedAmountLowThreshold(uint64)
	OnBufferedAmountLow(func())
}

// Socket is where a Pacer's packets go.
type Socket interface {
	// WriteBatch sends packets that lie end to end. Each has the given size, but the last may be shorter.
	WriteBatch(packets []byte, size int, to netip.AddrPort)
}

// Pacer paces one WebRTC link. It is safe for concurrent use, but only one goroutine at a time may call Send.
//
// A moment in time is held as a time.Duration: the offset from the Pacer's creation.
type Pacer struct {
	socket  Socket
	wake    func() // tells the sender to ask CanSend again
	created time.Time
	timer   *time.Timer // calls onTimer when queued packets are due

	mu      sync.Mutex // guards the fields below
	channel Channel
	model   model
	queue   queue // encrypted packets that wait for their time

	// These are running totals of the bytes of chunks, at three stages on the way to the queue. The model counts the
	// two later stages, sent and delivered. The Pacer cannot read encrypted packets, so it goes by these totals: a
	// packet that comes when packetized has caught up with submitted is a retransmission, or belongs to no chunk.
	submitted  int64 // given to Send, counted before SCTP takes them
	accepted   int64 // taken by SCTP
	packetized int64 // come back from SCTP and DTLS as packets

	// duplicateCredit is earned by new data, byte for byte, and spent on sending retransmissions twice.
	duplicateCredit int64
	// retransmissionRun counts the retransmissions since the last acknowledgement or packet of another kind.
	retransmissionRun int
	// retransmissionBurst is set while the queue holds a long run of retransmissions.
	retransmissionBurst bool

	nextSendTime  time.Duration // when, at the pacing rate, the link will have sent all that it was given
	lastProgress  time.Duration // when the wait for the next acknowledgement began
	senderBlocked bool          // CanSend said no, and wake has not been called since
	timerArmed    bool
	closed        bool
}

// New returns a Pacer that writes to socket. It calls wake, which must not block, when CanSend may have changed
// its answer.
func New(socket Socket, wake func()) *Pacer {
	p := &Pacer{socket: socket, wake: wake, created: time.Now()}

	// Go cannot make a timer that is stopped from the start.
	p.timer = time.AfterFunc(time.Hour, p.onTimer)
	p.timer.Stop()
	return p
}

// Attach gives the Pacer the channel that it sends chunks on and reads acknowledgements from. Call it once, before
// Send.
func (p *Pacer) Attach(channel Channel) {
	p.channel = channel
	channel.OnBufferedAmountLow(func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.pollAcks()
	})
}

// CanSend reports whether SCTP should be given a chunk now. What SCTP holds can be neither cancelled nor overtaken,
// so the answer is yes only when the link is about to need a chunk. With yield, SCTP must also hold nothing unsent,
// which lets the messages of another channel go first.
func (p *Pacer) CanSend(yield bool) bool {
	p.mu.Lock()
	defer p.mu.Unlock()

	mustYield := yield && p.unsentInSCTP() > 0
	canSend := p.hasRoom() && !mustYield
	p.senderBlocked = !canSend
	return canSend
}

// Send gives SCTP a chunk.
func (p *Pacer) Send(chunk []byte) error {
	p.beginSend(len(chunk))

	// The lock is not held here: the chunk's packets may reach WritePacket before Write returns.
	_, err := p.channel.Write(chunk)

	p.mu.Lock()
	defer p.mu.Unlock()
	if err == nil {
		p.accepted = p.submitted
	}
	// If SCTP refused the chunk, it comes out of the totals again.
	p.submitted = p.accepted
	p.packetized = min(p.packetized, p.accepted)

	p.pollAcks()
	return err
}

// beginSend counts a chunk of the given size that SCTP is about to take.
func (p *Pacer) beginSend(size int) {
	p.mu.Lock()
	defer p.mu.Unlock()

	if p.unacknowledged() == 0 {
		p.lastProgress = p.now() // idle time is no stall
	}
	if p.model.sent == p.model.appLimitedUntil {
		// Idle time is not made up for: sending resumes with a head start of one quantum at most.
		p.nextSendTime = max(p.nextSendTime, p.now()-quantumTime)
	}
	p.submitted += int64(size)
}

// MarkAppLimited notes that the link had room for a chunk and the sender had none, so that the delivery rate up to
// this point may understate the link's bandwidth.
func (p *Pacer) MarkAppLimited() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.model.appLimitedUntil = p.accepted
}

// StalledFor returns how long chunks have waited with no acknowledgement at all. It is zero if none is waiting.
func (p *Pacer) StalledFor() time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.accepted <= p.model.delivered {
		return 0
	}
	return p.now() - p.lastProgress
}

// Close drops the queued packets, and all that are written later.
func (p *Pacer) Close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.closed = true
	p.queue = queue{}
	p.timer.Stop()
}

func (p *Pacer) now() time.Duration {
	return time.Since(p.created)
}

// unsentInSCTP returns the bytes of chunks that SCTP has yet to make packets of. The caller holds p.mu.
func (p *Pacer) unsentInSCTP() int64 {
	return p.submitted - p.packetized
}

// unacknowledged returns the bytes of chunks that are in SCTP, in the queue or in flight. The caller holds p.mu.
func (p *Pacer) unacknowledged() int64 {
	return p.submitted - p.model.delivered
}

// hasRoom reports whether the link is about to need a chunk: at most one send quantum is waiting to leave, and the
// congestion window is not exceeded. The caller holds p.mu.
func (p *Pacer) hasRoom() bool {
	waiting := p.unsentInSCTP() + int64(p.queue.bytes)
	return waiting <= p.sendQuantum() && p.unacknowledged() <= p.model.congestionWindow()
}

// wakeSenderIfRoom wakes a sender that CanSend has turned down, if there is room by now. The caller holds p.mu.
func (p *Pacer) wakeSenderIfRoom() {
	if p.senderBlocked && p.hasRoom() {
		p.senderBlocked = false
		p.wake()
	}
}

// pollAcks passes any newly acknowledged bytes on to the model. The caller holds p.mu.
func (p *Pacer) pollAcks() {
	buffered := p.watchForNextAck()

	// In the middle of a Send, the channel already counts a chunk that accepted does not. The result is then too low,
	// which does no harm.
	delivered := p.accepted - int64(buffered)
	if delivered <= p.model.delivered {
		return
	}

	now := p.now()
	p.lastProgress = now
	p.retransmissionRun = 0
	p.model.onAck(now, delivered)
	p.wakeSenderIfRoom()
}

// watchForNextAck has pion call back at the next acknowledgement, by setting the channel's threshold just below its
// buffered amount. It returns that amount.
func (p *Pacer) watchForNextAck() uint64 {
	buffered := p.channel.BufferedAmount()
	for buffered > 0 {
		p.channel.SetBufferedAmountLowThreshold(buffered - 1)

		// pion signals only a crossing of the threshold, and would miss one that came just before it was set.
		latest := p.channel.BufferedAmount()
		if latest == buffered {
			break
		}
		buffered = latest
	}
	return buffered
}
