// This file relays a browser's UDP packets to the sender and back, across the shaped link.

package linkbench

import (
	"context"
	"net"

	"github.com/panotile/panotile/edge/internal/network/shaper"
)

const (
	// relayBufferBytes lets the relay's sockets hold a burst of packets while this process is busy.
	relayBufferBytes = 4 << 20
	// maxPacketBytes is more than any of WebRTC's packets takes.
	maxPacketBytes = 2048
)

// startRelay returns a port on loopback that leads across the link to the sender. The relay serves only the first
// address that uses it, and runs until ctx ends.
func startRelay(ctx context.Context, sender net.Addr, link *shaper.Shaper) (port int, err error) {
	browserSide, err := listenUntilDone(ctx)
	if err != nil {
		return 0, err
	}
	unshaped, err := listenUntilDone(ctx)
	if err != nil {
		return 0, err
	}
	senderSide := link.Wrap(unshaped)

	go relayPackets(browserSide, senderSide, sender)
	return browserSide.LocalAddr().(*net.UDPAddr).Port, nil
}

// listenUntilDone opens a UDP socket on loopback, which closes when ctx ends.
func listenUntilDone(ctx context.Context) (*net.UDPConn, error) {
	socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: loopback})
	if err != nil {
		return nil, err
	}
	_ = socket.SetReadBuffer(relayBufferBytes) // if the system refuses, a smaller buffer only drops more
	context.AfterFunc(ctx, func() { _ = socket.Close() })
	return socket, nil
}

// relayPackets forwards the browser's packets to the sender. The first packet shows the browser's address, and so
// starts the forwarding in the other direction.
func relayPackets(browserSide, senderSide net.PacketConn, sender net.Addr) {
	var browser net.Addr
	toBrowser := func(packet []byte, _ net.Addr) {
		_, _ = browserSide.WriteTo(packet, browser)
	}

	forEachPacket(browserSide, func(packet []byte, from net.Addr) {
		if browser == nil {
			browser = from
			go forEachPacket(senderSide, toBrowser)
		}
		if from.String() == browser.String() {
			_, _ = senderSide.WriteTo(packet, sender)
		}
	})
}

// forEachPacket passes each packet that a socket receives to handle, until reading fails. The packet's bytes last only
// for the call.
func forEachPacket(socket net.PacketConn, handle func(packet []byte, from net.Addr)) {
	buffer := make([]byte, maxPacketBytes)
	for {
		n, from, err := socket.ReadFrom(buffer)
		if err != nil {
			return
		}
		handle(buffer[:n], from)
	}
}
