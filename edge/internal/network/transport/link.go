package transport

import (
	"context"
	"sync"

	"github.com/panotile/panotile/shared/wire"
)

// link is one way to reach a viewer: a webSocketLink or a webRTCLink. One send loop at a time uses it.
type link interface {
	// name returns WebRTC or WebSocket.
	name() string
	// canSend reports whether the link takes a message now, and whether that may be a chunk. The link wakes the
	// connection when a "no" may have changed.
	canSend() (messages, chunks bool)
	send(message wire.Message) error
	// markAppLimited tells the link that it had room for a chunk and the session had none.
	markAppLimited()
	// flush waits until the control messages that were sent have left, or ctx ends.
	flush(ctx context.Context)
}

// messageBuffers hold messages while they are written. They are pooled, so that an idle viewer holds none.
var messageBuffers = sync.Pool{New: func() any { return new([wire.MaxMessageBytes]byte) }}

// writeEncoded encodes a message and passes it to write, which must not keep the bytes: their buffer is reused.
func writeEncoded(message wire.Message, write func([]byte) error) error {
	buffer := messageBuffers.Get().(*[wire.MaxMessageBytes]byte)
	defer messageBuffers.Put(buffer)
	return write(wire.Append(buffer[:0], message))
}
