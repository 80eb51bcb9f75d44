// Package network is the group that moves bytes: WebRTC and WebSocket sessions,
// their congestion control, the client that dials an edge, the HTTP fast path,
// certificates, signed links, and a link shaper for tests and benchmarks.
//
// A package belongs here when it handles sockets or connections without deciding
// what to send on them. It may import the group support.
package network
