//go:build js && wasm

package main

import (
	"encoding/json"
	"fmt"
	"strings"
	"syscall/js"

	"github.com/panotile/panotile/shared/wire"
)

// readyStateOpen is WebSocket.OPEN in the WebSockets standard.
const readyStateOpen = 1

var uint8Array = js.Global().Get("Uint8Array")

// socket is a browser's WebSocket to an edge. Its binary messages make it a link, and its text messages carry the
// signalling for WebRTC.
type socket struct {
	*link
	webSocket js.Value

	// The Go functions that the browser holds. close releases them.
	handlers map[string]js.Func // by the WebSocket's property, such as "onopen"
	onText   js.Func            // the page calls it with each text message

	ready   chan struct{}    // closed when the WebSocket has opened
	closed  chan struct{}    // closed by close
	replies chan wire.Signal // the edge's reply to an offer
}

// socketURL returns the URL of an edge's WebSocket, given the edge's address as http, https, ws or wss.
func socketURL(edgeURL string) string {
	if rest, ok := strings.CutPrefix(edgeURL, "http"); ok {
		edgeURL = "ws" + rest
	}
	return edgeURL + wire.SocketPath
}

// dial starts to open a WebSocket, and attaches it to a link, whose events report the outcome. listen is the page's
// function that routes the socket's messages.
func dial(url string, l *link, listen js.Value) (s *socket, err error) {
	// The WebSocket constructor throws on a URL that it refuses, and syscall/js turns that into a panic.
	defer func() {
		if thrown := recover(); thrown != nil {
			err = fmt.Errorf("cannot open %s: %v", url, thrown)
		}
	}()

	s = &socket{
		link:      l,
		webSocket: js.Global().Get("WebSocket").New(url),
		handlers:  map[string]js.Func{},
		ready:     make(chan struct{}),
		closed:    make(chan struct{}),
		replies:   make(chan wire.Signal, 1),
	}
	s.webSocket.Set("binaryType", "arraybuffer")
	l.send = s.sendBinary

	s.setHandler("onopen", func() {
		close(s.ready)
		l.opened.notify()
	})
	s.setHandler("onclose", l.lost.notify)

	s.onText = js.FuncOf(func(_ js.Value, args []js.Value) any {
		s.receiveSignal(args[0].String())
		return nil
	})
	listen.Invoke(s.webSocket, l.id, s.onText)
	return s, nil
}

// setHandler sets one of the WebSocket's event handler properties.
func (s *socket) setHandler(property string, handle func()) {
	handler := js.FuncOf(func(js.Value, []js.Value) any {
		handle()
		return nil
	})
	s.handlers[property] = handler
	s.webSocket.Set(property, handler)
}

// receiveSignal passes an answer or an error from the edge on to sendOffer. It ignores any other text.
func (s *socket) receiveSignal(text string) {
	var signal wire.Signal
	if err := json.Unmarshal([]byte(text), &signal); err != nil {
		return
	}
	if signal.Type != wire.SignalAnswer && signal.Type != wire.SignalError {
		return
	}
	select {
	case s.replies <- signal:
	default: // a reply is waiting already, and a browser callback must not block
	}
}

func (s *socket) isOpen() bool {
	return s.webSocket.Get("readyState").Int() == readyStateOpen
}

// sendBinary sends a copy of data as a binary message.
func (s *socket) sendBinary(data []byte) {
	array := uint8Array.New(len(data))
	js.CopyBytesToJS(array, data)
	s.write(array)
}

// write sends a string or a Uint8Array, or drops it if the socket is not open.
func (s *socket) write(message any) {
	if s.isOpen() {
		s.webSocket.Call("send", message)
	}
}

// sendOffer sends an SDP offer once the socket has opened, and waits for the edge's reply. It returns the zero Signal
// if the socket is closed first.
func (s *socket) sendOffer(sdp string) wire.Signal {
	select {
	case <-s.ready:
		text, _ := json.Marshal(wire.Signal{Type: wire.SignalOffer, SDP: sdp}) // cannot fail: it holds only strings
		s.write(string(text))
	case <-s.closed:
	}

	select {
	case reply := <-s.replies:
		return reply
	case <-s.closed:
		return wire.Signal{}
	}
}

// close closes the WebSocket, releases its handlers, and ends any wait in sendOffer.
func (s *socket) close() {
	for property, handler := range s.handlers {
		s.webSocket.Set(property, nil)
		handler.Release()
	}
	s.webSocket.Call("close")
	s.onText.Release() // safe, because the browser delivers no message after close
	close(s.closed)
}
