package fleet

// This file connects to NATS, and opens the fleet's three JetStream buckets.

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"net/url"
	"os"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	// natsTimeout is how long one request to NATS may take.
	natsTimeout = 5 * time.Second
	// openBucketsTimeout covers the several requests that open, or create, all the buckets.
	openBucketsTimeout = 2 * natsTimeout
	// maxUnansweredPings is how many pings, one each heartbeatInterval, NATS may miss before the connection ends.
	maxUnansweredPings = 3
)

// The keys of the control bucket.
const (
	secretKey  = "secret"  // the key that signs requests between neighbours, and viewers' passes
	rolloutKey = "rollout" // a rollout, as JSON
)

var (
	// errRefused marks a failure to connect that needs a change of settings, so that trying again would not help.
	errRefused = errors.New("cannot join the fleet")
	// errOffline refuses a change of the fleet while there is no connection.
	errOffline = errors.New("the fleet's NATS is out of reach: " +
		"try again when it is back, or change this edge alone with --local")
)

// natsConn is one connection to NATS, with the fleet's buckets open. It does not reconnect. After any failure the edge
// makes a new one, so a server that comes back empty is the same case as a first start.
type natsConn struct {
	client *nats.Conn
	closed chan struct{} // closed when the connection is

	members jetstream.KeyValue    // each edge's last heartbeat, under ZONE.NAME
	control jetstream.KeyValue    // secretKey and rolloutKey
	objects jetstream.ObjectStore // plugin modules and plans, named by their SHA-256
}

// connect makes a new connection. The error is an errRefused if the settings are at fault.
func (f *Fleet) connect() (*natsConn, error) {
	conn := &natsConn{closed: make(chan struct{})}
	options, err := f.natsOptions(func() { close(conn.closed) })
	if err != nil {
		return nil, err
	}

	conn.client, err = nats.Connect(f.cfg.URL, options...)
	if err != nil {
		return nil, explainConnectError(err)
	}
	if err := conn.openBuckets(f.ctx, f.cfg); err != nil {
		conn.client.Close()
		return nil, explainConnectError(err)
	}
	return conn, nil
}

// natsOptions returns the options of a connection that calls onClosed when it ends.
func (f *Fleet) natsOptions(onClosed func()) ([]nats.Option, error) {
	// A file that is missing is a mistake in the settings, and must not pass for a NATS that is out of reach.
	filesByFlag := map[string]string{"--fleet-creds": f.cfg.CredsFile, "--fleet-ca": f.cfg.CAFile}
	for flag, path := range filesByFlag {
		if path == "" {
			continue
		}
		if _, err := os.Stat(path); err != nil {
			return nil, fmt.Errorf("%w: %s: %w", errRefused, flag, err)
		}
	}

	options := []nats.Option{
		nats.Name("panotile " + f.cfg.Name),
		nats.NoReconnect(),
		nats.Timeout(heartbeatInterval),
		nats.PingInterval(heartbeatInterval),
		nats.MaxPingsOutstanding(maxUnansweredPings),
		nats.ClosedHandler(func(*nats.Conn) { onClosed() }),
		nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}), // the default one prints to stderr
		nats.Token(f.cfg.Token),
	}
	if f.cfg.CredsFile != "" {
		options = append(options, nats.UserCredentials(f.cfg.CredsFile))
	}
	if f.cfg.CAFile != "" {
		options = append(options, nats.RootCAs(f.cfg.CAFile))
	}
	return options, nil
}

// explainConnectError turns an error that shows a mistake in the settings into an errRefused with the remedy. It never
// repeats the URL, which may hold a password. Any other error is from a NATS that may come back, and is returned as is.
func explainConnectError(err error) error {
	_, isBadURL := errors.AsType[*url.Error](err)
	_, isUntrusted := errors.AsType[*tls.CertificateVerificationError](err)
	lacksJetStream := errors.Is(err, nats.ErrNoResponders) ||
		errors.Is(err, jetstream.ErrJetStreamNotEnabled) ||
		errors.Is(err, jetstream.ErrJetStreamNotEnabledForAccount)

	switch {
	case errors.Is(err, nats.ErrAuthorization):
		return fmt.Errorf("%w: NATS refused the credentials; give --fleet-token the content of fleet-token "+
			"in the first edge's state folder, or give --fleet-creds", errRefused)
	case lacksJetStream:
		return fmt.Errorf("%w: NATS has no JetStream for this account; start it with --jetstream", errRefused)
	case isBadURL:
		return fmt.Errorf("%w: --fleet takes an address like nats://10.0.0.1:4222", errRefused)
	case isUntrusted:
		return fmt.Errorf("%w: the certificate of NATS is not trusted; give its authority with --fleet-ca", errRefused)
	}
	return err
}

// openBuckets opens the fleet's buckets, and creates the fleet's secret if this edge is the first. It creates a bucket
// that does not exist, and does not reconfigure one that does, since the operator may have changed it.
func (c *natsConn) openBuckets(ctx context.Context, cfg Config) error {
	ctx, cancel := context.WithTimeout(ctx, openBucketsTimeout)
	defer cancel()

	js, err := jetstream.New(c.client)
	if err != nil {
		return err
	}
	prefix := "panotile-" + cfg.Fleet + "-"

	c.members, err = openKeyValue(ctx, js, jetstream.KeyValueConfig{
		Bucket:   prefix + "members",
		TTL:      memberTimeout,
		Storage:  jetstream.MemoryStorage,
		Replicas: cfg.Replicas,
	})
	if err != nil {
		return err
	}
	c.control, err = openKeyValue(ctx, js, jetstream.KeyValueConfig{Bucket: prefix + "control", Replicas: cfg.Replicas})
	if err != nil {
		return err
	}
	c.objects, err = openObjectStore(ctx, js, jetstream.ObjectStoreConfig{
		Bucket:   prefix + "objects",
		Replicas: cfg.Replicas,
	})
	if err != nil {
		return err
	}

	_, err = c.control.Create(ctx, secretKey, []byte(rand.Text()))
	if errors.Is(err, jetstream.ErrKeyExists) {
		return nil
	}
	return err
}

// openKeyValue opens a key-value bucket, and creates it if it does not exist.
func openKeyValue(
	ctx context.Context, js jetstream.JetStream, cfg jetstream.KeyValueConfig,
) (jetstream.KeyValue, error) {
	bucket, err := js.KeyValue(ctx, cfg.Bucket)
	if errors.Is(err, jetstream.ErrBucketNotFound) {
		return js.CreateKeyValue(ctx, cfg)
	}
	return bucket, err
}

// openObjectStore opens an object store, and creates it if it does not exist.
func openObjectStore(
	ctx context.Context, js jetstream.JetStream, cfg jetstream.ObjectStoreConfig,
) (jetstream.ObjectStore, error) {
	store, err := js.ObjectStore(ctx, cfg.Bucket)
	if errors.Is(err, jetstream.ErrBucketNotFound) {
		return js.CreateObjectStore(ctx, cfg)
	}
	return store, err
}

// currentConn returns the connection in use, or errOffline.
func (f *Fleet) currentConn() (*natsConn, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.nats == nil {
		return nil, errOffline
	}
	return f.nats, nil
}
