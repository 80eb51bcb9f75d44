package server

import (
	"io/fs"
	"log/slog"
	"net"
	"time"

	"github.com/panotile/panotile/edge/internal/network/transport"
	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/edge/internal/serve/fleet"
	"github.com/panotile/panotile/edge/internal/store/origin"
)

// DefaultListen is where an edge listens unless told otherwise.
const DefaultListen = "127.0.0.1:8360"

const (
	// defaultManifestTTL is how long a manifest is trusted before the origin is asked for it again. It bounds how long
	// a video that was packed again goes unnoticed.
	defaultManifestTTL = 2 * time.Second
	// maxBackhaulRTT is the longest round trip that Config.Backhaul may simulate.
	maxBackhaulRTT = 10 * time.Second
)

// Config describes an edge. Only Origin is required.
type Config struct {
	// Origin is the library: a folder or an HTTP(S) address.
	Origin string
	// OriginTimeout is how long an HTTP origin may send nothing. 0 means origin.DefaultTimeout.
	OriginTimeout time.Duration
	// OriginRedirects lists the other sites that an HTTP origin may redirect to, like https://cdn.example.com.
	OriginRedirects []string
	// OriginFetches limits the concurrent reads of the origin. 0 means core.DefaultMaxFetches.
	OriginFetches int

	// DiskDir is the folder of the cache's disk tier, or empty for none.
	DiskDir string
	// DiskSize is the disk tier's capacity in bytes. 0 means disk.DefaultSize.
	DiskSize int64

	// Listen is HOST:PORT, for TCP and UDP alike; port 0 picks a free one. Left empty it is DefaultListen, or with LAN
	// that port on every interface.
	Listen string
	// LAN serves HTTPS with a self-signed certificate, which is kept in Policy.StateDir.
	LAN bool
	// TLSCert and TLSKey are PEM files to serve HTTPS with instead, with or without LAN.
	TLSCert, TLSKey string
	// Advertise is HOST or HOST:PORT: where viewers reach an edge behind a NAT.
	Advertise string
	// NoFastPath has net/http serve every request. Otherwise package fastpath, which parses HTTP itself, takes over a
	// kept-alive connection for as long as its requests are cache hits. The answers are the same either way.
	NoFastPath bool

	// AllowOrigins lists other sites whose pages may open the WebSocket.
	AllowOrigins []string
	// AllowHosts lists more names by which plain HTTP may reach the edge.
	AllowHosts []string
	// SignedLinks serves videos only under a pass signed with the key in Policy.StateDir.
	SignedLinks bool
	// Limits bound the number of viewers, and what each may do.
	Limits transport.Limits

	// Backhaul slows the reading of media from the origin, for demos and experiments.
	Backhaul origin.Link
	// ReconstructionWorkers is how many tiles may be reconstructed at once. 0 turns reconstruction off.
	ReconstructionWorkers int
	// Fleet says how to join other edges. With no URL, the edge is in no fleet.
	Fleet fleet.Config
	// Policy sets up the cache and its plugins.
	Policy policy.Config
	// Log may be nil, which logs nothing.
	Log *slog.Logger

	// The fields below are for tests and benchmarks.

	// WrapUDP wraps the WebRTC socket, for example in a traffic shaper.
	WrapUDP func(net.PacketConn) net.PacketConn
	// Files has the pages and their assets, in place of web.Files.
	Files fs.FS
	// ManifestTTL is how long a manifest is trusted. 0 means 2 s.
	ManifestTTL time.Duration
	// Timeout ends a viewer's connection that is silent or unread, as in transport.Config. 0 means 30 s.
	Timeout time.Duration
}
