package pace

import (
	"net/netip"
	"slices"
	"sync"
)

// batchBytes holds the packets of one chunk.
const batchBytes = 20 << 10

// batch is packets that one system call can send: of one size, but for a shorter last one.
type batch struct {
	packets []byte // those not yet sent
	size    int
	fresh   int // the bytes of chunks in them that have not been sent before
	to      netip.AddrPort
	ended   bool
	space   [batchBytes]byte
}

// batches are shared, so that an idle viewer holds none.
var batches = sync.Pool{New: func() any { return new(batch) }}

// queue holds packets in order.
type queue struct {
	batches []*batch
	bytes   int
}

// push copies a packet, and reports whether its batch could take another.
func (q *queue) push(packet []byte, to netip.AddrPort, fresh int) bool {
	var b *batch
	if len(q.batches) > 0 {
		b = q.batches[len(q.batches)-1]
	}
	if b == nil || b.ended || b.to != to || len(packet) > min(b.size, cap(b.packets)-len(b.packets)) {
		b = batches.Get().(*batch)
		b.packets, b.size, b.fresh, b.to = b.space[:0], len(packet), 0, to
		q.batches = append(q.batches, b)
	}
	b.packets, b.fresh, b.ended = append(b.packets, packet...), b.fresh+fresh, len(packet) < b.size
	q.bytes += len(packet)
	return !b.ended
}

// send writes one batch, or as many of its packets as limit allows and at least one.
func (q *queue) send(socket Socket, limit int) (sent, fresh int) {
	b := q.batches[0]
	sent, fresh = len(b.packets), b.fresh
	if n := max(limit/b.size, 1); sent >= (n+1)*b.size {
		sent, fresh = n*b.size, min(max(n*(b.size-overhead), 0), fresh)
	}
	socket.WriteBatch(b.packets[:sent], b.size, b.to)
	b.packets, b.fresh, q.bytes = b.packets[sent:], b.fresh-fresh, q.bytes-sent
	if len(b.packets) == 0 {
		q.batches = slices.Delete(q.batches, 0, 1)
		batches.Put(b)
	}
	return sent, fresh
}
