package pace

import (
	"net/netip"
	"slices"
	"sync"
)

// batchBytes is the capacity of a batch. It holds the packets of one 16 KiB chunk, with their headers.
const batchBytes = 20 << 10

// batch is a run of packets that one system call can send. They go to one address and have one size, but the last
// may be shorter.
type batch struct {
	packets    []byte // those not yet sent, end to end; a part of storage
	packetSize int
	newBytes   int // the bytes of chunks in packets that have never been sent, so not those of retransmissions
	to         netip.AddrPort
	ended      bool // the last packet is shorter, so no other may follow it
	storage    [batchBytes]byte
}

// batchPool is shared by all queues, so that an idle viewer holds no batch.
var batchPool = sync.Pool{New: func() any { return new(batch) }}

// newBatch returns an empty batch from the pool.
func newBatch(packetSize int, to netip.AddrPort) *batch {
	b := batchPool.Get().(*batch)
	b.packets = b.storage[:0]
	b.packetSize = packetSize
	b.newBytes = 0
	b.to = to
	b.ended = false
	return b
}

// accepts reports whether a packet can be added to the batch.
func (b *batch) accepts(packet []byte, to netip.AddrPort) bool {
	if b.ended || b.to != to {
		return false
	}
	free := cap(b.packets) - len(b.packets)
	return len(packet) <= min(b.packetSize, free)
}

// queue holds encrypted packets in order, grouped into batches. Its zero value is empty.
type queue struct {
	batches []*batch // the oldest first
	bytes   int      // of all the packets
}

// push adds a copy of a packet that carries newBytes of new data. It reports whether the packet's batch is still open:
// whether another packet may follow in it.
func (q *queue) push(packet []byte, to netip.AddrPort, newBytes int) (batchIsOpen bool) {
	if len(q.batches) == 0 || !q.lastBatch().accepts(packet, to) {
		q.batches = append(q.batches, newBatch(len(packet), to))
	}

	b := q.lastBatch()
	b.packets = append(b.packets, packet...)
	b.newBytes += newBytes
	b.ended = len(packet) < b.packetSize
	q.bytes += len(packet)
	return !b.ended
}

func (q *queue) lastBatch() *batch {
	return q.batches[len(q.batches)-1]
}

// send writes as many packets of the oldest batch as fit in limit bytes, and at least one. A shorter last packet goes
// along with those before it. It returns the size of the packets, and the bytes of new data in them. The queue must
// not be empty.
func (q *queue) send(socket Socket, limit int) (packetBytes, newBytes int) {
	b := q.batches[0]
	packetBytes = len(b.packets)
	newBytes = b.newBytes

	allowed := max(limit/b.packetSize, 1)
	fullPackets := len(b.packets) / b.packetSize
	if fullPackets > allowed {
		packetBytes = allowed * b.packetSize
		// The batch does not record which of its packets hold the new data, so the first are taken to.
		payload := max(allowed*(b.packetSize-packetOverhead), 0)
		newBytes = min(payload, b.newBytes)
	}
	socket.WriteBatch(b.packets[:packetBytes], b.packetSize, b.to)

	b.packets = b.packets[packetBytes:]
	b.newBytes -= newBytes
	q.bytes -= packetBytes
	if len(b.packets) == 0 {
		q.batches = slices.Delete(q.batches, 0, 1)
		batchPool.Put(b)
	}
	return packetBytes, newBytes
}
