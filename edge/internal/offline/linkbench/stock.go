package linkbench

import (
	"net"
	"net/http"

	"github.com/gorilla/websocket"
	"github.com/pion/ice/v4"
	"github.com/pion/webrtc/v4"

	"github.com/panotile/panotile/edge/internal/network/transport"
	"github.com/panotile/panotile/shared/wire"
)

// stockBufferBytes is how much the stock sender keeps buffered in SCTP. It is topped up when half is left. pion's
// flow-control example has 1 MiB, which a long, fast link outruns.
const stockBufferBytes = 4 << 20

// stockServer is the stock sender. It sends the same chunks on the same channels as the edge, with pion's defaults.
type stockServer struct {
	source []byte // what the chunks are cut from
}

// ServeHTTP serves one receiver's WebSocket, and reports any failure on it.
func (s stockServer) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var upgrader websocket.Upgrader
	ws, err := upgrader.Upgrade(w, r, nil)
	if err != nil {
		return // Upgrade has answered the request
	}
	defer func() { _ = ws.Close() }()

	if err := s.serve(ws); err != nil {
		_ = ws.WriteJSON(wire.Signal{Type: wire.SignalError, Text: err.Error()})
	}
}

// serve answers the offer that comes on a WebSocket, and sends chunks until the receiver closes that WebSocket.
func (s stockServer) serve(ws *websocket.Conn) error {
	var offer wire.Signal
	if err := ws.ReadJSON(&offer); err != nil {
		return err
	}

	pc, err := newStockPeerConnection()
	if err != nil {
		return err
	}
	defer func() { _ = pc.Close() }()
	control, media, err := transport.CreateChannels(pc)
	if err != nil {
		return err
	}

	done := make(chan struct{})
	defer close(done)
	s.sendAfterHello(control, media, done)

	answer, err := answerOffer(pc, offer.SDP)
	if err != nil {
		return err
	}
	if err := ws.WriteJSON(wire.Signal{Type: wire.SignalAnswer, SDP: answer}); err != nil {
		return err
	}

	// The receiver sends nothing more on the WebSocket, so this waits for its end.
	_, _, err = ws.ReadMessage()
	return err
}

// newStockPeerConnection returns a peer connection whose only settings are those that keep it to loopback.
func newStockPeerConnection() (*webrtc.PeerConnection, error) {
	var settings webrtc.SettingEngine
	settings.SetIncludeLoopbackCandidate(true)
	settings.SetIPFilter(net.IP.IsLoopback)
	settings.SetNetworkTypes([]webrtc.NetworkType{webrtc.NetworkTypeUDP4})
	settings.SetICEMulticastDNSMode(ice.MulticastDNSModeDisabled)

	api := webrtc.NewAPI(webrtc.WithSettingEngine(settings))
	return api.NewPeerConnection(webrtc.Configuration{})
}

// answerOffer applies an SDP offer, and returns the SDP answer once it has all its candidates.
func answerOffer(pc *webrtc.PeerConnection, offer string) (string, error) {
	gathered := webrtc.GatheringCompletePromise(pc)
	if err := pc.SetRemoteDescription(webrtc.SessionDescription{Type: webrtc.SDPTypeOffer, SDP: offer}); err != nil {
		return "", err
	}
	answer, err := pc.CreateAnswer(nil)
	if err != nil {
		return "", err
	}
	if err := pc.SetLocalDescription(answer); err != nil {
		return "", err
	}

	<-gathered
	return pc.LocalDescription().SDP, nil
}

// sendAfterHello sets the callbacks that keep the media channel supplied, from the receiver's Hello until done closes.
func (s stockServer) sendAfterHello(control, media *webrtc.DataChannel, done <-chan struct{}) {
	wakeups := make(chan struct{}, 1)
	wake := func() {
		select {
		case wakeups <- struct{}{}:
		default:
		}
	}

	media.SetBufferedAmountLowThreshold(stockBufferBytes / 2)
	media.OnBufferedAmountLow(wake)
	control.OnMessage(func(webrtc.DataChannelMessage) { wake() })
	media.OnOpen(func() { s.sendLoop(media, wakeups, done) })
}

// sendLoop tops up the media channel's buffer at each wake-up, until sending fails or done closes.
func (s stockServer) sendLoop(media *webrtc.DataChannel, wakeups, done <-chan struct{}) {
	session := endlessSession{source: s.source}
	buffer := make([]byte, 0, wire.MaxMessageBytes) // reused for every message, which pion copies
	for {
		select {
		case <-wakeups:
		case <-done:
			return
		}

		for media.BufferedAmount() < stockBufferBytes {
			chunk := session.Next(true)
			if err := media.Send(wire.Append(buffer, chunk)); err != nil {
				return
			}
		}
	}
}
