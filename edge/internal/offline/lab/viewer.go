package lab

import (
	"fmt"
	"time"

	"github.com/panotile/panotile/edge/internal/core"
	"github.com/panotile/panotile/edge/internal/offline/lab/catalog"
	"github.com/panotile/panotile/edge/internal/offline/workload"
	"github.com/panotile/panotile/player"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

const (
	// loadingTick is how often a player acts while it has no picture yet, so that start-up is timed finely.
	loadingTick = 10 * time.Millisecond
	// giveUpAfter is how long a viewer waits for a new picture before leaving.
	giveUpAfter = 30 * time.Second
	// sendAhead, plus half a round trip, is how much the live transport queues in
	// SCTP ahead of the link. Data that is queued there can no longer be cancelled.
	sendAhead = 25 * time.Millisecond
	// chunkHeaderBytes is what the wire protocol adds to each chunk's data. Any other message counts as this size.
	chunkHeaderBytes = wire.MaxMessageBytes - wire.MaxChunkData
)

// viewer is one viewing in progress: a player, its session on the edge, and the access link between them.
type viewer struct {
	sim      *simulation
	node     *node // the edge that serves the viewer
	viewing  workload.Viewing
	video    *catalog.Video
	player   *player.Player
	session  *core.Session // nil until the player's Hello reaches the edge
	accepted uint8         // the newest rendition that the player has said it accepts
	link     Link          // from the edge to the player; the other direction has a delay but no rate limit
	meter    qualityMeter

	toEdge   fifo[upstreamMessage]   // in flight, in order of arrival
	toPlayer fifo[downstreamMessage] // in flight, or arrived since the last tick
	requests []sentRequest           // all that the player has sent; the one with ID n is at index n-1

	sendTimerAt time.Duration // the time of the one sendTimerFires event that is valid, or never
	woken       bool          // the viewer is in node.sendable
}

// upstreamMessage is a message on its way from the player to the edge.
type upstreamMessage struct {
	arrivesAt time.Duration
	message   wire.Message // nil for the closing of the connection
}

// downstreamMessage is a message on its way from the edge to the player.
type downstreamMessage struct {
	arrivesAt time.Duration
	control   wire.Message // any message but a chunk, or nil for a chunk
	chunk     wire.Chunk   // a copy, since the session reuses its own
}

// sentRequest is what the lab keeps of a request, to attribute the chunks that answer it.
type sentRequest struct {
	sentAt time.Duration
	kind   track.Kind
}

// newViewer prepares the viewing of the given index in Setup.Viewings, to be served by a node.
func newViewer(n *node, index int) *viewer {
	sim := n.sim
	setup := &sim.setup
	viewing := setup.Viewings[index]
	video := setup.Videos[viewing.Video]

	cfg := setup.Player.Config(video.ID)
	cfg.CountOnly = true // files have sizes but no bytes
	p := player.New(cfg)
	p.SetQuality(setup.Player.Quality)
	p.SetScreen(setup.Player.Screen)

	tiles := sim.tally.tilesOf(viewing.Video, video)
	return &viewer{
		sim:         sim,
		node:        n,
		viewing:     viewing,
		video:       video,
		player:      p,
		link:        setup.Access(index),
		meter:       newQualityMeter(video, setup.Detail.Rays, sim.tally, tiles, sim.now),
		sendTimerAt: never,
	}
}

// start presses play, with the connection already open.
func (v *viewer) start() {
	now := v.sim.now
	v.player.Tick(now) // the player's clock starts here, paused
	v.player.Play(now)
	v.player.Connected(now)
	v.tick()
}

// tick lets the player act: it takes in what has arrived and the viewer's input,
// and sends its messages. It then schedules the next tick, or ends the viewing.
func (v *viewer) tick() {
	sim := v.sim
	now := sim.now

	v.deliverToPlayer()
	quit := v.viewing.Steer(now, v.player)
	v.player.Tick(now)
	v.meter.tick(now, v.player)
	if err := v.player.Err(); err != nil {
		sim.failOn(fmt.Errorf("a player failed: %w", err))
	}

	state := v.player.State()
	gaveUp := now-v.meter.lastProgressAt > giveUpAfter
	leaving := quit || gaveUp || state == player.Ended

	arrivesAt := now + v.link.oneWayDelay()
	outbox := v.player.Outbox()
	for _, message := range outbox {
		v.recordSent(message)
		v.toEdge.push(upstreamMessage{arrivesAt: arrivesAt, message: message})
	}

	if leaving {
		v.meter.finish(v.player, gaveUp)
		v.toEdge.push(upstreamMessage{arrivesAt: arrivesAt, message: nil})
	} else {
		sim.events.push(event{kind: playerTicks, viewer: v, at: now + v.tickInterval(state)})
	}
	if leaving || len(outbox) > 0 {
		sim.events.push(event{kind: messagesReachEdge, viewer: v, at: arrivesAt})
	}
}

// tickInterval returns the time until the next tick of a player in the given state.
func (v *viewer) tickInterval(state player.State) time.Duration {
	interval := v.sim.setup.Detail.Tick
	if state == player.Loading {
		return min(loadingTick, interval)
	}
	return interval
}

// recordSent takes what the lab's figures need from a message that the player sends.
func (v *viewer) recordSent(message wire.Message) {
	switch message := message.(type) {
	case *wire.Request:
		v.requests = append(v.requests, sentRequest{sentAt: v.sim.now, kind: message.Kind})
	case *wire.Report:
		v.meter.scoreSegment(message, v.player)
	}
}

// deliverToPlayer gives the player the messages that have reached it since its
// last tick, each stamped with its own time of arrival.
func (v *viewer) deliverToPlayer() {
	for !v.toPlayer.empty() && v.toPlayer.peek().arrivesAt <= v.sim.now {
		arrived := v.toPlayer.peek()
		if arrived.control != nil {
			v.player.Receive(arrived.arrivesAt, arrived.control)
		} else {
			v.receiveChunk(arrived.arrivesAt, &arrived.chunk)
		}
		v.toPlayer.discard()
	}
}

// receiveChunk gives the player a chunk, and records a tile's latency at its last chunk.
func (v *viewer) receiveChunk(arrivedAt time.Duration, chunk *wire.Chunk) {
	request := v.requests[chunk.ID-1]
	endsFile := chunk.Offset+uint32(len(chunk.Data)) == chunk.Size
	if request.kind == track.Tile && endsFile {
		v.sim.tally.addLatency(arrivedAt - request.sentAt)
	}
	v.player.Receive(arrivedAt, chunk)
}

// deliverToEdge gives the edge the player's messages that have reached it.
func (v *viewer) deliverToEdge() {
	now := v.sim.now
	for !v.toEdge.empty() && v.toEdge.peek().arrivesAt <= now {
		arrived := v.toEdge.pop()
		switch message := arrived.message.(type) {
		case *wire.Accept:
			v.accepted = message.Rendition
		case *wire.Hello:
			v.openSession(message)
		case nil:
			v.closeSession()
		default:
			v.session.Receive(now, message)
		}
	}
}

// openSession answers the player's first message, as a live edge does once it has the video's manifest.
func (v *viewer) openSession(hello *wire.Hello) {
	edge := v.node.edge
	served := edge.Video(v.video.ID, v.video.Manifest.Standard(), v.video.JSON).Rendition(v.accepted)
	v.node.videoIndex[served] = v.viewing.Video
	v.session = edge.Open(served, hello, v.wake)
	v.wake()
}

// closeSession ends the viewing on the edge's side.
func (v *viewer) closeSession() {
	v.session.Close()
	v.sim.watching--
	if onEnd := v.sim.setup.OnViewingEnd; onEnd != nil {
		onEnd()
	}
}

// wake has the node call sendFromEdge at its next chance. The session calls it when it has something to send.
func (v *viewer) wake() {
	if v.woken {
		return
	}
	v.woken = true
	v.node.sendable = append(v.node.sendable, v)
}

// onSendTimer handles a sendTimerFires event. Events cannot be taken out of the
// queue, so one that a sooner timer has replaced still fires, and is ignored.
func (v *viewer) onSendTimer(firedAt time.Duration) {
	if firedAt != v.sendTimerAt {
		return
	}
	v.sendTimerAt = never
	v.wake()
}

// sendFromEdge puts on the link what the session has for the player, as far ahead
// as the live transport would. It then sets the timer for when to send again.
func (v *viewer) sendFromEdge() {
	v.woken = false
	now := v.sim.now
	window := sendAhead + v.link.oneWayDelay() // how long a backlog the link may have
	windowEnd := now + window

	for {
		roomForChunk := v.link.busyUntil < windowEnd
		message := v.session.Next(now, roomForChunk)
		if message == nil {
			break
		}
		v.transmit(message)
	}

	nextSendAt := v.session.Expiry()
	if v.link.busyUntil >= windowEnd {
		halfDrainedAt := v.link.busyUntil - window/2
		nextSendAt = min(nextSendAt, halfDrainedAt)
	}
	if nextSendAt < v.sendTimerAt {
		v.sendTimerAt = nextSendAt
		v.sim.events.push(event{kind: sendTimerFires, viewer: v, at: nextSendAt})
	}
}

// transmit queues one of the session's messages on the link, and counts its bytes.
func (v *viewer) transmit(message wire.Message) {
	tally := v.sim.tally
	var sent downstreamMessage
	wireBytes := chunkHeaderBytes

	if chunk, isChunk := message.(*wire.Chunk); isChunk {
		sent.chunk = *chunk
		wireBytes += len(chunk.Data)
		kind := v.requests[chunk.ID-1].kind
		tally.KindBytes[kind] += int64(len(chunk.Data))
	} else {
		sent.control = message
	}

	sent.arrivesAt = v.link.send(v.sim.now, wireBytes)
	tally.SentBytes += int64(wireBytes)
	v.toPlayer.push(sent)
}
