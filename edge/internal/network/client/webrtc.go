package client

import (
	"context"
	"errors"
	"fmt"
	"net"

	"github.com/pion/ice/v4"
	"github.com/pion/webrtc/v4"

	"github.com/panotile/panotile/edge/internal/network/transport"
	"github.com/panotile/panotile/shared/wire"
)

const (
	// socketBufferBytes lets the UDP socket hold a burst of tiles while the program is busy, as a browser's does.
	socketBufferBytes = 4 << 20
	// receiveWindowBytes is the SCTP receive window that Chromium has. pion's own would limit a path with a round trip
	// of 200 ms to 40 Mbit/s.
	receiveWindowBytes = 5 << 20
)

// peer is the client's end of a WebRTC link.
type peer struct {
	mux            *ice.UDPMuxDefault     // owns the UDP socket
	pc             *webrtc.PeerConnection // nil if it could not be made
	control, media *webrtc.DataChannel
}

// Upgrade opens WebRTC on a connection that was dialled without it. Send then uses it, and a Hello moves the session
// over. After an error the WebSocket works as before. Upgrade can be tried only once on a connection.
func (c *Conn) Upgrade(ctx context.Context) error {
	if err := c.openWebRTC(ctx); err != nil {
		return fmt.Errorf("WebRTC did not open: %w", err)
	}
	return nil
}

// openWebRTC sends an offer, applies the edge's answer, and waits for the data channels to open.
func (c *Conn) openWebRTC(ctx context.Context) error {
	p, err := c.newPeer()
	if err != nil {
		return err
	}

	opened := make(chan struct{})
	p.media.OnOpen(func() { close(opened) })
	deliver := func(message webrtc.DataChannelMessage) { c.deliverMessage(message.Data) }
	p.control.OnMessage(deliver)
	p.media.OnMessage(deliver)

	if err := c.sendOffer(p.pc); err != nil {
		return err
	}
	for {
		select {
		case reply := <-c.signals:
			if err := p.applyReply(reply); err != nil {
				return err
			}
		case <-opened:
			c.switchToWebRTC(p.pc)
			return nil
		case <-ctx.Done():
			return fmt.Errorf("%w: is UDP blocked?", ctx.Err())
		case <-c.ctx.Done():
			return context.Cause(c.ctx)
		}
	}
}

// newPeer makes the connection's peer. Conn.Close releases it, even if this fails half way.
func (c *Conn) newPeer() (*peer, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.peer != nil || c.ctx.Err() != nil {
		return nil, errors.New("the connection is closed, or has tried before")
	}

	udp, err := c.listenUDP()
	if err != nil {
		return nil, err
	}
	p := &peer{mux: transport.NewMux(udp)}
	c.peer = p

	settings := transport.Settings(p.mux, c.ws.NetConn())
	settings.SetSCTPMaxReceiveBufferSize(receiveWindowBytes)
	p.pc, err = transport.NewPeerConnection(settings)
	if err != nil {
		return nil, err
	}
	p.control, p.media, err = transport.CreateChannels(p.pc)
	return p, err
}

// listenUDP opens the socket for WebRTC, at the local IP address that the WebSocket uses.
func (c *Conn) listenUDP() (net.PacketConn, error) {
	localIP := c.ws.LocalAddr().(*net.TCPAddr).IP
	socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: localIP})
	if err != nil {
		return nil, err
	}
	_ = socket.SetReadBuffer(socketBufferBytes) // if the system refuses, a smaller buffer only drops more

	if c.options.WrapUDP != nil {
		return c.options.WrapUDP(socket), nil
	}
	return socket, nil
}

// sendOffer sends the edge an SDP offer. It does not wait for candidates, since the edge uses none of them.
func (c *Conn) sendOffer(pc *webrtc.PeerConnection) error {
	offer, err := pc.CreateOffer(nil)
	if err != nil {
		return err
	}
	if err := pc.SetLocalDescription(offer); err != nil {
		return err
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	return c.ws.WriteJSON(wire.Signal{Type: wire.SignalOffer, SDP: offer.SDP})
}

// switchToWebRTC makes Send use a link that has opened. From then on, a failure of that link ends the connection.
func (c *Conn) switchToWebRTC(pc *webrtc.PeerConnection) {
	pc.OnConnectionStateChange(func(state webrtc.PeerConnectionState) {
		if state == webrtc.PeerConnectionStateFailed {
			c.fail(errors.New("the WebRTC link to the edge failed"))
		}
	})

	c.mu.Lock()
	defer c.mu.Unlock()
	c.onWebRTC = true
}

// applyReply takes the edge's reply to the offer, which is an SDP answer or an error.
func (p *peer) applyReply(reply wire.Signal) error {
	if reply.Type == wire.SignalError {
		return fmt.Errorf("the edge says %q", reply.Text)
	}
	return p.pc.SetRemoteDescription(webrtc.SessionDescription{Type: webrtc.SDPTypeAnswer, SDP: reply.SDP})
}

func (p *peer) close() {
	if p.pc != nil {
		_ = p.pc.Close()
	}
	_ = p.mux.Close()
}
