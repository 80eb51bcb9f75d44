package transport

import (
	"context"
	"errors"
	"io"
	"strings"
	"sync"
	"time"

	"github.com/pion/datachannel"
	"github.com/pion/dtls/v3"
	"github.com/pion/webrtc/v4"

	"github.com/panotile/panotile/edge/internal/network/pace"
	"github.com/panotile/panotile/shared/wire"
)

const (
	// receiveBuffer bounds what a viewer can make SCTP hold.
	receiveBuffer = 128 << 10
	// usualMessage is the buffer that an idle viewer keeps.
	usualMessage = 512
	// controlWindow bounds the unacknowledged messages of the control channel.
	controlWindow = 64 << 10
)

// peer is the WebRTC link.
type peer struct {
	conn     *connection
	pc       *webrtc.PeerConnection
	pacer    *pace.Pacer
	unopened *time.Timer
	shaken   func() // gives up its place among the handshakes
	closed   chan struct{}
	closing  sync.Once

	// These are set before the first message is read.
	control, media *datachannel.DataChannel
}

func newPeer(c *connection) (*peer, error) {
	timeout := c.server.Timeout
	pacer := pace.New(c.server.udp, c.wake)
	e := Settings(c.server.mux, c.socket.tcp)
	e.SetICEUDPMux(pacedMux{oneAddressOf(c.server.mux, c.socket.tcp), pacer})
	e.SetLite(true)
	e.DetachDataChannels()
	e.SetICETimeouts(timeout/2, timeout/2, timeout/15)
	e.SetDTLSInsecureSkipHelloVerify(true) // ICE has proved the viewer's address already
	// Every browser has this cipher, processors speed it up, and the pacer knows its overhead.
	e.SetDTLSCipherSuites(dtls.TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256, dtls.TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256)
	e.SetSCTPMinCwnd(pace.MinCwnd)
	e.SetSCTPFastRtxWnd(pace.RepairWindow)
	e.SetSCTPRTOMax(pace.MaxRTO)
	e.SetSCTPMaxReceiveBufferSize(receiveBuffer)
	shaken, err := c.server.door.shake()
	if err != nil {
		return nil, err
	}
	pc, err := NewPeerConnection(e)
	if err != nil {
		shaken()
		return nil, err
	}
	p := &peer{conn: c, pc: pc, shaken: shaken, closed: make(chan struct{}), pacer: pacer}
	control, media, err := Channels(pc)
	if err != nil {
		shaken()
		return nil, errors.Join(err, pc.Close())
	}
	p.listen(control, media)
	return p, nil
}

func (p *peer) listen(control, media *webrtc.DataChannel) {
	p.unopened = time.AfterFunc(p.conn.server.HandshakeTimeout, p.close)
	media.OnOpen(func() { // pion opens them in order, and gives this a goroutine
		defer p.close()
		p.shaken()
		p.unopened.Stop()
		if p.control, p.media = detach(control), detach(media); p.control != nil && p.media != nil {
			p.control.SetBufferedAmountLowThreshold(controlWindow / 2)
			p.control.OnBufferedAmountLow(p.conn.wake)
			p.pacer.Watch(p.media)
			go p.watch()
			p.read()
		}
	})
	p.pc.OnDataChannel(func(*webrtc.DataChannel) { go p.close() }) // the protocol has no other channels
	p.pc.OnConnectionStateChange(func(state webrtc.PeerConnectionState) {
		if state == webrtc.PeerConnectionStateFailed || state == webrtc.PeerConnectionStateClosed {
			p.close()
		}
	})
}

// detach returns the channel without pion's reader, and without the goroutine
// that pion starts for each acknowledgement.
func detach(c *webrtc.DataChannel) *datachannel.DataChannel {
	detached, _ := c.Detach() // it fails if the channel has closed
	raw, _ := detached.(*datachannel.DataChannel)
	return raw
}

// read returns when the control channel has ended.
func (p *peer) read() {
	usual := make([]byte, usualMessage)
	for buf := usual; ; {
		n, err := p.control.Read(buf)
		switch {
		case err == nil:
			p.conn.receive(p, buf[:n])
			buf = usual
		case errors.Is(err, io.ErrShortBuffer) && len(buf) < receiveBuffer:
			buf = make([]byte, 4*len(buf))
		default:
			return
		}
	}
}

func (p *peer) answer(offer string) (string, error) {
	if strings.Count(offer, "\nm=") != 1 || !strings.Contains(offer, "\nm=application ") || strings.Contains(offer, "a=ice-lite") {
		return "", errors.New("it must come from a full ICE agent and hold one media section, for data channels")
	}
	if err := p.pc.SetRemoteDescription(webrtc.SessionDescription{Type: webrtc.SDPTypeOffer, SDP: withoutCandidates(offer)}); err != nil {
		return "", err
	}
	answer, err := p.pc.CreateAnswer(nil)
	if err != nil {
		return "", err
	}
	gathered := webrtc.GatheringCompletePromise(p.pc)
	if err := p.pc.SetLocalDescription(answer); err != nil {
		return "", err
	}
	select {
	case <-gathered:
		return withCandidates(p.pc.LocalDescription().SDP, p.conn.server.Advertised), nil
	case <-p.closed:
		return "", errors.New("gathering its address took too long")
	}
}

// close ends the link and its session, and leaves the WebSocket as it is.
func (p *peer) close() {
	p.closing.Do(func() {
		close(p.closed)
		p.shaken()
		p.conn.lost(p)
		_ = p.pc.Close()
		p.pacer.Close()
	})
	p.unopened.Stop()
}

func (*peer) name() string { return WebRTC }

func (p *peer) room() (messages, chunks bool) {
	select {
	case <-p.closed:
		return false, false
	default:
	}
	unackedControl := p.control.BufferedAmount()
	if unackedControl > controlWindow {
		return false, false
	}
	// pion sends unordered data first. While the viewer's buffer is full, one more
	// chunk each time would keep a control message waiting for ever.
	return true, p.pacer.Room(unackedControl > 0)
}

func (p *peer) idle() { p.pacer.Idle() }

func (p *peer) send(m wire.Message) error {
	if _, ok := m.(*wire.Chunk); !ok {
		return encoded(m, func(data []byte) error {
			_, err := p.control.Write(data)
			return err
		})
	}
	return encoded(m, p.pacer.Send)
}

// watch ends a link that takes no more of what it was sent: the viewer does not read.
func (p *peer) watch() {
	timeout := p.conn.server.Timeout
	for {
		select {
		case <-time.After(timeout - p.pacer.Stalled()):
			if p.pacer.Stalled() >= timeout {
				p.close()
			}
		case <-p.closed:
			return
		}
	}
}

func (p *peer) flush(ctx context.Context) {
	for p.control.SetBufferedAmountLowThreshold(0); p.control.BufferedAmount() > 0; {
		select {
		case <-p.conn.woken:
		case <-p.closed:
			return
		case <-ctx.Done():
			return
		}
	}
}
