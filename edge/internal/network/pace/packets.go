// This file is the half of the Pacer that lies below SCTP and DTLS. It queues their encrypted packets, tells
// retransmissions from new data, and releases the packets at the pacing rate.

package pace

import (
	"net/netip"
	"runtime"
	"time"
)

// The sizes of pion's packets, in bytes.
const (
	// packetPayload is the data in a full packet.
	packetPayload = 1160
	// packetOverhead is what DTLS with AES-GCM (37 bytes) and SCTP (28 bytes) add to a packet's data.
	packetOverhead = 37 + 28
	// maxControlPayload is the most data in a packet that is taken for an acknowledgement or a short control message.
	// A larger packet that holds no new bytes of a chunk is taken for a retransmission.
	maxControlPayload = packetPayload / 16
)

// The timing of the packets.
const (
	// quantumTime is how much of the link's time goes out at once. A longer time takes fewer system calls and timers,
	// but sends in larger bursts.
	quantumTime = 4 * time.Millisecond
	// minQuantum, in bytes, is two full packets and a margin. A receiver acknowledges every second packet at once.
	minQuantum = delayedAckBytes + 2*packetOverhead + packetPayload/2
	// maxQuantum, in bytes, bounds what waits in the queue, where it can no longer be cancelled.
	maxQuantum = 64 << 10

	// maxCatchUp is how much of the link's time is made up after a late timer.
	maxCatchUp = 10 * time.Millisecond
	// batchDelay is how long the first packets of a chunk wait for the rest. No timer is set for less.
	batchDelay = time.Millisecond
)

// The treatment of retransmissions.
const (
	// minRetransmissionQueue is how many bytes of retransmissions may always wait in the queue.
	minRetransmissionQueue = 128 << 10

	// duplicateCost is the bytes of new data that earn the credit to send one retransmission twice. It keeps the
	// copies to one packet in 16.
	duplicateCost = 16 * packetPayload
	// maxDuplicateCredit bounds the copies that can be saved up for.
	maxDuplicateCredit = 16 * duplicateCost

	// maxIsolatedRun is how many retransmissions in a row count as isolated losses, however small the window is.
	maxIsolatedRun = 4
)

// WritePacket takes a packet that SCTP has made and DTLS has encrypted, and sends it when it is due. Packets keep
// their order, because pion takes any packet that is overtaken for lost.
func (p *Pacer) WritePacket(packet []byte, to netip.AddrPort) {
	endsBatch := p.enqueue(packet, to)

	// pion's DTLS starts two goroutines for each packet. Letting them end after each batch reuses their stacks while
	// those are still in the processor's cache.
	if endsBatch {
		runtime.Gosched()
	}
}

// enqueue queues a packet, and sends what is due unless the packet's batch is about to grow. It reports whether the
// packet ends a batch of new data, which is usually a whole chunk.
func (p *Pacer) enqueue(packet []byte, to netip.AddrPort) (endsBatch bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		return false
	}

	payload := int64(len(packet) - packetOverhead)
	newBytes := max(min(payload, p.unsentInSCTP()), 0)
	isRetransmission := newBytes == 0 && payload > maxControlPayload

	if newBytes == 0 {
		p.dropOutdatedPackets()
	}
	p.packetized += newBytes
	p.duplicateCredit = min(p.duplicateCredit+newBytes, maxDuplicateCredit)
	if isRetransmission {
		p.countRetransmission()
	} else {
		p.retransmissionRun = 0
	}

	batchIsOpen := p.queue.push(packet, to, int(newBytes))

	// If a retransmission is lost too, pion tries again only after a timeout, and then with all that is in flight. A
	// copy makes that rare. The receiver's DTLS drops the copy if the first has arrived.
	if isRetransmission && p.duplicateCredit >= duplicateCost {
		p.duplicateCredit -= duplicateCost
		p.queue.push(packet, to, 0)
	}

	if batchIsOpen && p.unsentInSCTP() > 0 {
		// More of the chunk is coming, and can share the system call.
		if !p.timerArmed {
			p.armTimer(batchDelay)
		}
		return false
	}
	p.sendDuePackets()
	return newBytes > 0
}

// dropOutdatedPackets drops the oldest packets while the queue holds more than one copy of all that is unacknowledged.
// After a timeout SCTP retransmits all of that, which outdates what is still queued. The caller holds p.mu.
func (p *Pacer) dropOutdatedPackets() {
	oneCopy := p.unacknowledged() * 11 / 10 // with a tenth more for the headers
	limit := max(oneCopy, minRetransmissionQueue)
	for int64(p.queue.bytes) > limit {
		p.dequeue(p.now(), discardSocket{}, batchBytes)
	}
}

// countRetransmission adds to the current run of retransmissions. A run longer than both maxIsolatedRun and a quarter
// of the window means congestion or a timeout, so it forfeits the credit for copies. The caller holds p.mu.
func (p *Pacer) countRetransmission() {
	p.retransmissionRun++

	windowPackets := p.model.congestionWindow() / packetPayload
	if p.retransmissionRun > max(maxIsolatedRun, int(windowPackets/4)) {
		p.duplicateCredit = 0
		p.retransmissionBurst = true
	}
}

// armTimer has onTimer called after a delay. The caller holds p.mu.
func (p *Pacer) armTimer(delay time.Duration) {
	p.timerArmed = true
	p.timer.Reset(delay)
}

// onTimer sends the packets that have become due.
func (p *Pacer) onTimer() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.timerArmed = false

	// A timer that is far too late to catch up means that the edge was busy, and not the link.
	if p.queue.bytes > 0 && p.now()-p.nextSendTime > 2*maxCatchUp {
		p.model.appLimitedUntil = max(p.model.appLimitedUntil, p.model.sent)
	}
	p.sendDuePackets()
}

// sendDuePackets writes the packets whose time has come, and sets the timer for the rest. The caller holds p.mu.
func (p *Pacer) sendDuePackets() {
	now := p.now()
	for p.queue.bytes > 0 && p.nextSendTime <= now {
		start := max(p.nextSendTime, now-maxCatchUp)
		packetBytes, newBytes := p.dequeue(now, p.socket, int(p.sendQuantum()))
		p.nextSendTime = start + p.transmissionTime(packetBytes, newBytes)
	}

	if p.queue.bytes > 0 {
		p.armTimer(max(p.nextSendTime-now, batchDelay))
	} else if p.timerArmed {
		p.timerArmed = false
		p.timer.Stop()
	}
	p.wakeSenderIfRoom()
}

// sendQuantum returns how many bytes leave at once, at the current pacing rate. The caller holds p.mu.
func (p *Pacer) sendQuantum() int64 {
	quantum := int64(p.model.pacingRate() * quantumTime.Seconds())
	return min(max(quantum, minQuantum), maxQuantum)
}

// dequeue writes about limit bytes of the oldest packets to a socket, and counts them in the model. It returns their
// whole size, and how many bytes of chunks they carry for the first time. The caller holds p.mu.
func (p *Pacer) dequeue(now time.Duration, socket Socket, limit int) (packetBytes, newBytes int) {
	packetBytes, newBytes = p.queue.send(socket, limit)
	if newBytes > 0 {
		p.model.onSent(now, newBytes)
	} else if packetBytes > packetPayload {
		p.model.retransmitted += int64(packetBytes)
	}

	if p.retransmissionBurst {
		p.model.extendRecovery(now)
		mostlyRetransmissions := newBytes < packetBytes/2
		p.retransmissionBurst = mostlyRetransmissions && p.queue.bytes > 0
	}
	return packetBytes, newBytes
}

// transmissionTime returns how much of the link's time to allow for packets of packetBytes in all, which carry
// newBytes of new data. The caller holds p.mu.
func (p *Pacer) transmissionTime(packetBytes, newBytes int) time.Duration {
	payload := float64(packetBytes) * packetPayload / (packetPayload + packetOverhead)
	retransmitted := max(payload-float64(newBytes), 0)

	// A bandwidth probe measures new data, so a few retransmissions are discounted in order not to slow it.
	gain := p.model.pacingGain()
	weight := 1 / gain
	if p.model.inRecovery(p.now()) {
		// Many retransmissions go little faster than the link, whatever the gain is.
		weight = max(gain/probeGain, 1)
	}

	seconds := (float64(newBytes) + weight*retransmitted) / p.model.pacingRate()
	return time.Duration(seconds * float64(time.Second))
}

// discardSocket is a Socket that drops every packet.
type discardSocket struct{}

func (discardSocket) WriteBatch([]byte, int, netip.AddrPort) {}
