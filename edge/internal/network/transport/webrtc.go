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
	// maxReceiveBuffer bounds the bytes that a viewer can make SCTP hold, and so the size of one message.
	maxReceiveBuffer = 128 << 10
	// smallReadBuffer is the size of the buffer that an idle viewer keeps. A longer message gets a temporary buffer,
	// which grows by readBufferGrowth until the message fits.
	smallReadBuffer  = 512
	readBufferGrowth = 4
	// controlWindow bounds the unacknowledged bytes on the control channel.
	controlWindow = 64 << 10
)

// webRTCLink is the link over a WebRTC peer connection. Chunks go on its unordered media channel, through a pacer.
// Every other message, in both directions, goes on its ordered control channel.
type webRTCLink struct {
	conn  *connection
	pc    *webrtc.PeerConnection
	pacer *pace.Pacer

	handshakeTimer *time.Timer // closes the link if its channels do not open in time
	endHandshake   func()      // frees the link's slot in admission control; may be called more than once

	closed    chan struct{}
	closeOnce sync.Once

	// These are set when the channels open, before the first message is read.
	control, media *datachannel.DataChannel
}

// newWebRTCLink returns a link that is ready for an offer. It fails if too many handshakes are under way.
func newWebRTCLink(conn *connection) (*webRTCLink, error) {
	pacer := pace.New(conn.server.udp, conn.wake)
	settings := edgeSettings(conn, pacer)

	endHandshake, err := conn.server.admission.beginHandshake()
	if err != nil {
		return nil, err
	}
	pc, err := NewPeerConnection(settings)
	if err != nil {
		endHandshake()
		return nil, err
	}
	control, media, err := CreateChannels(pc)
	if err != nil {
		endHandshake()
		closeErr := pc.Close()
		return nil, errors.Join(err, closeErr)
	}

	l := &webRTCLink{
		conn:         conn,
		pc:           pc,
		pacer:        pacer,
		endHandshake: endHandshake,
		closed:       make(chan struct{}),
	}
	l.handshakeTimer = time.AfterFunc(conn.server.HandshakeTimeout, l.close)
	l.setCallbacks(control, media)
	return l, nil
}

// edgeSettings returns pion's settings for the edge's end of a link, whose packets go through a pacer.
func edgeSettings(conn *connection, pacer *pace.Pacer) webrtc.SettingEngine {
	server := conn.server
	settings := Settings(server.mux, conn.socket.tcp)
	settings.DetachDataChannels()

	mux := newSingleAddressMux(server.mux, conn.socket.tcp)
	settings.SetICEUDPMux(pacedMux{UDPMux: mux, pacer: pacer})
	settings.SetLite(true)

	// pion counts the time to "failed" from "disconnected", so a silent link fails after the server's timeout.
	disconnectedAfter := server.Timeout / 2
	failedAfter := server.Timeout / 2
	keepAliveInterval := server.Timeout / 15 // by default 2 s, as pion's is
	settings.SetICETimeouts(disconnectedAfter, failedAfter, keepAliveInterval)

	settings.SetDTLSInsecureSkipHelloVerify(true) // ICE has proved the viewer's address already
	// Every browser has AES-128-GCM, processors speed it up, and the pacer knows its overhead.
	settings.SetDTLSCipherSuites(
		dtls.TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256,
		dtls.TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256,
	)

	// These three leave congestion control to the pacer.
	settings.SetSCTPMinCwnd(pace.MinCwnd)
	settings.SetSCTPFastRtxWnd(pace.FastRetransmitWindow)
	settings.SetSCTPRTOMax(pace.MaxRTO)

	settings.SetSCTPMaxReceiveBufferSize(maxReceiveBuffer)
	return settings
}

// setCallbacks has pion run the link when its channels open, and close it when it fails.
func (l *webRTCLink) setCallbacks(control, media *webrtc.DataChannel) {
	// pion opens the channels in order, so control is open too. It gives this callback a goroutine of its own.
	media.OnOpen(func() { l.run(control, media) })

	// The protocol has no other channels, so a viewer that opens one loses the link.
	l.pc.OnDataChannel(func(*webrtc.DataChannel) { go l.close() })

	l.pc.OnConnectionStateChange(func(state webrtc.PeerConnectionState) {
		if state == webrtc.PeerConnectionStateFailed || state == webrtc.PeerConnectionStateClosed {
			l.close()
		}
	})
}

// answer applies the viewer's SDP offer, and returns the SDP answer with all of the edge's candidates in it.
func (l *webRTCLink) answer(offer string) (string, error) {
	onlyDataChannels := strings.Count(offer, "\nm=") == 1 && strings.Contains(offer, "\nm=application ")
	isICELite := strings.Contains(offer, "a=ice-lite") // the edge is ICE-lite, so the viewer must do the checks
	if !onlyDataChannels || isICELite {
		return "", errors.New("it must come from a full ICE agent and hold one media section, for data channels")
	}

	remote := webrtc.SessionDescription{Type: webrtc.SDPTypeOffer, SDP: withoutCandidates(offer)}
	if err := l.pc.SetRemoteDescription(remote); err != nil {
		return "", err
	}
	answer, err := l.pc.CreateAnswer(nil)
	if err != nil {
		return "", err
	}
	gathered := webrtc.GatheringCompletePromise(l.pc)
	if err := l.pc.SetLocalDescription(answer); err != nil {
		return "", err
	}

	select {
	case <-gathered:
		return withCandidates(l.pc.LocalDescription().SDP, l.conn.server.Advertised), nil
	case <-l.closed:
		return "", errors.New("gathering its address took too long")
	}
}

// run serves the link from when its channels have opened until the control channel ends, and then closes it.
func (l *webRTCLink) run(control, media *webrtc.DataChannel) {
	defer l.close()
	l.endHandshake()
	l.handshakeTimer.Stop()

	l.control = detach(control)
	l.media = detach(media)
	if l.control == nil || l.media == nil {
		return
	}

	l.control.SetBufferedAmountLowThreshold(controlWindow / 2)
	l.control.OnBufferedAmountLow(l.conn.wake)
	l.pacer.Attach(l.media)

	go l.closeWhenStalled()
	l.readControl()
}

// detach returns a channel without pion's reader, and without the goroutine that pion starts for each acknowledgement.
// It returns nil if the channel has closed.
func detach(channel *webrtc.DataChannel) *datachannel.DataChannel {
	detached, _ := channel.Detach()
	raw, _ := detached.(*datachannel.DataChannel)
	return raw
}

// readControl passes the viewer's messages to the connection, until the control channel ends.
func (l *webRTCLink) readControl() {
	small := make([]byte, smallReadBuffer) // reused for every message that fits
	buffer := small
	for {
		n, err := l.control.Read(buffer)
		if errors.Is(err, io.ErrShortBuffer) && len(buffer) < maxReceiveBuffer {
			buffer = make([]byte, readBufferGrowth*len(buffer)) // SCTP keeps the message for the next Read
			continue
		}
		if err != nil {
			return
		}

		l.conn.handleMessage(l, buffer[:n])
		buffer = small
	}
}

// closeWhenStalled closes the link if the viewer acknowledges nothing of what it was sent for the server's timeout,
// which means that it does not read.
func (l *webRTCLink) closeWhenStalled() {
	timeout := l.conn.server.Timeout
	for {
		remaining := timeout - l.pacer.StalledFor()
		select {
		case <-time.After(remaining):
			if l.pacer.StalledFor() >= timeout {
				l.close()
			}
		case <-l.closed:
			return
		}
	}
}

// close ends the link and its session, and leaves the WebSocket as it is. It may be called more than once.
func (l *webRTCLink) close() {
	l.closeOnce.Do(func() {
		close(l.closed)
		l.endHandshake()
		l.conn.onLinkClosed(l)
		_ = l.pc.Close()
		l.pacer.Close()
	})
	l.handshakeTimer.Stop()
}

func (*webRTCLink) name() string { return WebRTC }

// canSend reports whether the control channel has room for a message, and whether the pacer has room for a chunk too.
func (l *webRTCLink) canSend() (messages, chunks bool) {
	select {
	case <-l.closed:
		return false, false
	default:
	}

	unackedControl := l.control.BufferedAmount()
	if unackedControl > controlWindow {
		return false, false
	}

	// pion sends unordered data first. While the viewer's receive buffer is full, one more chunk each time would keep
	// a control message waiting for ever.
	yieldToControl := unackedControl > 0
	return true, l.pacer.CanSend(yieldToControl)
}

func (l *webRTCLink) markAppLimited() {
	l.pacer.MarkAppLimited()
}

// send puts a chunk on the media channel, through the pacer, and any other message on the control channel.
func (l *webRTCLink) send(message wire.Message) error {
	if _, isChunk := message.(*wire.Chunk); isChunk {
		return writeEncoded(message, l.pacer.Send)
	}
	return writeEncoded(message, func(data []byte) error {
		_, err := l.control.Write(data)
		return err
	})
}

// flush waits until the viewer has acknowledged every control message, the link closes, or ctx ends. It takes the
// connection's wake-ups, so the send loop must have ended.
func (l *webRTCLink) flush(ctx context.Context) {
	l.control.SetBufferedAmountLowThreshold(0)
	for l.control.BufferedAmount() > 0 {
		select {
		case <-l.conn.wakeups:
		case <-l.closed:
			return
		case <-ctx.Done():
			return
		}
	}
}
