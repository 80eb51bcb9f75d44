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

// stockBuffer is how much the stock sender keeps with SCTP, topped up when half
// is left. pion's flow-control example has 1 MiB, which a long, fast link outruns.
const stockBuffer = 4 << 20

// stockServer sends the same chunks on the same channels as the edge, with pion as it comes.
type stockServer struct{ data []byte }

func (s stockServer) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	ws, err := new(websocket.Upgrader).Upgrade(w, r, nil)
	if err != nil {
		return
	}
	defer ws.Close() //nolint:errcheck // given up
	if err := s.serve(ws); err != nil {
		_ = ws.WriteJSON(wire.Signal{Type: wire.SignalError, Text: err.Error()})
	}
}

func (s stockServer) serve(ws *websocket.Conn) error {
	var offer wire.Signal
	if err := ws.ReadJSON(&offer); err != nil {
		return err
	}
	// These settings only keep it to loopback.
	var e webrtc.SettingEngine
	e.SetIncludeLoopbackCandidate(true)
	e.SetIPFilter(net.IP.IsLoopback)
	e.SetNetworkTypes([]webrtc.NetworkType{webrtc.NetworkTypeUDP4})
	e.SetICEMulticastDNSMode(ice.MulticastDNSModeDisabled)
	pc, err := webrtc.NewAPI(webrtc.WithSettingEngine(e)).NewPeerConnection(webrtc.Configuration{})
	if err != nil {
		return err
	}
	defer pc.Close() //nolint:errcheck // given up
	control, media, err := transport.Channels(pc)
	if err != nil {
		return err
	}
	room, hungUp := make(chan struct{}, 1), make(chan struct{})
	defer close(hungUp)
	wake := func() {
		select {
		case room <- struct{}{}:
		default:
		}
	}
	media.SetBufferedAmountLowThreshold(stockBuffer / 2)
	media.OnBufferedAmountLow(wake)
	control.OnMessage(func(webrtc.DataChannelMessage) { wake() })
	media.OnOpen(func() { s.pump(media, room, hungUp) })

	gathered := webrtc.GatheringCompletePromise(pc)
	if err := pc.SetRemoteDescription(webrtc.SessionDescription{Type: webrtc.SDPTypeOffer, SDP: offer.SDP}); err != nil {
		return err
	}
	answer, err := pc.CreateAnswer(nil)
	if err == nil {
		err = pc.SetLocalDescription(answer)
	}
	if err != nil {
		return err
	}
	<-gathered
	if err := ws.WriteJSON(wire.Signal{Type: wire.SignalAnswer, SDP: pc.LocalDescription().SDP}); err != nil {
		return err
	}
	_, _, err = ws.ReadMessage()
	return err
}

func (s stockServer) pump(media *webrtc.DataChannel, room, hungUp <-chan struct{}) {
	chunks, buf := stream{data: s.data}, make([]byte, 0, wire.MaxMessageBytes)
	for {
		select {
		case <-room:
		case <-hungUp:
			return
		}
		for media.BufferedAmount() < stockBuffer {
			if media.Send(wire.Append(buf, chunks.Next(true))) != nil {
				return
			}
		}
	}
}
