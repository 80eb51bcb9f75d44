package transport

import (
	"fmt"
	"net"
	"net/netip"
	"strings"

	"github.com/pion/ice/v4"
	"github.com/pion/interceptor"
	"github.com/pion/logging"
	"github.com/pion/webrtc/v4"

	"github.com/panotile/panotile/shared/wire"
)

// quiet keeps pion from printing what any stray packet can provoke.
var quiet = &logging.DefaultLoggerFactory{DefaultLogLevel: logging.LogLevelDisabled}

// NewMux shares a UDP socket among peers. Closing the mux closes the socket.
func NewMux(udp net.PacketConn) *ice.UDPMuxDefault {
	return ice.NewUDPMuxDefault(ice.UDPMuxParams{UDPConn: udp, Logger: quiet.NewLogger("mux")})
}

// Settings returns what both ends need of pion: one UDP candidate, at the IP
// address that the WebSocket uses on this machine, and no look-ups of any kind.
func Settings(mux *ice.UDPMuxDefault, socket net.Conn) webrtc.SettingEngine {

	e := webrtc.SettingEngine{LoggerFactory: quiet}
	e.SetICEUDPMux(oneAddressOf(mux, socket))
	e.SetNetworkTypes([]webrtc.NetworkType{webrtc.NetworkTypeUDP4, webrtc.NetworkTypeUDP6})
	e.SetIncludeLoopbackCandidate(true)
	e.SetICEMulticastDNSMode(ice.MulticastDNSModeDisabled)
	e.SetPrflxAcceptanceMinWait(0)
	e.SetSCTPMaxMessageSize(wire.MaxMessageBytes)
	e.EnableSCTPZeroChecksum(true) // DTLS has checked every byte already
	return e
}

// NewPeerConnection returns a peer connection without the machinery for audio and video.
func NewPeerConnection(e webrtc.SettingEngine) (*webrtc.PeerConnection, error) {
	return webrtc.NewAPI(
		webrtc.WithSettingEngine(e), webrtc.WithMediaEngine(new(webrtc.MediaEngine)), webrtc.WithInterceptorRegistry(new(interceptor.Registry)),
	).NewPeerConnection(webrtc.Configuration{})
}

// oneAddress shows a single address of a socket that may listen on many.
type oneAddress struct {
	*ice.UDPMuxDefault
	address *net.UDPAddr
}

func oneAddressOf(mux *ice.UDPMuxDefault, socket net.Conn) oneAddress {
	return oneAddress{mux, &net.UDPAddr{IP: socket.LocalAddr().(*net.TCPAddr).IP, Port: mux.LocalAddr().(*net.UDPAddr).Port}}
}

func (m oneAddress) GetListenAddresses() []net.Addr { return []net.Addr{m.address} }

// Channels creates the protocol's two data channels, as both ends must.
func Channels(pc *webrtc.PeerConnection) (control, media *webrtc.DataChannel, err error) {
	control, err = pc.CreateDataChannel(wire.ControlLabel, &webrtc.DataChannelInit{Negotiated: new(true), ID: new(wire.ControlStream)})
	if err != nil {
		return nil, nil, err
	}
	media, err = pc.CreateDataChannel(wire.MediaLabel, &webrtc.DataChannelInit{Negotiated: new(true), ID: new(wire.MediaStream), Ordered: new(false)})
	return control, media, err
}

// withoutCandidates removes every address that an offer names. The edge learns
// a viewer's address from its signed connectivity checks, and sends nowhere else.
func withoutCandidates(sdp string) string {
	var kept strings.Builder
	for line := range strings.FieldsFuncSeq(sdp, func(r rune) bool { return r == '\r' || r == '\n' }) {
		if !strings.Contains(strings.ToLower(line), "candidate") {
			kept.WriteString(line + "\r\n")
		}
	}
	return kept.String()
}

// withCandidates adds addresses to an answer, ranked below the one it has.
func withCandidates(sdp string, addresses []netip.AddrPort) string {
	var lines strings.Builder
	for i, a := range addresses {
		fmt.Fprintf(&lines, "a=candidate:nat%d 1 udp %d %s %d typ host\r\n", i, 126<<24|(1000-i)<<8|255, a.Addr(), a.Port())
	}
	const end = "a=end-of-candidates"
	return strings.Replace(sdp, end, lines.String()+end, 1)
}
