//go:build js && wasm

package main

import (
	"encoding/json"
	"fmt"
	"syscall/js"

	"github.com/panotile/panotile/shared/wire"
)

var uint8Array = js.Global().Get("Uint8Array")

// socket is the browser's WebSocket: a link, and the channel for signalling.
type socket struct {
	*link
	ws       js.Value
	handlers map[string]js.Func
	onText   js.Func
	ready    chan struct{} // closed when it opens
	closed   chan struct{}
	signals  chan wire.Signal
}

func dial(url string, l *link, listen js.Value) (s *socket, err error) {
	defer func() {
		if thrown := recover(); thrown != nil {
			err = fmt.Errorf("cannot open %s: %v", url, thrown)
		}
	}()
	s = &socket{
		link: l, ws: js.Global().Get("WebSocket").New(url), handlers: map[string]js.Func{},
		ready: make(chan struct{}), closed: make(chan struct{}), signals: make(chan wire.Signal, 1),
	}
	s.ws.Set("binaryType", "arraybuffer")
	s.send = func(data []byte) {
		array := uint8Array.New(len(data))
		js.CopyBytesToJS(array, data)
		s.write(array)
	}
	s.on("onopen", func() { close(s.ready); s.open.raise() })
	s.on("onclose", s.lost.raise)
	s.onText = js.FuncOf(func(_ js.Value, args []js.Value) any { s.receiveSignal(args[0].String()); return nil })
	listen.Invoke(s.ws, l.id, s.onText)
	return s, nil
}

func (s *socket) on(name string, handle func()) {
	s.handlers[name] = js.FuncOf(func(js.Value, []js.Value) any { handle(); return nil })
	s.ws.Set(name, s.handlers[name])
}

func (s *socket) receiveSignal(text string) {
	var signal wire.Signal
	if json.Unmarshal([]byte(text), &signal) != nil || signal.Type != wire.SignalAnswer && signal.Type != wire.SignalError {
		return
	}
	select {
	case s.signals <- signal:
	default:
	}
}

func (s *socket) isOpen() bool { return s.ws.Get("readyState").Int() == 1 }

func (s *socket) write(data any) {
	if s.isOpen() {
		s.ws.Call("send", data)
	}
}

// exchange sends an offer, and returns the edge's reply, or nothing if the socket closes first.
func (s *socket) exchange(offer string) wire.Signal {
	select {
	case <-s.ready:
		text, _ := json.Marshal(wire.Signal{Type: wire.SignalOffer, SDP: offer})
		s.write(string(text))
	case <-s.closed:
	}
	select {
	case reply := <-s.signals:
		return reply
	case <-s.closed:
		return wire.Signal{}
	}
}

func (s *socket) close() {
	for name, handler := range s.handlers {
		s.ws.Set(name, nil)
		handler.Release()
	}
	s.ws.Call("close") // no message is delivered after this
	s.onText.Release()
	close(s.closed)
}
