// This file is what runs in a sender's process. The benchmark's handle on that process is in process.go.

package linkbench

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"

	"github.com/panotile/panotile/edge/internal/network/transport"
	"github.com/panotile/panotile/shared/wire"
)

const (
	// chunkDataBytes is the data in each chunk that a sender sends.
	chunkDataBytes = wire.MaxChunkData
	// sourceBytes is the size of the data that the chunks are cut from, which plays the part of an edge's cache. With
	// no heap to speak of, the garbage collector would run all the time.
	sourceBytes = 16 << 20
)

// loopback is the only address that the benchmark listens on.
var loopback = net.IPv4(127, 0, 0, 1)

// RunSender runs the named sender, Stock or Tuned, until stdin ends. The sender serves endless chunks on loopback to
// whoever says Hello. It prints its URL first. Then, for each line that it reads, it prints its processor time so far
// in nanoseconds.
func RunSender(sender string, stdin io.Reader, stdout io.Writer) error {
	handler, err := newSenderHandler(sender)
	if err != nil {
		return err
	}
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: loopback})
	if err != nil {
		return err
	}
	defer func() { _ = listener.Close() }()

	server := &http.Server{Handler: handler, ReadHeaderTimeout: startTimeout}
	go func() { _ = server.Serve(listener) }()
	fmt.Fprintf(stdout, "http://%s\n", listener.Addr())

	lines := bufio.NewScanner(stdin)
	for lines.Scan() {
		fmt.Fprintln(stdout, int64(cpuTime()))
	}
	return nil
}

// newSenderHandler returns the handler of the named sender's WebSocket.
func newSenderHandler(sender string) (http.Handler, error) {
	const filler = "panotile"
	source := bytes.Repeat([]byte(filler), sourceBytes/len(filler))

	switch sender {
	case Stock:
		return stockServer{source: source}, nil
	case Tuned:
		udp, err := net.ListenUDP("udp", &net.UDPAddr{IP: loopback})
		if err != nil {
			return nil, err
		}
		return transport.NewServer(transport.Config{Edge: endlessEdge{source: source}, UDP: udp}), nil
	default:
		return nil, fmt.Errorf("the senders are %s and %s, not %q", Stock, Tuned, sender)
	}
}

// endlessEdge is a transport.Edge whose sessions always have another chunk.
type endlessEdge struct {
	source []byte
}

func (e endlessEdge) Open(context.Context, transport.Greeting, func()) (transport.Session, *wire.Goodbye) {
	return &endlessSession{source: e.source}, nil
}

// endlessSession is a transport.Session that goes round and round its source, and ignores what it is sent.
type endlessSession struct {
	source []byte
	chunk  wire.Chunk // the last that Next returned; reused by the next call
}

// Next returns the next piece of the source, as a file of one chunk.
func (s *endlessSession) Next(chunks bool) wire.Message {
	if !chunks {
		return nil
	}

	id := s.chunk.ID + 1
	chunksInSource := len(s.source) / chunkDataBytes
	offset := (int(id) % chunksInSource) * chunkDataBytes
	s.chunk = wire.Chunk{ID: id, Size: chunkDataBytes, Data: s.source[offset : offset+chunkDataBytes]}
	return &s.chunk
}

func (*endlessSession) Receive(wire.Message) {}
func (*endlessSession) End(*wire.Goodbye)    {}
func (*endlessSession) Close()               {}
