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

// socketBuffer holds a burst of tiles while the program is busy, as a browser's does.
const socketBuffer = 4 << 20

// receiveWindow is Chromium's. pion's own would end at 40 Mbit/s on a path of 200 ms.
const receiveWindow = 5 << 20

type peer struct {
	mux            *ice.UDPMuxDefault
	pc             *webrtc.PeerConnection
	control, media *webrtc.DataChannel
}

// Upgrade opens WebRTC on a connection that was dialled without it. Send then
// uses it, and a Hello moves the session over. After an error the WebSocket
// works as before. A connection is upgraded at most once.
func (c *Conn) Upgrade(ctx context.Context) error {
	if err := c.upgrade(ctx); err != nil {
		return fmt.Errorf("WebRTC did not open: %w", err)
	}
	return nil
}

func (c *Conn) upgrade(ctx context.Context) error {
	p, err := c.newPeer()
	if err != nil {
		return err
	}
	opened := make(chan struct{})
	p.media.OnOpen(func() { close(opened) })
	deliver := func(m webrtc.DataChannelMessage) { c.deliver(m.Data) }
	p.control.OnMessage(deliver)
	p.media.OnMessage(deliver)
	if err := c.offer(p.pc); err != nil {
		return err
	}
	for {
		select {
		case s := <-c.signals:
			if s.Type == wire.SignalError {
				return fmt.Errorf("the edge says %q", s.Text)
			}
			if err := p.pc.SetRemoteDescription(webrtc.SessionDescription{Type: webrtc.SDPTypeAnswer, SDP: s.SDP}); err != nil {
				return err
			}
		case <-opened:
			p.pc.OnConnectionStateChange(func(state webrtc.PeerConnectionState) {
				if state == webrtc.PeerConnectionStateFailed {
					c.fail(errors.New("the WebRTC link to the edge failed"))
				}
			})
			c.mu.Lock()
			defer c.mu.Unlock()
			c.onWebRTC = true
			return nil
		case <-ctx.Done():
			return fmt.Errorf("%w: is UDP blocked?", ctx.Err())
		case <-c.ctx.Done():
			return context.Cause(c.ctx)
		}
	}
}

func (c *Conn) offer(pc *webrtc.PeerConnection) error {
	offer, err := pc.CreateOffer(nil)
	if err == nil {
		err = pc.SetLocalDescription(offer)
	}
	if err != nil {
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.ws.WriteJSON(wire.Signal{Type: wire.SignalOffer, SDP: offer.SDP})
}

// newPeer makes the connection's peer, which Close releases.
func (c *Conn) newPeer() (*peer, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.peer != nil || c.ctx.Err() != nil {
		return nil, errors.New("the connection is closed, or has tried before")
	}
	socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: c.ws.LocalAddr().(*net.TCPAddr).IP})
	if err != nil {
		return nil, err
	}
	_ = socket.SetReadBuffer(socketBuffer) // a smaller one only drops more
	var udp net.PacketConn = socket
	if c.options.WrapUDP != nil {
		udp = c.options.WrapUDP(udp)
	}
	p := &peer{mux: transport.NewMux(udp)}
	c.peer = p
	settings := transport.Settings(p.mux, c.ws.NetConn())
	settings.SetSCTPMaxReceiveBufferSize(receiveWindow)
	if p.pc, err = transport.NewPeerConnection(settings); err != nil {
		return nil, err
	}
	p.control, p.media, err = transport.Channels(p.pc)
	return p, err
}

func (p *peer) close() {
	if p.pc != nil {
		_ = p.pc.Close()
	}
	_ = p.mux.Close()
}
