package transport

import (
	"context"
	"errors"
	"strings"
	"sync"
	"time"

	"github.com/pion/webrtc/v4"

	"github.com/panotile/panotile/shared/wire"
)

const (
	// minCwnd spares a new link three round trips of slow start, and one that had a
	// timeout the same again. It floods no slow link, since our window is the tighter.
	minCwnd = 32 << 10
	// cwndStep is the growth each round trip after a loss. At the usual single packet,
	// a long link would take most of a minute to fill again.
	cwndStep = 8 << 10
	// maxRTO keeps retransmissions from backing off to a minute during an outage.
	maxRTO = time.Second
	// receiveBuffer bounds what a viewer can make SCTP hold.
	receiveBuffer = 128 << 10
	// controlWindow bounds the unacknowledged messages of the control channel.
	controlWindow = 64 << 10
)

// peer is the WebRTC link.
type peer struct {
	conn           *connection
	pc             *webrtc.PeerConnection
	control, media *webrtc.DataChannel
	unopened       *time.Timer
	shaken         func() // gives up its place among the handshakes
	closed         chan struct{}
	closing        sync.Once

	born   time.Time
	window window
}

func newPeer(c *connection) (*peer, error) {
	timeout := c.server.Timeout
	e := Settings(c.server.mux, c.socket.tcp)
	e.SetLite(true)
	e.SetICETimeouts(timeout/2, timeout/2, timeout/15)
	e.SetDTLSInsecureSkipHelloVerify(true) // ICE has proved the viewer's address already
	e.SetSCTPMinCwnd(minCwnd)
	e.SetSCTPCwndCAStep(cwndStep)
	e.SetSCTPRTOMax(maxRTO)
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
	p := &peer{conn: c, pc: pc, shaken: shaken, closed: make(chan struct{}), born: time.Now()}
	if p.control, p.media, err = Channels(pc); err != nil {
		shaken()
		return nil, errors.Join(err, pc.Close())
	}
	p.listen()
	return p, nil
}

func (p *peer) listen() {
	opened := make(chan struct{})
	p.unopened = time.AfterFunc(p.conn.server.HandshakeTimeout, p.close)
	p.media.OnOpen(func() {
		p.shaken()
		p.unopened.Stop()
		close(opened)
	})
	p.control.OnMessage(func(m webrtc.DataChannelMessage) {
		select {
		case <-opened: // a Hello can arrive between the opening of one channel and the other
			p.conn.receive(p, m.Data)
		case <-p.closed:
		}
	})
	p.control.SetBufferedAmountLowThreshold(controlWindow / 2)
	p.control.OnBufferedAmountLow(p.conn.wake)
	p.media.OnBufferedAmountLow(p.conn.wake)
	p.control.OnClose(p.close)
	p.pc.OnDataChannel(func(*webrtc.DataChannel) { go p.close() }) // the protocol has no other channels
	p.pc.OnConnectionStateChange(func(state webrtc.PeerConnectionState) {
		if state == webrtc.PeerConnectionStateFailed || state == webrtc.PeerConnectionStateClosed {
			p.close()
		}
	})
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
	for {
		now, unacked := time.Since(p.born), int64(p.media.BufferedAmount())
		chunks = p.window.room(now, unacked)
		level := p.window.wakeAt(now)
		// pion sends unordered data first. While its congestion window is full, one
		// more chunk each time would keep a control message waiting for ever.
		if chunks && unackedControl > 0 {
			if limit := int64(p.pc.SCTP().Stats().CongestionWindow) - drained; unacked > limit {
				chunks, level = false, max(level, limit)
			}
		}
		if level < 0 {
			return true, chunks
		}
		// pion signals only a crossing, so one that came before the threshold was set is looked for.
		if p.media.SetBufferedAmountLowThreshold(uint64(level)); int64(p.media.BufferedAmount()) > level {
			return true, chunks
		}
	}
}

func (p *peer) idle() { p.window.idle(time.Since(p.born)) }

func (p *peer) send(m wire.Message) error {
	if _, ok := m.(*wire.Chunk); !ok {
		return encoded(m, p.control.Send)
	}
	return encoded(m, func(data []byte) error {
		p.window.wrote(time.Since(p.born), len(data))
		return p.media.Send(data)
	})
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
