package fleet

// This file is the goroutine that keeps an edge in its fleet: it reconnects to NATS, sends the edge's heartbeats, and
// receives what the other edges write.

import (
	"context"
	"encoding/json"
	"math/rand/v2"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	// heartbeatInterval is how often an edge writes its Member record to NATS.
	heartbeatInterval = 2 * time.Second
	// memberTimeout is how long after its last heartbeat an edge counts as gone. It allows for two lost heartbeats.
	memberTimeout = 7 * time.Second
	// meanReconnectDelay is the mean wait before NATS is tried again. Each wait is from half of it to one and a half
	// times it, at random, so that a fleet's edges do not all reconnect at once.
	meanReconnectDelay = time.Second
	// leaveTimeout is how long a closing edge tries to delete its Member record.
	leaveTimeout = time.Second
)

// stayJoined uses one connection after another until the fleet is closed. conn and err are the result of the first
// attempt to connect. Each outage is logged once, however many attempts it takes.
func (f *Fleet) stayJoined(conn *natsConn, err error) {
	outageLogged := false
	for {
		if err == nil {
			f.log.Info("joined the fleet", "fleet", f.cfg.Fleet, "zone", f.cfg.Zone, "name", f.cfg.Name)
			outageLogged = false
			err = f.runConn(conn)
		}

		if f.ctx.Err() == nil && !outageLogged {
			f.log.Warn("NATS is out of reach: the edge serves on with the neighbours and policies that it has",
				"error", err)
		}
		outageLogged = true

		delay := meanReconnectDelay/2 + rand.N(meanReconnectDelay)
		if err := sleep(f.ctx, delay); err != nil {
			return
		}
		conn, err = f.connect()
	}
}

// runConn takes part in the fleet through one connection, until that fails or the fleet is closed. It closes the
// connection, and returns why it stopped.
func (f *Fleet) runConn(conn *natsConn) error {
	defer conn.client.Close()
	ctx, cancel := context.WithCancel(f.ctx)
	defer cancel()

	control, err := conn.control.WatchAll(ctx, jetstream.IgnoreDeletes())
	if err != nil {
		return err
	}
	zone, err := conn.members.Watch(ctx, f.cfg.Zone+".*")
	if err != nil {
		return err
	}
	f.setConn(conn)
	defer f.setConn(nil)

	ticker := time.NewTicker(heartbeatInterval)
	defer ticker.Stop()
	events := connEvents{control: control.Updates(), zone: zone.Updates(), ticks: ticker.C}

	err = f.sendHeartbeat(conn)
	for err == nil {
		err = f.handleNextEvent(ctx, conn, events)
	}

	if ctx.Err() != nil {
		f.leave(conn)
	}
	return err
}

// connEvents is what runConn waits on. A watcher's channel gives the bucket's present entries, then one nil, and then
// each change.
type connEvents struct {
	control <-chan jetstream.KeyValueEntry // the fleet's secret and its rollout
	zone    <-chan jetstream.KeyValueEntry // the heartbeats of the edge's zone, and their deletions
	ticks   <-chan time.Time               // one each heartbeatInterval
}

// handleNextEvent waits for one event and handles it. An error ends the connection.
func (f *Fleet) handleNextEvent(ctx context.Context, conn *natsConn, events connEvents) error {
	select {
	case entry, open := <-events.control:
		if !open {
			return nats.ErrConnectionClosed
		}
		if entry != nil {
			f.handleControlEntry(entry)
		}
		return nil

	case entry, open := <-events.zone:
		if !open {
			return nats.ErrConnectionClosed
		}
		if entry != nil {
			f.handleMemberEntry(entry)
		}
		return nil

	case <-events.ticks:
		f.expireMembers()
		f.meter.record(f.coreCounters())
		return f.sendHeartbeat(conn)

	case <-f.heartbeatDue:
		return f.sendHeartbeat(conn)

	case <-conn.closed:
		if err := conn.client.LastError(); err != nil {
			return err
		}
		return nats.ErrConnectionClosed

	case <-ctx.Done():
		return ctx.Err()
	}
}

// setConn sets the connection in use, or with nil notes that there is none. It restarts every known member's timeout,
// since after an outage the others need time to reconnect too.
func (f *Fleet) setConn(conn *natsConn) {
	f.mu.Lock()
	defer f.mu.Unlock()

	f.nats = conn
	for name := range f.saved.Members {
		f.lastHeartbeat[name] = time.Now()
	}
}

// sendHeartbeat writes this edge's Member record.
func (f *Fleet) sendHeartbeat(conn *natsConn) error {
	ctx, cancel := context.WithTimeout(f.ctx, natsTimeout)
	defer cancel()

	record, _ := json.Marshal(f.heartbeat()) // cannot fail, as every number in it is finite
	_, err := conn.members.Put(ctx, memberKey(f.cfg.Zone, f.cfg.Name), record)
	return err
}

// leave deletes this edge's Member record, so that the others know at once that it has gone. If that fails, the record
// expires after memberTimeout.
func (f *Fleet) leave(conn *natsConn) {
	ctx, cancel := context.WithTimeout(context.Background(), leaveTimeout) // f.ctx has already ended
	defer cancel()

	_ = conn.members.Delete(ctx, memberKey(f.cfg.Zone, f.cfg.Name))
}

// handleControlEntry takes a new value of the fleet's secret or of its rollout.
func (f *Fleet) handleControlEntry(entry jetstream.KeyValueEntry) {
	switch entry.Key() {
	case secretKey:
		key := string(entry.Value())
		if key != f.Key() {
			f.updateState(func() { f.saved.Key = key })
		}

	case rolloutKey:
		latest, err := parseRollout(entry)
		if err != nil {
			f.log.Error("the fleet's policies are not followed", "error", err)
			return
		}
		f.mu.Lock()
		f.rollout = latest
		f.mu.Unlock()
		notify(f.rolloutChanged)
	}
}
