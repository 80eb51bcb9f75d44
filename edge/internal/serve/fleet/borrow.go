package fleet

// This file is the HTTP client through which an edge asks its neighbours for files and for news.

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"time"

	"github.com/panotile/panotile/edge/internal/core"
	"github.com/panotile/panotile/edge/internal/store/origin"
	"github.com/panotile/panotile/edge/internal/store/state"
)

const (
	// minPeerBitRate is the slowest link to a neighbour that is worth using, in bit/s. A borrow may take
	// Config.PeerTimeout, and the time that its file needs at this rate.
	minPeerBitRate = 20e6

	// peerConnectTimeout is how long the TCP handshake with a neighbour may take, and the TLS handshake too.
	peerConnectTimeout = 5 * time.Second
	// peerIdleTimeout is how long an unused connection to a neighbour is kept.
	peerIdleTimeout = 3 * longPollTimeout
	// maxPeerHeaderBytes bounds the headers of a neighbour's response.
	maxPeerHeaderBytes = 64 << 10
	// maxPeerErrorBytes is how much of an error response's body is quoted in the error.
	maxPeerErrorBytes = 200
)

// Borrow reads a file of a known size from a neighbour, by its path in the library. The caller checks its hash. The
// error is origin.ErrNotFound if the neighbour lacks the file, or is no longer a neighbour.
func (f *Fleet) Borrow(ctx context.Context, neighbourName, path string, size int64) ([]byte, error) {
	f.mu.Lock()
	n := f.neighbours[neighbourName]
	f.mu.Unlock()
	if n == nil {
		return nil, origin.ErrNotFound
	}

	timeout := f.cfg.PeerTimeout + transferTime(int(size), minPeerBitRate)
	return f.getFromNeighbour(ctx, n, url.URL{Path: filesPath + path}, timeout, size)
}

// getFromNeighbour sends a signed GET, and returns a body of up to maxBytes. A 404 gives origin.ErrNotFound.
func (f *Fleet) getFromNeighbour(
	ctx context.Context, n *neighbour, route url.URL, timeout time.Duration, maxBytes int64,
) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()

	request, err := http.NewRequestWithContext(ctx, http.MethodGet, n.url+route.String(), nil)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", peerAuthorization(f.Key(), n.name, time.Now().Unix(), &route))

	response, err := n.client.Do(request)
	if err != nil {
		return nil, errors.Unwrap(err) // the wrapper only adds the URL, and the caller's log names the neighbour
	}
	defer response.Body.Close()
	if response.StatusCode == http.StatusOK {
		return origin.ReadAll(response.Body, response.ContentLength, maxBytes)
	}

	// The body of a 404 is read too, so that the connection can be used again.
	text, _ := io.ReadAll(io.LimitReader(response.Body, maxPeerErrorBytes))
	if response.StatusCode == http.StatusNotFound {
		return nil, origin.ErrNotFound
	}
	return nil, fmt.Errorf("it answered %d %q", response.StatusCode, text)
}

// newPeerClient returns the HTTP client for one neighbour. It follows no redirect.
func newPeerClient(member Member) *http.Client {
	dialer := &net.Dialer{Timeout: peerConnectTimeout}
	tlsConfig := &tls.Config{
		InsecureSkipVerify: true, // VerifyConnection takes the place of the standard check
		VerifyConnection: func(connection tls.ConnectionState) error {
			return verifyPeerCertificate(member, connection.PeerCertificates)
		},
	}

	return &http.Client{
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Transport: &http.Transport{
			DialContext:            dialer.DialContext,
			TLSClientConfig:        tlsConfig,
			TLSHandshakeTimeout:    peerConnectTimeout,
			DisableCompression:     true,
			MaxIdleConnsPerHost:    core.MaxBorrows,
			IdleConnTimeout:        peerIdleTimeout,
			MaxResponseHeaderBytes: maxPeerHeaderBytes,
		},
	}
}

// verifyPeerCertificate accepts the certificate that a member announced in its heartbeat, which may be self-signed. It
// also accepts any that the system trusts for the member's address, such as that of a proxy in front of it.
func verifyPeerCertificate(member Member, chain []*x509.Certificate) error {
	leaf := chain[0]
	if state.Digest(leaf.Raw) == member.CertDigest {
		return nil
	}

	address, err := url.Parse(member.URL)
	if err != nil {
		return err
	}
	intermediates := x509.NewCertPool()
	for _, certificate := range chain[1:] {
		intermediates.AddCert(certificate)
	}
	_, err = leaf.Verify(x509.VerifyOptions{DNSName: address.Hostname(), Intermediates: intermediates})
	return err
}
