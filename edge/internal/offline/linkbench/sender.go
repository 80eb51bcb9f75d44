package linkbench

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"time"

	"github.com/panotile/panotile/edge/internal/network/transport"
	"github.com/panotile/panotile/shared/wire"
)

const (
	chunkData = wire.MaxChunkData
	// stockpile stands for an edge's cache. With no heap to speak of, the collector would run all the time.
	stockpile = 16 << 20
)

var loopback = net.IPv4(127, 0, 0, 1)

// Send serves endless chunks on loopback to whoever says Hello, until stdin ends.
// It prints its address, and then its processor time so far for each line that it reads.
func Send(sender string, stdin io.Reader, stdout io.Writer) error {
	data := bytes.Repeat([]byte("panotile"), stockpile/8)
	var handler http.Handler
	switch sender {
	case Stock:
		handler = stockServer{data}
	case Tuned:
		udp, err := net.ListenUDP("udp", &net.UDPAddr{IP: loopback})
		if err != nil {
			return err
		}
		handler = transport.NewServer(transport.Config{Edge: endless(data), UDP: udp})
	default:
		return fmt.Errorf("the senders are %s and %s, not %q", Stock, Tuned, sender)
	}
	tcp, err := net.ListenTCP("tcp", &net.TCPAddr{IP: loopback})
	if err != nil {
		return err
	}
	defer tcp.Close() //nolint:errcheck // the process ends
	go func() { _ = (&http.Server{Handler: handler, ReadHeaderTimeout: opening}).Serve(tcp) }()
	fmt.Fprintf(stdout, "http://%s\n", tcp.Addr())
	for lines := bufio.NewScanner(stdin); lines.Scan(); {
		fmt.Fprintln(stdout, int64(cpuTime()))
	}
	return nil
}

// endless is an edge whose sessions always have another chunk.
type endless []byte

func (e endless) Open(context.Context, *wire.Hello, string, func()) (transport.Session, *wire.Goodbye) {
	return &stream{data: e}, nil
}

type stream struct {
	data  []byte
	chunk wire.Chunk
}

func (s *stream) Next(chunks bool) wire.Message {
	if !chunks {
		return nil
	}
	id := s.chunk.ID + 1
	s.chunk = wire.Chunk{ID: id, Size: chunkData, Data: s.data[int(id)%(len(s.data)/chunkData)*chunkData:][:chunkData]}
	return &s.chunk
}

func (*stream) Receive(wire.Message) {}
func (*stream) End(*wire.Goodbye)    {}
func (*stream) Close()               {}

// process is a running sender.
type process struct {
	url    string
	cmd    *exec.Cmd
	stdin  io.WriteCloser
	stdout io.Reader
	stderr bytes.Buffer
}

func start(ctx context.Context, command []string) (*process, error) {
	p := &process{cmd: exec.CommandContext(ctx, command[0], command[1:]...)}
	p.cmd.Env, p.cmd.Stderr = append(os.Environ(), "GOMAXPROCS=1"), &p.stderr
	var err error
	if p.stdout, err = p.cmd.StdoutPipe(); err == nil {
		p.stdin, err = p.cmd.StdinPipe()
	}
	if err == nil {
		err = p.cmd.Start()
	}
	if err != nil {
		return nil, fmt.Errorf("cannot start it: %w", err)
	}
	if _, err := fmt.Fscanln(p.stdout, &p.url); err != nil {
		return nil, fmt.Errorf("it gave no address: %w", cmp.Or(p.stop(), err))
	}
	return p, nil
}

func (p *process) cpuTime() (used time.Duration, err error) {
	if _, err = fmt.Fprintln(p.stdin); err == nil {
		_, err = fmt.Fscanln(p.stdout, &used)
	}
	return used, err
}

func (p *process) stop() error {
	_ = p.stdin.Close()
	if err := p.cmd.Wait(); err != nil {
		return fmt.Errorf("%w %s", err, strings.TrimSpace(p.stderr.String()))
	}
	return nil
}
