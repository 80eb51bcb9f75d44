// Package broker runs a NATS server inside an edge, so that a first fleet needs no other program.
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
	maxMemory = 256 << 20
	patience  = 30 * time.Second
)

// Broker is a running NATS server with JetStream.
type Broker struct {
	server *server.Server
	lock   *flock.Flock
}

// Start listens at HOST:PORT for holders of the token, and keeps the fleet's state in dir.
func Start(listen, dir, token string, log *slog.Logger) (*Broker, error) {
	at, err := net.ResolveTCPAddr("tcp", listen)
	if err != nil {
		return nil, fmt.Errorf("--fleet-listen takes HOST:PORT, like 127.0.0.1:4222: %w", err)
	}
	b := &Broker{lock: flock.New(filepath.Join(dir, "lock"))}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("cannot keep the fleet's state (%w): choose another folder with --state", err)
	}
	if free, err := b.lock.TryLock(); !free || err != nil {
		return nil, fmt.Errorf("another edge already keeps a fleet in %s: join it with --fleet, or give this one its own --state", dir)
	}
	options := &server.Options{Port: at.Port, Authorization: token, JetStream: true, StoreDir: dir, JetStreamMaxMemory: maxMemory, NoSigs: true}
	if at.IP != nil {
		options.Host = at.IP.String()
	}
	if at.Port == 0 {
		options.Port = server.RANDOM_PORT
	}
	if b.server, err = server.NewServer(options); err != nil {
		_ = b.lock.Unlock()
		return nil, err
	}
	logger := logger{log.With("part", "nats"), make(chan string, 1)}
	b.server.SetLogger(logger, false, false)
	b.server.Start()
	if len(logger.fatal) > 0 || !b.server.ReadyForConnections(patience) {
		b.Close()
		logger.Fatalf("it was not ready in %v", patience)
		return nil, fmt.Errorf("cannot start NATS: %s; if the port is in use, choose another with --fleet-listen", <-logger.fatal)
	}
	return b, nil
}

// URL returns where this machine reaches the server.
func (b *Broker) URL() string {
	at := b.server.Addr().(*net.TCPAddr)
	if at.IP.IsUnspecified() {
		return "nats://127.0.0.1:" + strconv.Itoa(at.Port)
	}
	return "nats://" + at.String()
}

// Close stops the server.
func (b *Broker) Close() {
	b.server.Shutdown()
	b.server.WaitForShutdown()
	_ = b.lock.Unlock()
}

type logger struct {
	log   *slog.Logger
	fatal chan string // the first
}

func (l logger) Fatalf(format string, v ...any) {
	select {
	case l.fatal <- fmt.Sprintf(format, v...):
	default:
	}
}
func (l logger) Errorf(format string, v ...any) { l.log.Warn(fmt.Sprintf(format, v...)) }
func (l logger) Warnf(format string, v ...any)  { l.log.Warn(fmt.Sprintf(format, v...)) }
func (logger) Noticef(string, ...any)           {}
func (logger) Debugf(string, ...any)            {}
func (logger) Tracef(string, ...any)            {}
