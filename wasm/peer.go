//go:build js && wasm

package main

import (
	"errors"
	"syscall/js"

	"github.com/pion/webrtc/v4"

	"github.com/panotile/panotile/shared/wire"
)

// peer is the WebRTC peer connection behind a link. It has an ordered data channel for control messages, and an
// unordered one for media.
type peer struct {
	link     *link
	conn     *webrtc.PeerConnection
	channels []*webrtc.DataChannel
}

// newPeer makes a peer connection with its data channels, and attaches it to a link. listen is the page's function that
// routes a channel's messages to the inbox.
func newPeer(l *link, listen js.Value) (*peer, error) {
	conn, err := webrtc.NewPeerConnection(webrtc.Configuration{})
	if err != nil {
		return nil, err
	}
	p := &peer{link: l, conn: conn}

	const ordered, unordered = true, false
	control, controlErr := p.addChannel(wire.ControlLabel, wire.ControlStream, ordered, listen)
	_, mediaErr := p.addChannel(wire.MediaLabel, wire.MediaStream, unordered, listen)
	if err := errors.Join(controlErr, mediaErr); err != nil {
		p.close()
		return nil, err
	}

	control.OnOpen(l.opened.notify)
	l.send = func(data []byte) {
		if err := control.Send(data); err != nil {
			l.lost.notify()
		}
	}
	return p, nil
}

// addChannel creates a pre-negotiated data channel: both ends know its stream ID, so neither announces it.
func (p *peer) addChannel(label string, streamID uint16, ordered bool, listen js.Value) (*webrtc.DataChannel, error) {
	negotiated := true
	settings := &webrtc.DataChannelInit{Negotiated: &negotiated, ID: &streamID, Ordered: &ordered}
	channel, err := p.conn.CreateDataChannel(label, settings)
	if err != nil {
		return nil, err
	}
	p.channels = append(p.channels, channel)

	// The page receives the messages itself. pion's OnMessage would cost a goroutine, a copy and a dozen calls between
	// Go and JavaScript for each chunk.
	channel.JSValue().Set("binaryType", "arraybuffer")
	listen.Invoke(channel.JSValue(), p.link.id)

	channel.OnClose(p.link.lost.notify)
	return channel, nil
}

// negotiate runs the offer and answer exchange through the signalling socket. If that fails, the link is lost.
func (p *peer) negotiate(signalling *socket) {
	if err := p.exchangeDescriptions(signalling); err != nil {
		p.link.lost.notify()
	}
}

// exchangeDescriptions sends an offer, waits for the edge's answer, and applies it.
func (p *peer) exchangeDescriptions(signalling *socket) error {
	offer, err := p.conn.CreateOffer(nil)
	if err != nil {
		return err
	}
	if err := p.conn.SetLocalDescription(offer); err != nil {
		return err
	}

	reply := signalling.sendOffer(offer.SDP)
	if reply.Type != wire.SignalAnswer {
		return errors.New(reply.Text)
	}
	answer := webrtc.SessionDescription{Type: webrtc.SDPTypeAnswer, SDP: reply.SDP}
	return p.conn.SetRemoteDescription(answer)
}

// close closes the data channels and the peer connection.
func (p *peer) close() {
	for _, channel := range p.channels {
		// pion's Close releases the Go handlers, but leaves them in place for the browser to call. Remove them first.
		channel.JSValue().Set("onopen", nil)
		channel.JSValue().Set("onclose", nil)
		_ = channel.Close()
	}
	_ = p.conn.Close()
}
