package server

// This file opens the edge's sockets: TCP for HTTP and UDP for WebRTC, on one port number.

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/panotile/panotile/edge/internal/network/cert"
	"github.com/panotile/panotile/edge/internal/store/state"
)

const (
	// udpBufferBytes is the size asked for the UDP socket's buffers. It holds the acknowledgements of many viewers
	// while the edge is busy.
	udpBufferBytes = 4 << 20
	// maxPortAttempts bounds the search for a port that is free for both TCP and UDP.
	maxPortAttempts = 20
	// wsaAddrInUse is WSAEADDRINUSE, Windows' number for EADDRINUSE.
	wsaAddrInUse = syscall.Errno(10048)
)

// endpoint is where an edge listens, and where viewers are told to find it.
type endpoint struct {
	tcp        net.Listener // with HTTPS, it accepts both TLS and plain connections
	udp        net.PacketConn
	https      bool
	certDigest string           // the SHA-256 of the certificate, or empty without HTTPS
	urls       []string         // the edge's addresses, the likeliest to work first
	advertised []netip.AddrPort // the addresses of Config.Advertise, which a NAT forwards to udp
}

// listen opens the edge's sockets, works out its addresses, and turns on HTTPS if it is configured.
func listen(ctx context.Context, cfg Config) (*endpoint, error) {
	e := &endpoint{https: cfg.LAN || cfg.TLSCert != "" || cfg.TLSKey != ""}
	if err := e.bind(listenAddress(cfg)); err != nil {
		return nil, err
	}

	hosts, err := e.findAddresses(ctx, cfg.Advertise)
	if err != nil {
		e.close()
		return nil, err
	}
	if !e.https {
		return e, nil
	}

	if err := e.enableTLS(cfg, hosts); err != nil {
		e.close()
		return nil, err
	}
	return e, nil
}

// CheckAddress reports why an edge could not listen as configured just now, or nil if it could.
func CheckAddress(ctx context.Context, cfg Config) error {
	e, err := listen(ctx, cfg)
	if err != nil {
		return err
	}
	e.close()
	return nil
}

// listenAddress returns the HOST:PORT to listen on.
func listenAddress(cfg Config) string {
	if cfg.Listen != "" {
		return cfg.Listen
	}
	if cfg.LAN {
		_, defaultPort, _ := strings.Cut(DefaultListen, ":")
		return ":" + defaultPort // on every interface
	}
	return DefaultListen
}

// close frees both sockets.
func (e *endpoint) close() {
	_ = e.tcp.Close()
	_ = e.udp.Close()
}

// url returns the edge's address at a host and a port, with no slash at the end.
func (e *endpoint) url(host string, port uint16) string {
	scheme := "http://"
	if e.https {
		scheme = "https://"
	}
	return scheme + net.JoinHostPort(host, strconv.Itoa(int(port)))
}

// bind opens TCP and UDP on one port number. For port 0 the system picks a free TCP port, and bind tries again if UDP's
// port of that number is taken.
func (e *endpoint) bind(address string) error {
	wanted, err := net.ResolveTCPAddr("tcp", address)
	if err != nil {
		return fmt.Errorf("cannot listen on %q: %w; give --listen as HOST:PORT, like %s", address, err, DefaultListen)
	}

	for attempt := 1; ; attempt++ {
		tcp, err := net.ListenTCP("tcp", wanted)
		if err != nil {
			return explainBindError("TCP", wanted, err)
		}

		bound := tcp.Addr().(*net.TCPAddr)
		udp, err := net.ListenUDP("udp", &net.UDPAddr{IP: bound.IP, Port: bound.Port, Zone: bound.Zone})
		if err != nil {
			_ = tcp.Close()
			if wanted.Port != 0 || attempt == maxPortAttempts {
				return explainBindError("UDP", bound, err)
			}
			continue
		}

		// If the system refuses buffers this large, the edge still works, and only drops more packets under load.
		_ = udp.SetReadBuffer(udpBufferBytes)
		_ = udp.SetWriteBuffer(udpBufferBytes)
		e.tcp = tcp
		e.udp = udp
		return nil
	}
}

// explainBindError turns a failure to open a socket into an error that says what to do about it.
func explainBindError(protocol string, address *net.TCPAddr, err error) error {
	switch {
	case errors.Is(err, syscall.EADDRINUSE) || errors.Is(err, wsaAddrInUse):
		return fmt.Errorf("%s port %d is already in use (the edge needs it for both TCP and UDP): "+
			"stop the program that has it, or choose another with --listen HOST:PORT", protocol, address.Port)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("no permission to listen on %s port %d: choose one above 1023 with --listen HOST:PORT",
			protocol, address.Port)
	}
	return fmt.Errorf("%w; give --listen an address of this machine, and --advertise the one outside a NAT", err)
}

// enableTLS makes the TCP listener accept TLS. A self-signed certificate is made out to hosts and to loopback.
func (e *endpoint) enableTLS(cfg Config, hosts []string) error {
	hosts = append(hosts, "localhost", "127.0.0.1", "::1")
	certificate, err := loadCertificate(cfg, hosts)
	if err != nil {
		return err
	}

	e.certDigest = state.Digest(certificate.Certificate[0])
	e.tcp = newTLSSniffer(e.tcp, &tls.Config{
		Certificates: []tls.Certificate{certificate},
		NextProtos:   []string{"http/1.1"},
	})
	return nil
}

// loadCertificate returns the certificate in the configured files or, if none are, a self-signed one for hosts that is
// kept in the state folder.
func loadCertificate(cfg Config, hosts []string) (tls.Certificate, error) {
	hasCertFile := cfg.TLSCert != ""
	hasKeyFile := cfg.TLSKey != ""
	if hasCertFile != hasKeyFile {
		return tls.Certificate{}, errors.New("give both --tls-cert and --tls-key, or neither")
	}

	if hasCertFile {
		certificate, err := cert.Load(cfg.TLSCert, cfg.TLSKey)
		if err != nil {
			return tls.Certificate{}, fmt.Errorf("cannot load the certificate: %w; "+
				"--tls-cert and --tls-key take PEM files that belong together", err)
		}
		return certificate, nil
	}

	if cfg.Policy.StateDir == "" {
		return tls.Certificate{}, errors.New("--lan needs a folder to keep its certificate in: give --state")
	}
	return cert.LoadOrCreate(cfg.Policy.StateDir, hosts, time.Now())
}
