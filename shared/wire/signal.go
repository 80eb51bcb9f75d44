package wire

// SocketPath is the edge's WebSocket route. Text frames on it hold Signals.
// Binary frames hold Messages, for players that UDP cannot reach.
const SocketPath = "/api/v1/connect"

// MaxSignalBytes limits a text frame.
const MaxSignalBytes = 64 << 10

// Both ends create these two data channels, as negotiated ones.
const (
	ControlLabel = "control" // ordered and reliable: every message but Chunk
	MediaLabel   = "media"   // unordered and reliable: Chunk

	ControlStream uint16 = 0
	MediaStream   uint16 = 1
)

// The types of Signal. One of another type is skipped.
const (
	SignalOffer  = "offer"  // from the player; it needs no candidates, as the edge is ICE-lite
	SignalAnswer = "answer" // from the edge, with all its candidates
	SignalError  = "error"  // from the edge: there will be no answer, but the socket still carries Messages
)

// Signal is a JSON text frame on the WebSocket.
type Signal struct {
	Type string `json:"type"`
	SDP  string `json:"sdp,omitempty"`
	Text string `json:"text,omitempty"`
}
