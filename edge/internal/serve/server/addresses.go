package server

// This file works out the addresses at which viewers can reach an edge.

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// lanPreference orders a machine's addresses by how likely another device is to reach them. Home networks use
// 192.168/16, while containers and VPNs favour the other private ranges. IPv6 addresses match none, and come last.
var lanPreference = []netip.Prefix{
	netip.MustParsePrefix("192.168.0.0/16"),
	netip.MustParsePrefix("10.0.0.0/8"),
	netip.MustParsePrefix("0.0.0.0/0"),
}

// findAddresses sets the URLs and the advertised addresses of a bound endpoint. advertise is Config.Advertise, and its
// URL comes first. The result is the hosts of all the URLs, for the certificate.
func (e *endpoint) findAddresses(ctx context.Context, advertise string) ([]string, error) {
	bound := e.tcp.Addr().(*net.TCPAddr)
	boundPort := uint16(bound.Port)

	hosts := []string{bound.IP.String()}
	if bound.IP.IsUnspecified() {
		interfaceAddrs, _ := net.InterfaceAddrs() // with none, lanHosts falls back to loopback
		hosts = lanHosts(interfaceAddrs)
	}
	for _, host := range hosts {
		e.urls = append(e.urls, e.url(host, boundPort))
	}
	if advertise == "" {
		return hosts, nil
	}

	publicHost, publicPort, err := parseAdvertise(advertise, boundPort)
	if err != nil {
		return nil, err
	}
	publicIPs, err := net.DefaultResolver.LookupNetIP(ctx, "ip", publicHost)
	if err != nil {
		return nil, fmt.Errorf("cannot find the address of --advertise %s: %w; check the name, or give an IP address",
			publicHost, err)
	}
	for _, ip := range publicIPs {
		e.advertised = append(e.advertised, netip.AddrPortFrom(ip.Unmap().WithZone(""), publicPort))
	}
	e.urls = slices.Insert(e.urls, 0, e.url(publicHost, publicPort))
	return append(hosts, publicHost), nil
}

// lanHosts picks, from the addresses of a machine's interfaces, those that someone could type on another device, the
// likeliest first. If there are none it returns loopback.
func lanHosts(interfaceAddrs []net.Addr) []string {
	var ips []netip.Addr
	for _, address := range interfaceAddrs {
		prefix, err := netip.ParsePrefix(address.String())
		if err == nil && prefix.Addr().IsGlobalUnicast() {
			ips = append(ips, prefix.Addr())
		}
	}
	if len(ips) == 0 {
		return []string{"127.0.0.1"}
	}
	slices.SortStableFunc(ips, func(a, b netip.Addr) int { return lanRank(a) - lanRank(b) })

	// IPv6 addresses change daily, and each change would need a new certificate. So they are listed only on a machine
	// with no IPv4 address.
	hasIPv4 := ips[0].Is4()
	var hosts []string
	for _, ip := range ips {
		if ip.Is4() || !hasIPv4 {
			hosts = append(hosts, ip.String())
		}
	}
	return hosts
}

// lanRank returns an address's place in lanPreference. Lower is better.
func lanRank(ip netip.Addr) int {
	for rank, prefix := range lanPreference {
		if prefix.Contains(ip) {
			return rank
		}
	}
	return len(lanPreference)
}

// parseAdvertise splits HOST or HOST:PORT. The port is defaultPort if the text has none.
func parseAdvertise(text string, defaultPort uint16) (host string, port uint16, err error) {
	errMalformed := fmt.Errorf("--advertise %q is not HOST or HOST:PORT, like 203.0.113.7 or edge.example.com:8360",
		text)

	host, portText, err := net.SplitHostPort(text)
	if err != nil { // the text has no port
		host = strings.Trim(text, "[]")
		port = defaultPort
	} else {
		number, err := strconv.ParseUint(portText, 10, 16)
		if err != nil || number == 0 {
			return "", 0, errMalformed
		}
		port = uint16(number)
	}

	ip, err := netip.ParseAddr(host)
	isWildcard := err == nil && ip.IsUnspecified()
	if host == "" || strings.ContainsAny(host, "/ ") || isWildcard {
		return "", 0, errMalformed
	}
	return host, port, nil
}
