package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/panotile/panotile/edge/internal/network/cert"
	"github.com/panotile/panotile/edge/internal/store/state"
)

const (
	// udpBuffer holds the acknowledgements of many viewers while the edge is busy.
	udpBuffer = 4 << 20
	// portTries bounds the search for a port that is free for both TCP and UDP.
	portTries = 20
	// wsaAddrInUse is Windows' number for EADDRINUSE.
	wsaAddrInUse = syscall.Errno(10048)
)

// place is where an edge listens, and where viewers are told to find it.
type place struct {
	tcp        net.Listener
	udp        net.PacketConn
	https      bool
	cert       string // its SHA-256
	urls       []string
	advertised []netip.AddrPort
}

func listen(ctx context.Context, cfg Config) (*place, error) {
	address := cfg.Listen
	if address == "" {
		if address = DefaultListen; cfg.LAN {
			address = DefaultListen[strings.Index(DefaultListen, ":"):]
		}
	}
	p := &place{https: cfg.LAN || cfg.TLSCert != "" || cfg.TLSKey != ""}
	if err := p.bind(address); err != nil {
		return nil, err
	}
	if err := p.announce(ctx, cfg); err != nil {
		p.close()
		return nil, err
	}
	return p, nil
}

// CheckAddress reports why an edge could not listen as configured just now, or nil.
func CheckAddress(ctx context.Context, cfg Config) error {
	p, err := listen(ctx, cfg)
	if err == nil {
		p.close()
	}
	return err
}

func (p *place) close() {
	_ = p.tcp.Close()
	_ = p.udp.Close()
}

// bind opens TCP and UDP on one port number.
func (p *place) bind(address string) error {
	wanted, err := net.ResolveTCPAddr("tcp", address)
	if err != nil {
		return fmt.Errorf("cannot listen on %q: %w; give --listen as HOST:PORT, like %s", address, err, DefaultListen)
	}
	for try := 1; ; try++ {
		tcp, err := net.ListenTCP("tcp", wanted)
		if err != nil {
			return bindError("TCP", wanted, err)
		}
		at := tcp.Addr().(*net.TCPAddr)
		udp, err := net.ListenUDP("udp", &net.UDPAddr{IP: at.IP, Port: at.Port, Zone: at.Zone})
		if err == nil {
			_, _ = udp.SetReadBuffer(udpBuffer), udp.SetWriteBuffer(udpBuffer) // smaller ones only drop more
			p.tcp, p.udp = tcp, udp
			return nil
		}
		_ = tcp.Close()
		if wanted.Port != 0 || try == portTries {
			return bindError("UDP", at, err)
		}
	}
}

func bindError(network string, at *net.TCPAddr, err error) error {
	switch {
	case errors.Is(err, syscall.EADDRINUSE) || errors.Is(err, wsaAddrInUse):
		return fmt.Errorf("%s port %d is already in use (the edge needs it for both TCP and UDP): stop the program that has it, or choose another with --listen HOST:PORT", network, at.Port)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("no permission to listen on %s port %d: choose one above 1023 with --listen HOST:PORT", network, at.Port)
	}
	return fmt.Errorf("%w; give --listen an address of this machine, and --advertise the one outside a NAT", err)
}

// announce works out the edge's addresses, and turns on HTTPS for them if asked.
func (p *place) announce(ctx context.Context, cfg Config) error {
	at := p.tcp.Addr().(*net.TCPAddr)
	hosts := []string{at.IP.String()}
	if at.IP.IsUnspecified() {
		addresses, _ := net.InterfaceAddrs() // with none, loopback is left
		hosts = lanHosts(addresses)
	}
	for _, host := range hosts {
		p.urls = append(p.urls, p.url(host, uint16(at.Port)))
	}
	if cfg.Advertise != "" {
		host, port, err := splitAdvertised(cfg.Advertise, uint16(at.Port))
		if err != nil {
			return err
		}
		ips, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
		if err != nil {
			return fmt.Errorf("cannot find the address of --advertise %s: %w; check the name, or give an IP address", host, err)
		}
		for _, ip := range ips {
			p.advertised = append(p.advertised, netip.AddrPortFrom(ip.Unmap().WithZone(""), port))
		}
		hosts, p.urls = append(hosts, host), slices.Insert(p.urls, 0, p.url(host, port))
	}
	if !p.https {
		return nil
	}
	certificate, err := certificate(cfg, append(hosts, "localhost", "127.0.0.1", "::1"))
	if err != nil {
		return err
	}
	p.cert = state.Digest(certificate.Certificate[0])
	p.tcp = newSniffer(p.tcp, &tls.Config{Certificates: []tls.Certificate{certificate}, NextProtos: []string{"http/1.1"}})
	return nil
}

func (p *place) url(host string, port uint16) string {
	scheme := "http://"
	if p.https {
		scheme = "https://"
	}
	return scheme + net.JoinHostPort(host, strconv.Itoa(int(port)))
}

// lanHosts picks the addresses that another device could type, likeliest first:
// home networks use 192.168/16, while containers and VPNs favour the other private ranges.
func lanHosts(addresses []net.Addr) []string {
	rank := func(ip netip.Addr) int {
		for i, prefix := range []string{"192.168.0.0/16", "10.0.0.0/8", "0.0.0.0/0"} {
			if netip.MustParsePrefix(prefix).Contains(ip) {
				return i
			}
		}
		return 3
	}
	var ips []netip.Addr
	for _, a := range addresses {
		if prefix, err := netip.ParsePrefix(a.String()); err == nil && prefix.Addr().IsGlobalUnicast() {
			ips = append(ips, prefix.Addr())
		}
	}
	slices.SortStableFunc(ips, func(a, b netip.Addr) int { return rank(a) - rank(b) })
	var hosts []string
	for _, ip := range ips {
		// IPv6 addresses change daily, and each change would need a new certificate.
		if ip.Is4() || !ips[0].Is4() {
			hosts = append(hosts, ip.String())
		}
	}
	if len(hosts) == 0 {
		return []string{"127.0.0.1"}
	}
	return hosts
}

func splitAdvertised(text string, port uint16) (string, uint16, error) {
	host, valid := strings.Trim(text, "[]"), true
	if h, digits, err := net.SplitHostPort(text); err == nil {
		n, err := strconv.ParseUint(digits, 10, 16)
		host, port, valid = h, uint16(n), err == nil && n > 0
	}
	if ip, err := netip.ParseAddr(host); !valid || host == "" || strings.ContainsAny(host, "/ ") || (err == nil && ip.IsUnspecified()) {
		return "", 0, fmt.Errorf("--advertise %q is not HOST or HOST:PORT, like 203.0.113.7 or edge.example.com:8360", text)
	}
	return host, port, nil
}

func certificate(cfg Config, hosts []string) (tls.Certificate, error) {
	switch {
	case cfg.TLSCert != "" && cfg.TLSKey != "":
		c, err := cert.Load(cfg.TLSCert, cfg.TLSKey)
		if err != nil {
			err = fmt.Errorf("cannot load the certificate: %w; --tls-cert and --tls-key take PEM files that belong together", err)
		}
		return c, err
	case cfg.TLSCert != "" || cfg.TLSKey != "":
		return tls.Certificate{}, errors.New("give both --tls-cert and --tls-key, or neither")
	case cfg.Policy.StateDir == "":
		return tls.Certificate{}, errors.New("--lan needs a folder to keep its certificate in: give --state")
	}
	return cert.Keep(cfg.Policy.StateDir, hosts, time.Now())
}
