package lab

import (
	"fmt"
	"time"

	"github.com/panotile/panotile/edge/internal/core"
	"github.com/panotile/panotile/edge/internal/offline/workload"
	"github.com/panotile/panotile/player"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

const (
	// loadingTick paces a player that has no picture yet, so that start-up is timed finely.
	loadingTick = 10 * time.Millisecond
	// patience is how long a viewer waits for a picture before giving up.
	patience = 30 * time.Second
	// sendAhead and half a round trip are what the live transport hands to SCTP
	// ahead of the link, past cancelling.
	sendAhead = 25 * time.Millisecond
	// chunkHeader is what the wire protocol adds to each chunk's data.
	chunkHeader = wire.MaxMessageBytes - wire.MaxChunkData
)

// viewer is a player, its session on the edge, and the link between them.
type viewer struct {
	*site
	viewing workload.Viewing
	player  *player.Player
	session *core.Session
	link    Link
	gauge   gauge

	up     fifo[upward]
	down   fifo[downward]
	asked  []request     // by ID, from 1
	sendAt time.Duration // of the one send event that counts
	awake  bool
	gone   bool
}

type upward struct {
	at      time.Duration // of arrival
	message wire.Message
}

type downward struct {
	at    time.Duration
	other wire.Message // nil for a chunk
	chunk wire.Chunk
}

type request struct {
	at   time.Duration
	kind track.Kind
}

func newViewer(w *site, i int) *viewer {
	v := &viewer{site: w, viewing: w.Viewings[i], link: w.Access(i), sendAt: never}
	video := w.Videos[v.viewing.Video]
	cfg := w.Player.Config(video.ID)
	cfg.CountOnly = true
	v.player = player.New(cfg)
	v.player.SetQuality(w.Player.Quality)
	v.gauge = newGauge(video, w.Detail.Rays, w.tally, w.tally.tiles(v.viewing.Video, video), w.now)
	return v
}

func (v *viewer) start() {
	v.player.Tick(v.now) // its clock starts here, paused
	v.player.Play(v.now)
	v.player.Connected(v.now)
	v.tick()
}

// tick gives the player what has reached it, each at its own time, and lets it act.
func (v *viewer) tick() {
	p := v.player
	for !v.down.empty() && v.down.peek().at <= v.now {
		v.receive(v.down.peek())
		v.down.first++
	}
	quit := v.viewing.Steer(v.now, p)
	p.Tick(v.now)
	v.gauge.tick(v.now, p)
	if err := p.Err(); err != nil {
		v.fail(fmt.Errorf("a player failed: %w", err))
	}
	state, gaveUp := p.State(), v.now-v.gauge.moved > patience
	v.gone = quit || gaveUp || state == player.Ended

	arrives, sent := v.now+v.link.RTT/2, p.Outbox()
	for _, m := range sent {
		switch m := m.(type) {
		case *wire.Request:
			v.asked = append(v.asked, request{v.now, m.Kind})
		case *wire.Report:
			v.gauge.report(m, p)
		}
		v.up.push(upward{arrives, m})
	}
	if v.gone {
		v.gauge.finish(p, gaveUp)
		v.up.push(upward{arrives, nil})
	} else if state == player.Loading {
		v.agenda.add(event{kind: tick, viewer: v, at: v.now + min(loadingTick, v.Detail.Tick)})
	} else {
		v.agenda.add(event{kind: tick, viewer: v, at: v.now + v.Detail.Tick})
	}
	if v.gone || len(sent) > 0 {
		v.agenda.add(event{kind: upload, viewer: v, at: arrives})
	}
}

func (v *viewer) receive(d *downward) {
	if d.other != nil {
		v.player.Receive(d.at, d.other)
		return
	}
	c := &d.chunk
	if r := v.asked[c.ID-1]; r.kind == track.Tile && c.Offset+uint32(len(c.Data)) == c.Size {
		v.tally.delivered(d.at - r.at)
	}
	v.player.Receive(d.at, c)
}

// upload gives the edge the messages that have reached it. A nil one ends the session.
func (v *viewer) upload() {
	for !v.up.empty() && v.up.peek().at <= v.now {
		switch m := v.up.pop().message.(type) {
		case *wire.Hello:
			video := v.gauge.video
			served := v.edge.Video(video.ID, video.Manifest, video.JSON)
			v.videos[served] = v.viewing.Video
			v.session = v.edge.Open(served, m, v.wake)
			v.wake()
		case nil:
			v.session.Close()
			if v.watching--; v.Finished != nil {
				v.Finished()
			}
		default:
			v.session.Receive(v.now, m)
		}
	}
}

func (v *viewer) wake() {
	if !v.awake {
		v.awake, v.woken = true, append(v.woken, v)
	}
}

// download puts on the link what the edge has for the viewer, as far ahead as the live transport would.
func (v *viewer) download() {
	v.awake = false
	ahead := sendAhead + v.link.RTT/2
	for {
		m := v.session.Next(v.now, v.link.free < v.now+ahead)
		if m == nil {
			break
		}
		d, bytes := downward{other: m}, chunkHeader
		if c, ok := m.(*wire.Chunk); ok {
			d, bytes = downward{chunk: *c}, chunkHeader+len(c.Data)
			v.tally.KindBytes[v.asked[c.ID-1].kind] += int64(len(c.Data))
		}
		d.at = v.link.carry(v.now, bytes) + v.link.RTT/2
		v.tally.SentBytes += int64(bytes)
		v.down.push(d)
	}
	again := v.session.Expiry()
	if v.link.free >= v.now+ahead {
		again = min(again, v.link.free-ahead/2)
	}
	if again < v.sendAt {
		v.sendAt = again
		v.agenda.add(event{kind: send, viewer: v, at: again})
	}
}
