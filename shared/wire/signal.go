package wire

// This file is the setting up of a connection: the WebSocket, the WebRTC signalling on it, and the data channels.

// SocketPath is the edge's WebSocket route. Text frames on it hold Signals.
// Binary frames hold Messages, for players that UDP cannot reach.
const SocketPath = "/api/v1/connect"

// MaxSignalBytes limits the size of a text frame on the WebSocket.
const MaxSignalBytes = 64 << 10

// The labels and SCTP stream IDs of the two data channels. Both ends create them, as
// negotiated channels, so neither has to be announced.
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
	Type string `json:"type"`           // SignalOffer, SignalAnswer or SignalError
	SDP  string `json:"sdp,omitempty"`  // the session description of an offer or an answer
	Text string `json:"text,omitempty"` // the reason for an error
}
