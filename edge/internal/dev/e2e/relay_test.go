// This file counts the bytes that an edge sends to a browser, where they cross a socket.

package e2e

import (
	"bufio"
	"bytes"
	"io"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/network/shaper"
)

const (
	// relayBlockBytes is the most that a relay passes on at once.
	relayBlockBytes = 16 << 10
	// relayBlocks is how many blocks may be on their way in one direction of a connection.
	relayBlocks = 256
)

// relay passes a browser's TCP connections on to an edge. It makes those that are WebSockets cross a link.
type relay struct {
	url  string
	edge string // HOST:PORT
	link shaper.Link

	socketBytes atomic.Int64 // from the edge on WebSockets, with their handshakes and framing
}

// startRelay listens on a free loopback port until the test ends. Only the link's delay and rate apply.
func startRelay(tb testing.TB, edge string, link shaper.Link) *relay {
	tb.Helper()
	listener, err := new(net.ListenConfig).Listen(tb.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { _ = listener.Close() })

	r := &relay{url: "http://" + listener.Addr().String(), edge: edge, link: link}
	go func() {
		for {
			browser, err := listener.Accept()
			if err != nil {
				return
			}
			go r.serve(tb, browser)
		}
	}()
	return r
}

// serve relays one connection until either side closes it. A browser opens a new connection for a WebSocket, so the
// first request tells whether this is one.
func (r *relay) serve(tb testing.TB, browser net.Conn) {
	defer func() { _ = browser.Close() }()
	edge, err := new(net.Dialer).DialContext(tb.Context(), "tcp", r.edge)
	if err != nil {
		return
	}
	defer func() { _ = edge.Close() }()

	requests := bufio.NewReader(browser)
	if _, err := requests.Peek(1); err != nil {
		return
	}
	firstRequest, _ := requests.Peek(requests.Buffered())

	var link shaper.Link
	var toBrowser io.Writer = browser
	if bytes.Contains(firstRequest, []byte("Upgrade: websocket")) {
		link = r.link
		toBrowser = countingWriter{Writer: browser, count: &r.socketBytes}
	}
	go func() {
		copyAcross(link, edge, requests)
		_ = edge.Close()
	}()
	copyAcross(link, toBrowser, edge)
}

// copyAcross copies until src ends. Each block reaches dst when it would have crossed the link.
func copyAcross(link shaper.Link, dst io.Writer, src io.Reader) {
	type block struct {
		data      []byte
		arrivesAt time.Time
	}
	inFlight := make(chan block, relayBlocks)

	go func() {
		defer close(inFlight)
		var busyUntil time.Time // when the link will have sent every block so far
		for {
			data := make([]byte, relayBlockBytes)
			size, err := src.Read(data)
			if err != nil {
				return
			}
			if now := time.Now(); now.After(busyUntil) {
				busyUntil = now
			}
			if link.Rate > 0 {
				busyUntil = busyUntil.Add(time.Duration(8 * float64(size) / link.Rate * float64(time.Second)))
			}
			inFlight <- block{data: data[:size], arrivesAt: busyUntil.Add(link.Delay)}
		}
	}()

	for next := range inFlight {
		time.Sleep(time.Until(next.arrivesAt))
		_, _ = dst.Write(next.data) // if dst has closed, the copy in the other direction ends the connection
	}
}

// countingWriter adds the bytes that it writes to a count.
type countingWriter struct {
	io.Writer
	count *atomic.Int64
}

func (w countingWriter) Write(data []byte) (int, error) {
	written, err := w.Writer.Write(data)
	w.count.Add(int64(written))
	return written, err
}

// countingPacketConn adds the payload of each UDP packet that it sends to a count.
type countingPacketConn struct {
	net.PacketConn
	count *atomic.Int64
}

func (c countingPacketConn) WriteTo(packet []byte, to net.Addr) (int, error) {
	written, err := c.PacketConn.WriteTo(packet, to)
	c.count.Add(int64(written))
	return written, err
}
