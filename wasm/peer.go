//go:build js && wasm

package main

import (
	"errors"
	"syscall/js"

	"github.com/pion/webrtc/v4"

	"github.com/panotile/panotile/shared/wire"
)

// peer is the WebRTC connection behind a link.
type peer struct {
	link     *link
	pc       *webrtc.PeerConnection
	channels []*webrtc.DataChannel
}

func newPeer(l *link, listen js.Value) (*peer, error) {
	pc, err := webrtc.NewPeerConnection(webrtc.Configuration{})
	if err != nil {
		return nil, err
	}
	p := &peer{link: l, pc: pc}
	channel := func(label string, stream uint16, ordered bool) (*webrtc.DataChannel, error) {
		negotiated := true
		dc, err := pc.CreateDataChannel(label, &webrtc.DataChannelInit{Negotiated: &negotiated, ID: &stream, Ordered: &ordered})
		if err != nil {
			return nil, err
		}
		p.channels = append(p.channels, dc)
		dc.JSValue().Set("binaryType", "arraybuffer")
		listen.Invoke(dc.JSValue(), l.id) // OnMessage would cost a goroutine, a copy and a dozen crossings for each chunk
		dc.OnClose(l.lost.raise)
		return dc, nil
	}
	control, errControl := channel(wire.ControlLabel, wire.ControlStream, true)
	_, errMedia := channel(wire.MediaLabel, wire.MediaStream, false)
	if err := errors.Join(errControl, errMedia); err != nil {
		p.close()
		return nil, err
	}
	control.OnOpen(l.open.raise)
	l.send = func(data []byte) {
		if control.Send(data) != nil {
			l.lost.raise()
		}
	}
	return p, nil
}

// negotiate makes the offer and applies the answer. If either fails the link is lost.
func (p *peer) negotiate(s *socket) {
	offer, err := p.pc.CreateOffer(nil)
	if err == nil {
		err = p.pc.SetLocalDescription(offer)
	}
	if err == nil {
		reply := s.exchange(offer.SDP)
		if err = errors.New(reply.Text); reply.Type == wire.SignalAnswer {
			err = p.pc.SetRemoteDescription(webrtc.SessionDescription{Type: webrtc.SDPTypeAnswer, SDP: reply.SDP})
		}
	}
	if err != nil {
		p.link.lost.raise()
	}
}

func (p *peer) close() {
	for _, dc := range p.channels {
		// Close releases the handlers, but leaves them in place for the browser to call.
		for _, handler := range []string{"onopen", "onclose"} {
			dc.JSValue().Set(handler, nil)
		}
		_ = dc.Close()
	}
	_ = p.pc.Close()
}
