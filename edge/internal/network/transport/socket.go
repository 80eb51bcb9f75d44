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

// buffers hold a message while it is written, so that an idle viewer holds none.
var buffers = sync.Pool{New: func() any { return new([wire.MaxMessageBytes]byte) }}

func encoded(m wire.Message, write func([]byte) error) error {
	buf := buffers.Get().(*[wire.MaxMessageBytes]byte)
	defer buffers.Put(buf)
	return write(wire.Append(buf[:0], m))
}

// socket is the WebSocket link. Its back-pressure is a write that blocks, and
// the kernel is told to take little more than it can send at once.
type socket struct {
	ws      *websocket.Conn
	tcp     net.Conn
	timeout time.Duration
	writing sync.Mutex
}

func newSocket(ws *websocket.Conn, timeout time.Duration) *socket {
	s := &socket{ws: ws, tcp: ws.NetConn(), timeout: timeout}
	for {
		wrapper, ok := s.tcp.(interface{ NetConn() net.Conn })
		if !ok {
			break
		}
		s.tcp = wrapper.NetConn()
	}
	if tcp, ok := s.tcp.(*net.TCPConn); ok {
		limitUnsent(tcp)
	}
	ws.SetReadLimit(wire.MaxSignalBytes)
	ws.SetPongHandler(func(string) error { return ws.SetReadDeadline(time.Now().Add(timeout)) })
	return s
}

func (s *socket) read() (kind int, data []byte, err error) {
	if err := s.ws.SetReadDeadline(time.Now().Add(s.timeout)); err != nil {
		return 0, nil, err
	}
	return s.ws.ReadMessage()
}

// write ends the connection if it fails.
func (s *socket) write(kind int, data []byte) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	_ = s.ws.SetWriteDeadline(time.Now().Add(s.timeout)) // it only stores the time
	err := s.ws.WriteMessage(kind, data)
	if err != nil {
		s.abort()
	}
	return err
}

func (s *socket) signal(signal wire.Signal) {
	data, _ := json.Marshal(signal) // strings always encode
	_ = s.write(websocket.TextMessage, data)
}

// ping makes a live viewer answer; the read deadline catches one that does not.
func (s *socket) ping() {
	_ = s.ws.WriteControl(websocket.PingMessage, nil, time.Now().Add(s.timeout))
}

// close waits, until ctx ends, for the viewer to hang up in turn. Closing while it
// still sends would reset the connection, and lose a Goodbye on its way.
func (s *socket) close(ctx context.Context, hungUp <-chan struct{}) {
	deadline, _ := ctx.Deadline()
	_ = s.ws.WriteControl(websocket.CloseMessage, websocket.FormatCloseMessage(websocket.CloseGoingAway, ""), deadline)
	select {
	case <-hungUp:
	case <-ctx.Done():
	}
	s.abort()
}

func (s *socket) abort() { _ = s.tcp.Close() }

func (*socket) name() string                  { return WebSocket }
func (*socket) room() (messages, chunks bool) { return true, true }
func (*socket) idle()                         {}
func (*socket) flush(context.Context)         {}

func (s *socket) send(m wire.Message) error {
	return encoded(m, func(data []byte) error { return s.write(websocket.BinaryMessage, data) })
}
