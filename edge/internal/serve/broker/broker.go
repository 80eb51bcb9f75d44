// Package broker runs a NATS server with JetStream inside an edge, so that a first fleet needs no other program.
package broker

import (
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/gofrs/flock"
	"github.com/nats-io/nats-server/v2/server"
)

const (
	// maxMemoryBytes limits JetStream's in-memory storage, which holds only the edges' heartbeats.
	maxMemoryBytes = 256 << 20
	// startTimeout is how long the server may take to load its store and start listening.
	startTimeout = 30 * time.Second
)

// Broker is a running NATS server.
type Broker struct {
	server  *server.Server
	dirLock *flock.Flock // keeps a second broker out of the same folder
}

// Start runs a server that listens at HOST:PORT, admits holders of the token, and keeps the fleet's state in dir. Port
// 0 picks a free one. It returns when the server accepts connections.
func Start(listen, dir, token string, log *slog.Logger) (*Broker, error) {
	address, err := net.ResolveTCPAddr("tcp", listen)
	if err != nil {
		return nil, fmt.Errorf("--fleet-listen takes HOST:PORT, like 127.0.0.1:4222: %w", err)
	}
	dirLock, err := lockDir(dir)
	if err != nil {
		return nil, err
	}

	natsServer, err := server.NewServer(serverOptions(address, dir, token))
	if err != nil {
		_ = dirLock.Unlock()
		return nil, err
	}
	b := &Broker{server: natsServer, dirLock: dirLock}

	logger := natsLogger{log: log.With("part", "nats"), firstFatal: make(chan string, 1)}
	natsServer.SetLogger(logger, false, false) // with no debug or trace messages
	natsServer.Start()

	// The server reports a failure to start only through its logger.
	ready := false
	if len(logger.firstFatal) == 0 {
		ready = natsServer.ReadyForConnections(startTimeout)
	}
	if !ready {
		b.Close()
		logger.Fatalf("it was not ready in %v", startTimeout) // dropped if the server has given a cause of its own
		cause := <-logger.firstFatal
		return nil, fmt.Errorf("cannot start NATS: %s; if the port is in use, choose another with --fleet-listen",
			cause)
	}
	return b, nil
}

// lockDir creates the broker's folder if need be, and locks it against other brokers.
func lockDir(dir string) (*flock.Flock, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("cannot keep the fleet's state (%w): choose another folder with --state", err)
	}

	lock := flock.New(filepath.Join(dir, "lock"))
	locked, err := lock.TryLock()
	if err != nil || !locked {
		return nil, fmt.Errorf("another edge already keeps a fleet in %s: "+
			"join it with --fleet, or give this one its own --state", dir)
	}
	return lock, nil
}

// serverOptions returns the settings of the NATS server.
func serverOptions(address *net.TCPAddr, dir, token string) *server.Options {
	options := &server.Options{
		Port:               address.Port,
		Authorization:      token,
		JetStream:          true,
		StoreDir:           dir,
		JetStreamMaxMemory: maxMemoryBytes,
		NoSigs:             true, // the process's signals are the edge's to handle
	}
	if address.IP != nil {
		options.Host = address.IP.String()
	}
	if address.Port == 0 { // to NATS, 0 means its default port
		options.Port = server.RANDOM_PORT
	}
	return options
}

// URL returns the address at which this machine reaches the server.
func (b *Broker) URL() string {
	bound := b.server.Addr().(*net.TCPAddr)
	if bound.IP.IsUnspecified() {
		return "nats://127.0.0.1:" + strconv.Itoa(bound.Port)
	}
	return "nats://" + bound.String()
}

// Close stops the server, and unlocks its folder.
func (b *Broker) Close() {
	b.server.Shutdown()
	b.server.WaitForShutdown()
	_ = b.dirLock.Unlock()
}

// natsLogger is the server's server.Logger. It passes errors and warnings to the edge's log, keeps the first fatal
// message for Start, and drops the rest.
type natsLogger struct {
	log        *slog.Logger
	firstFatal chan string // with a buffer of one
}

// Fatalf keeps the message if it is the first. Unlike NATS's own logger, it does not end the process.
func (l natsLogger) Fatalf(format string, args ...any) {
	select {
	case l.firstFatal <- fmt.Sprintf(format, args...):
	default:
	}
}

func (l natsLogger) Errorf(format string, args ...any) { l.log.Warn(fmt.Sprintf(format, args...)) }
func (l natsLogger) Warnf(format string, args ...any)  { l.log.Warn(fmt.Sprintf(format, args...)) }

func (natsLogger) Noticef(string, ...any) {}
func (natsLogger) Debugf(string, ...any)  {}
func (natsLogger) Tracef(string, ...any)  {}
