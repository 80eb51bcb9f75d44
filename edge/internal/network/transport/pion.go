// This file sets pion up in the ways that both ends of a link share: the edge and the Go client.

package transport

import (
	"net"

	"github.com/pion/ice/v4"
	"github.com/pion/interceptor"
	"github.com/pion/logging"
	"github.com/pion/webrtc/v4"

	"github.com/panotile/panotile/shared/wire"
)

// silentLoggers keeps pion from printing what any stray packet can provoke.
var silentLoggers = &logging.DefaultLoggerFactory{DefaultLogLevel: logging.LogLevelDisabled}

// NewMux shares a UDP socket among peer connections. Closing the mux closes the socket.
func NewMux(udp net.PacketConn) *ice.UDPMuxDefault {
	return ice.NewUDPMuxDefault(ice.UDPMuxParams{UDPConn: udp, Logger: silentLoggers.NewLogger("mux")})
}

// Settings returns what both ends need of pion: one UDP candidate, and no look-ups of any kind. The candidate has the
// mux's port, and the local IP address of signalling, which is the WebSocket's TCP connection.
func Settings(mux *ice.UDPMuxDefault, signalling net.Conn) webrtc.SettingEngine {
	settings := webrtc.SettingEngine{LoggerFactory: silentLoggers}

	settings.SetICEUDPMux(newSingleAddressMux(mux, signalling))
	settings.SetNetworkTypes([]webrtc.NetworkType{webrtc.NetworkTypeUDP4, webrtc.NetworkTypeUDP6})
	settings.SetIncludeLoopbackCandidate(true)
	settings.SetICEMulticastDNSMode(ice.MulticastDNSModeDisabled)
	// The edge knows a viewer only as a peer-reflexive candidate, so there is no better one to wait for.
	settings.SetPrflxAcceptanceMinWait(0)

	settings.SetSCTPMaxMessageSize(wire.MaxMessageBytes)
	settings.EnableSCTPZeroChecksum(true) // DTLS has checked every byte already
	return settings
}

// NewPeerConnection returns a peer connection without the codecs and interceptors for audio and video.
func NewPeerConnection(settings webrtc.SettingEngine) (*webrtc.PeerConnection, error) {
	api := webrtc.NewAPI(
		webrtc.WithSettingEngine(settings),
		webrtc.WithMediaEngine(new(webrtc.MediaEngine)),
		webrtc.WithInterceptorRegistry(new(interceptor.Registry)),
	)
	return api.NewPeerConnection(webrtc.Configuration{})
}

// CreateChannels creates the protocol's two data channels. They are negotiated in advance, so both ends must do this.
func CreateChannels(pc *webrtc.PeerConnection) (control, media *webrtc.DataChannel, err error) {
	control, err = pc.CreateDataChannel(wire.ControlLabel, &webrtc.DataChannelInit{
		Negotiated: new(true),
		ID:         new(wire.ControlStream),
	})
	if err != nil {
		return nil, nil, err
	}

	media, err = pc.CreateDataChannel(wire.MediaLabel, &webrtc.DataChannelInit{
		Negotiated: new(true),
		ID:         new(wire.MediaStream),
		Ordered:    new(false),
	})
	return control, media, err
}

// singleAddressMux shows pion a single address of a socket that may listen on many, so that it gathers one candidate.
type singleAddressMux struct {
	*ice.UDPMuxDefault
	address *net.UDPAddr
}

// newSingleAddressMux shows the mux's port at the local IP address of a TCP connection.
func newSingleAddressMux(mux *ice.UDPMuxDefault, tcp net.Conn) singleAddressMux {
	ip := tcp.LocalAddr().(*net.TCPAddr).IP
	port := mux.LocalAddr().(*net.UDPAddr).Port
	return singleAddressMux{UDPMuxDefault: mux, address: &net.UDPAddr{IP: ip, Port: port}}
}

// GetListenAddresses returns the addresses that pion makes candidates of.
func (m singleAddressMux) GetListenAddresses() []net.Addr {
	return []net.Addr{m.address}
}
