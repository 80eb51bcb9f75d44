package transport

import (
	"context"
	"encoding/json"
	"net"
	"sync"
	"time"

	"github.com/gorilla/websocket"

	"github.com/panotile/panotile/shared/wire"
)

// webSocketLink is the link over a viewer's WebSocket, which also carries the WebRTC signalling. TCP does its
// congestion control. Its back-pressure is a write that blocks, and the kernel is told to take little more than it can
// send at once.
type webSocketLink struct {
	ws      *websocket.Conn
	tcp     net.Conn      // the connection under ws, below TLS and any other wrapper
	timeout time.Duration // for each read and write
	writeMu sync.Mutex    // ws allows one writer of messages at a time
}

func newWebSocketLink(ws *websocket.Conn, timeout time.Duration) *webSocketLink {
	l := &webSocketLink{ws: ws, tcp: innermostConn(ws.NetConn()), timeout: timeout}
	if tcp, ok := l.tcp.(*net.TCPConn); ok {
		limitUnsent(tcp)
	}

	ws.SetReadLimit(wire.MaxSignalBytes)
	ws.SetPongHandler(func(string) error { return l.extendReadDeadline() })
	return l
}

// innermostConn removes every wrapper that has a NetConn method, as tls.Conn does.
func innermostConn(conn net.Conn) net.Conn {
	for {
		wrapper, ok := conn.(interface{ NetConn() net.Conn })
		if !ok {
			return conn
		}
		conn = wrapper.NetConn()
	}
}

func (*webSocketLink) name() string { return WebSocket }

// canSend always says yes, since send blocks while there is no room.
func (*webSocketLink) canSend() (messages, chunks bool) { return true, true }

// markAppLimited does nothing, since this link has no pacer.
func (*webSocketLink) markAppLimited() {}

// flush does nothing, since the kernel has a message by the time that send returns.
func (*webSocketLink) flush(context.Context) {}

func (l *webSocketLink) send(message wire.Message) error {
	return writeEncoded(message, func(data []byte) error {
		return l.write(websocket.BinaryMessage, data)
	})
}

// sendSignal sends a message of the WebRTC signalling, as JSON text.
func (l *webSocketLink) sendSignal(signal wire.Signal) {
	data, _ := json.Marshal(signal) // strings always encode
	_ = l.write(websocket.TextMessage, data)
}

// write sends one WebSocket message. If that fails, it ends the connection.
func (l *webSocketLink) write(messageType int, data []byte) error {
	l.writeMu.Lock()
	defer l.writeMu.Unlock()

	_ = l.ws.SetWriteDeadline(time.Now().Add(l.timeout)) // it only stores the time
	err := l.ws.WriteMessage(messageType, data)
	if err != nil {
		l.abort()
	}
	return err
}

// read waits for a WebSocket message. It fails if neither a message nor a pong comes within the timeout.
func (l *webSocketLink) read() (messageType int, data []byte, err error) {
	if err := l.extendReadDeadline(); err != nil {
		return 0, nil, err
	}
	return l.ws.ReadMessage()
}

func (l *webSocketLink) extendReadDeadline() error {
	return l.ws.SetReadDeadline(time.Now().Add(l.timeout))
}

// ping makes a live viewer send a pong. The read deadline catches a viewer that sends none.
func (l *webSocketLink) ping() {
	_ = l.ws.WriteControl(websocket.PingMessage, nil, time.Now().Add(l.timeout))
}

// close sends a close frame, and closes the TCP connection once the viewer has closed in turn (readEnded) or ctx ends.
// Closing while the viewer still sends would reset the connection, and lose a Goodbye that is on its way.
func (l *webSocketLink) close(ctx context.Context, readEnded <-chan struct{}) {
	deadline, _ := ctx.Deadline()
	frame := websocket.FormatCloseMessage(websocket.CloseGoingAway, "")
	_ = l.ws.WriteControl(websocket.CloseMessage, frame, deadline)

	select {
	case <-readEnded:
	case <-ctx.Done():
	}
	l.abort()
}

// abort closes the TCP connection at once, which fails any read or write that is under way.
func (l *webSocketLink) abort() {
	_ = l.tcp.Close()
}
