package fleet

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/panotile/panotile/edge/internal/core"
	"github.com/panotile/panotile/edge/internal/core/peers"
	"github.com/panotile/panotile/edge/internal/store/origin"
	"github.com/panotile/panotile/edge/internal/store/state"
)

const (
	// News is asked for this often on a busy neighbour, and at once on a quiet one.
	newsPerSecond, newsBurst = 10, 8
	// A borrow has the peer timeout, and the time that its file takes at slowestPeer bit/s.
	slowestPeer = 20e6
)

// neighbour is the link to another edge.
type neighbour struct {
	name, url, cert string
	client          *http.Client
	stop            context.CancelFunc
	up              atomic.Bool
}

// relink keeps a link to each edge that the plan names, and then to those
// that follow this one in the order of names. It needs the lock.
func (f *Fleet) relink() {
	names := slices.Sorted(maps.Keys(f.memory.Members))
	after, _ := slices.BinarySearch(names, f.cfg.Name)
	wanted := map[string]Member{}
	for _, name := range slices.Concat(f.sources, names[after:], names[:after]) {
		if m, known := f.memory.Members[name]; known && len(wanted) < peers.MaxNeighbours && f.memory.Key != "" && f.ctx.Err() == nil {
			wanted[name] = m
		}
	}
	for name, n := range f.links {
		if m := wanted[name]; m.URL != n.url || m.Cert != n.cert {
			n.stop()
			delete(f.links, name)
		}
	}
	for name, m := range wanted {
		if f.links[name] == nil {
			ctx, stop := context.WithCancel(f.ctx)
			n := &neighbour{name: name, url: m.URL, cert: m.Cert, client: clientFor(m), stop: stop}
			f.links[name] = n
			f.workers.Go(func() { f.listenTo(ctx, n) })
		}
	}
}

// clientFor trusts the certificate that the edge announced, which may be self-signed, or any that is valid for its address.
func clientFor(m Member) *http.Client {
	verify := func(s tls.ConnectionState) error {
		if state.Digest(s.PeerCertificates[0].Raw) == m.Cert {
			return nil
		}
		at, err := url.Parse(m.URL)
		if err != nil {
			return err
		}
		options := x509.VerifyOptions{DNSName: at.Hostname(), Intermediates: x509.NewCertPool()}
		for _, c := range s.PeerCertificates[1:] {
			options.Intermediates.AddCert(c)
		}
		_, err = s.PeerCertificates[0].Verify(options)
		return err
	}
	return &http.Client{
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Transport: &http.Transport{
			DialContext: (&net.Dialer{Timeout: natsTimeout}).DialContext, TLSHandshakeTimeout: natsTimeout, DisableCompression: true,
			TLSClientConfig:     &tls.Config{InsecureSkipVerify: true, VerifyConnection: verify},
			MaxIdleConnsPerHost: core.MaxBorrows, IdleConnTimeout: 3 * longPoll, MaxResponseHeaderBytes: 64 << 10,
		},
	}
}

// listenTo keeps a copy of a neighbour's ledger for as long as it answers.
func (f *Fleet) listenTo(ctx context.Context, n *neighbour) {
	known, limiter := f.Peers.Add(n.name), rate.NewLimiter(newsPerSecond, newsBurst)
	defer n.client.CloseIdleConnections()
	defer f.Peers.Remove(known)
	complaint := rate.Sometimes{Interval: time.Minute}
	for place := uint64(0); limiter.Wait(ctx) == nil; {
		data, err := f.get(ctx, n, 2*longPoll, url.URL{Path: PeerPrefix + "news", RawQuery: "since=" + strconv.FormatUint(place, 10)}, peers.MaxNewsBytes)
		var news peers.News
		if err == nil {
			news, err = peers.ParseNews(data)
		}
		if err != nil {
			news = peers.News{Whole: true}
		}
		f.Peers.Hear(known, news)
		n.up.Store(err == nil)
		if place = news.Next; err != nil && pause(ctx, rejoinPause) {
			complaint.Do(func() { f.log.Warn("a neighbour does not answer", "neighbour", n.name, "url", n.url, "error", err) })
		}
	}
}

// Borrow reads a file of the library from a neighbour. The caller checks its hash.
func (f *Fleet) Borrow(ctx context.Context, from, path string, size int64) ([]byte, error) {
	f.mu.Lock()
	n := f.links[from]
	f.mu.Unlock()
	if n == nil {
		return nil, origin.ErrNotFound
	}
	return f.get(ctx, n, f.cfg.PeerTimeout+transfer(int(size), slowestPeer), url.URL{Path: PeerPrefix + "files/" + path}, size)
}

func transfer(bytes int, bitsPerSecond float64) time.Duration {
	return time.Duration(8 * float64(bytes) / bitsPerSecond * float64(time.Second))
}

func (f *Fleet) get(ctx context.Context, n *neighbour, timeout time.Duration, route url.URL, limit int64) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	r, err := http.NewRequestWithContext(ctx, http.MethodGet, n.url+route.String(), nil)
	if err != nil {
		return nil, err
	}
	r.Header.Set("Authorization", signature(f.Key(), n.name, time.Now().Unix(), &route))
	response, err := n.client.Do(r)
	if err != nil {
		return nil, errors.Unwrap(err)
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		text, _ := io.ReadAll(io.LimitReader(response.Body, 200))
		if response.StatusCode == http.StatusNotFound {
			return nil, origin.ErrNotFound
		}
		return nil, fmt.Errorf("it answered %d %q", response.StatusCode, text)
	}
	return origin.ReadAll(response.Body, response.ContentLength, limit)
}
