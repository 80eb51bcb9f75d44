package fleet

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	mathrand "math/rand/v2"
	"net/url"
	"os"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	beat = 2 * time.Second
	// silence is how long after its last heartbeat an edge counts as gone.
	silence     = 7 * time.Second
	natsTimeout = 5 * time.Second
	rejoinPause = time.Second

	// The keys of the control bucket.
	secretKey, rolloutKey = "secret", "rollout"
)

var (
	errRefused = errors.New("cannot join the fleet")
	errOffline = errors.New("the fleet's NATS is out of reach: try again when it is back, or change this edge alone with --local")
)

// session is one connection to NATS. After any failure the edge makes a new one,
// so a server that comes back empty is the same case as a first start.
type session struct {
	conn             *nats.Conn
	lost             chan struct{}
	members, control jetstream.KeyValue
	objects          jetstream.ObjectStore
}

func (f *Fleet) connect() (_ *session, err error) {
	s := &session{lost: make(chan struct{})}
	options := []nats.Option{
		nats.Name("panotile " + f.cfg.Name), nats.NoReconnect(), nats.Timeout(beat), nats.PingInterval(beat), nats.MaxPingsOutstanding(3),
		nats.ClosedHandler(func(*nats.Conn) { close(s.lost) }), nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}), nats.Token(f.cfg.Token),
	}
	for flag, path := range map[string]string{"--fleet-creds": f.cfg.Creds, "--fleet-ca": f.cfg.CA} {
		if _, err := os.Stat(path); path != "" && err != nil {
			return nil, fmt.Errorf("%w: %s: %w", errRefused, flag, err)
		}
	}
	if f.cfg.Creds != "" {
		options = append(options, nats.UserCredentials(f.cfg.Creds))
	}
	if f.cfg.CA != "" {
		options = append(options, nats.RootCAs(f.cfg.CA))
	}
	if s.conn, err = nats.Connect(f.cfg.URL, options...); err != nil {
		return nil, explain(err)
	}
	if err := f.openBuckets(s); err != nil {
		s.conn.Close()
		return nil, explain(err)
	}
	return s, nil
}

// explain tells a mistake in the settings from a NATS that may come back. It never repeats the URL, which may hold a password.
func explain(err error) error {
	_, badURL := errors.AsType[*url.Error](err)
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	switch {
	case errors.Is(err, nats.ErrAuthorization):
		return fmt.Errorf("%w: NATS refused the credentials; give --fleet-token the content of fleet-token in the first edge's state folder, or give --fleet-creds", errRefused)
	case errors.Is(err, nats.ErrNoResponders) || errors.Is(err, jetstream.ErrJetStreamNotEnabled) || errors.Is(err, jetstream.ErrJetStreamNotEnabledForAccount):
		return fmt.Errorf("%w: NATS has no JetStream for this account; start it with --jetstream", errRefused)
	case badURL:
		return fmt.Errorf("%w: --fleet takes an address like nats://10.0.0.1:4222", errRefused)
	case untrusted:
		return fmt.Errorf("%w: the certificate of NATS is not trusted; give its authority with --fleet-ca", errRefused)
	}
	return err
}

// openBuckets makes those that do not exist, and leaves the others as the operator may have changed them.
func (f *Fleet) openBuckets(s *session) error {
	ctx, cancel := context.WithTimeout(f.ctx, 2*natsTimeout)
	defer cancel()
	js, err := jetstream.New(s.conn)
	if err != nil {
		return err
	}
	prefix, replicas := "panotile-"+f.cfg.Fleet+"-", f.cfg.Replicas
	open := func(cfg jetstream.KeyValueConfig) (jetstream.KeyValue, error) {
		kv, err := js.KeyValue(ctx, cfg.Bucket)
		if errors.Is(err, jetstream.ErrBucketNotFound) {
			return js.CreateKeyValue(ctx, cfg)
		}
		return kv, err
	}
	if s.members, err = open(jetstream.KeyValueConfig{Bucket: prefix + "members", TTL: silence, Storage: jetstream.MemoryStorage, Replicas: replicas}); err != nil {
		return err
	}
	if s.control, err = open(jetstream.KeyValueConfig{Bucket: prefix + "control", Replicas: replicas}); err != nil {
		return err
	}
	if s.objects, err = js.ObjectStore(ctx, prefix+"objects"); errors.Is(err, jetstream.ErrBucketNotFound) {
		s.objects, err = js.CreateObjectStore(ctx, jetstream.ObjectStoreConfig{Bucket: prefix + "objects", Replicas: replicas})
	}
	if err != nil {
		return err
	}
	if _, err = s.control.Create(ctx, secretKey, []byte(rand.Text())); errors.Is(err, jetstream.ErrKeyExists) {
		return nil
	}
	return err
}

// stayJoined takes what the first connect returned.
func (f *Fleet) stayJoined(s *session, err error) {
	for complained := false; ; s, err = f.connect() {
		if err == nil {
			f.log.Info("joined the fleet", "fleet", f.cfg.Fleet, "zone", f.cfg.Zone, "name", f.cfg.Name)
			err, complained = f.attend(s), false
		}
		if f.ctx.Err() == nil && !complained {
			f.log.Warn("NATS is out of reach: the edge serves on with the neighbours and policies that it has", "error", err)
		}
		if complained = true; !pause(f.ctx, rejoinPause/2+mathrand.N(rejoinPause)) {
			return
		}
	}
}

// attend runs a session until it fails, or the edge leaves.
func (f *Fleet) attend(s *session) error {
	defer s.conn.Close()
	ctx, cancel := context.WithCancel(f.ctx)
	defer cancel()
	control, err := s.control.WatchAll(ctx, jetstream.IgnoreDeletes())
	if err != nil {
		return err
	}
	zone, err := s.members.Watch(ctx, f.cfg.Zone+".*")
	if err != nil {
		return err
	}
	f.setSession(s)
	defer f.setSession(nil)
	beats := time.NewTicker(beat)
	defer beats.Stop()
	for err = f.announce(s); err == nil; {
		select {
		case entry, open := <-control.Updates():
			if !open {
				err = nats.ErrConnectionClosed
			} else if entry != nil {
				f.obey(entry)
			}
		case entry, open := <-zone.Updates():
			if !open {
				err = nats.ErrConnectionClosed
			} else if entry != nil {
				f.hear(entry)
			}
		case <-beats.C:
			f.expire()
			f.meter.measure(f.edge.Live.Counters().Counters)
			err = f.announce(s)
		case <-f.nudge:
			err = f.announce(s)
		case <-s.lost:
			err = cmp.Or(s.conn.LastError(), nats.ErrConnectionClosed)
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	if ctx.Err() != nil {
		last, cancel := context.WithTimeout(context.Background(), rejoinPause)
		defer cancel()
		_ = s.members.Delete(last, f.memberKey()) // or it expires
	}
	return err
}

func (f *Fleet) setSession(s *session) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.session = s
	for name := range f.memory.Members { // they get their time to rejoin
		f.heard[name] = time.Now()
	}
}

func (f *Fleet) connected() (*session, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.session == nil {
		return nil, errOffline
	}
	return f.session, nil
}

func (f *Fleet) memberKey() string { return f.cfg.Zone + "." + f.cfg.Name }

func (f *Fleet) announce(s *session) error {
	ctx, cancel := context.WithTimeout(f.ctx, natsTimeout)
	defer cancel()
	record, _ := json.Marshal(f.self()) // every number in it is finite
	_, err := s.members.Put(ctx, f.memberKey(), record)
	return err
}

func (f *Fleet) obey(entry jetstream.KeyValueEntry) {
	switch entry.Key() {
	case secretKey:
		if key := string(entry.Value()); key != f.Key() {
			f.change(func() { f.memory.Key = key })
		}
	case rolloutKey:
		r, err := parseRollout(entry)
		if err != nil {
			f.log.Error("the fleet's policies are not followed", "error", err)
			return
		}
		f.mu.Lock()
		f.rollout = r
		f.mu.Unlock()
		raise(f.orders)
	}
}
