package server

import (
	"crypto/tls"
	"crypto/x509"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/network/cert"
	"github.com/panotile/panotile/edge/internal/network/client"
	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

func TestFailuresToStartNameTheCauseAndTheRemedy(t *testing.T) {
	library := t.TempDir()
	testenv.WriteVideo(t, library, testenv.VideoSpec{})
	text := filepath.Join(library, "library.json")
	taken, udpOnly := new(endpoint), new(endpoint)
	check(t, taken.bind("127.0.0.1:0"))
	defer taken.close()
	check(t, udpOnly.bind("127.0.0.1:0"))
	defer udpOnly.close()
	check(t, udpOnly.tcp.Close())
	hangsUp := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {
		panic(http.ErrAbortHandler)
	}))
	defer hangsUp.Close()
	const free = "127.0.0.1:0"

	for _, c := range []struct {
		Config
		cause, remedy string
	}{
		{Config{Listen: free}, "no origin", "--origin"},
		{Config{Listen: free, Origin: filepath.Join(library, "nope")}, "does not exist", "panotile pack"},
		{Config{Listen: free, Origin: text}, "is a file", "panotile pack"},
		{Config{Listen: free, Origin: filepath.Join(library, "clip")}, "one video's folder", "holds it, " + library},
		{Config{Listen: free, Origin: hangsUp.URL}, hangsUp.URL + " is unreachable", "server is running"},
		{Config{Listen: free, Origin: "s3://bucket"}, "neither a folder nor", "https://"},
		{Config{Origin: library, Listen: taken.tcp.Addr().String()}, "TCP port", "--listen"},
		{Config{Origin: library, Listen: udpOnly.udp.LocalAddr().String()}, "UDP port", "--listen"},
		{Config{Origin: library, Listen: "8360"}, `"8360"`, "HOST:PORT"},
		{Config{Origin: library, Listen: free, Advertise: "127.0.0.1:99999"}, "--advertise", "HOST:PORT"},
		{Config{Origin: library, Listen: free, Advertise: "https://127.0.0.1"}, "--advertise", "HOST:PORT"},
		{
			Config{Origin: library, Listen: free, AllowOrigins: []string{"example.com"}},
			"--allow-origin", "https://example.com",
		},
		{Config{Origin: library, Listen: free, LAN: true}, "certificate", "--state"},
		{Config{Origin: library, Listen: free, TLSCert: text}, "both", "--tls-key"},
		{Config{Origin: library, Listen: free, TLSCert: text, TLSKey: text}, "cannot load", "PEM"},
	} {
		s, err := Start(c.Config)
		if err == nil {
			t.Errorf("%+v started", c.Config)
			check(t, s.Close())
		} else if !strings.Contains(err.Error(), c.cause) || !strings.Contains(err.Error(), c.remedy) {
			t.Errorf("%q lacks %q or %q", err, c.cause, c.remedy)
		}
	}
}

func trusting(t *testing.T, state string) *tls.Config {
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(must(os.ReadFile(filepath.Join(state, cert.FileName)))(t))
	return &tls.Config{RootCAs: roots}
}

func TestLANServesHTTPSWithTheSameCertificateAfterARestart(t *testing.T) {
	cfg := Config{Origin: t.TempDir(), LAN: true, Policy: policy.Config{StateDir: t.TempDir()}}
	video := testenv.WriteVideo(t, cfg.Origin, testenv.VideoSpec{})
	check(t, start(t, cfg).Close())
	trust := trusting(t, cfg.Policy.StateDir)

	s := start(t, cfg)
	silent := must(net.Dial("tcp", s.Addr()))(t) // it must hold up nobody
	defer silent.Close()                         //nolint:errcheck // never used
	if !strings.HasPrefix(s.URL(), "https://") {
		t.Fatalf("the address is %s", s.URL())
	}
	onBothLinks(t, func(t *testing.T, link client.Options) {
		link.TLS = trust
		c := join(t, s, video, link)
		c.finish(c.ask(wire.Request{Kind: track.Base}))
	})

	get(t, "http://"+s.Addr()+"/healthz").want(t, http.StatusOK)
	typed := get(t, "http://"+s.Addr()+"/watch/clip?t=3", "Host", "edge.example:8360").
		want(t, http.StatusTemporaryRedirect)
	if to := typed.Get("Location"); to != "https://edge.example:8360/watch/clip?t=3" {
		t.Errorf("plain HTTP leads to %q", to)
	}
	r := httptest.NewRequest(http.MethodGet, "http://localhost/healthz", nil) // from another machine
	w := httptest.NewRecorder()
	s.routes().ServeHTTP(w, r)
	if w.Code != http.StatusTemporaryRedirect {
		t.Errorf("plain HTTP from %s got status %d", r.RemoteAddr, w.Code)
	}
}

func TestTheUsersOwnCertificateIsServed(t *testing.T) {
	dir := t.TempDir()
	must(cert.LoadOrCreate(dir, []string{"127.0.0.1"}, time.Now()))(t)
	pem := filepath.Join(dir, cert.FileName)
	s, video := serveVideo(t, testenv.VideoSpec{}, Config{TLSCert: pem, TLSKey: pem})
	join(t, s, video, client.Options{WebSocket: true, TLS: trusting(t, dir)})
}

// wildcard makes a loopback socket look like one on every interface, which a test must not open.
type wildcard struct{ net.PacketConn }

func (w wildcard) LocalAddr() net.Addr {
	return &net.UDPAddr{IP: net.IPv6unspecified, Port: w.PacketConn.LocalAddr().(*net.UDPAddr).Port}
}

func TestOnEveryInterfaceWebRTCUsesTheOneThatTheViewerReached(t *testing.T) {
	s, video := serveVideo(t, testenv.VideoSpec{}, Config{
		WrapUDP: func(inner net.PacketConn) net.PacketConn { return wildcard{inner} },
	})
	join(t, s, video, client.Options{})
}

func TestLANHostsPutTheHomeNetworkFirst(t *testing.T) {
	for given, want := range map[string]string{
		"127.0.0.1/8 172.17.0.1/16 fe80::1/64 2001:db8::1/64 10.8.0.2/24 192.168.1.5/24": "192.168.1.5 " +
			"10.8.0.2 172.17.0.1",
		"::1/128 169.254.3.4/16 2001:db8::1/64": "2001:db8::1",
		"127.0.0.1/8":                           "127.0.0.1",
	} {
		var addresses []net.Addr
		for cidr := range strings.FieldsSeq(given) {
			ip, network, err := net.ParseCIDR(cidr)
			check(t, err)
			addresses = append(addresses, &net.IPNet{IP: ip, Mask: network.Mask})
		}
		if got := lanHosts(addresses); !slices.Equal(got, strings.Fields(want)) {
			t.Errorf("%s gave %v, want %s", given, got, want)
		}
	}
}
