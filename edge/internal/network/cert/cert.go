// Package cert loads the user's TLS certificate, or makes and keeps the self-signed one that lets a headset on the
// local network use HTTPS.
package cert

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/panotile/panotile/edge/internal/support/atomicfile"
)

// FileName is the file in the state folder that holds the self-signed certificate and its key. They share a file so
// that they change together. The number is the format's version.
const FileName = "tls-v1.pem"

const (
	// lifetime is the longest validity that Apple's systems accept.
	lifetime = 825 * 24 * time.Hour
	// backdating is how long before its making a certificate becomes valid, since a headset's clock may be behind.
	backdating = 24 * time.Hour
	// renewBefore is how long before its expiry a certificate is replaced.
	renewBefore = 30 * 24 * time.Hour
	// maxHosts bounds the names and addresses in a certificate, which inherits those of the one before it.
	maxHosts = 32
)

// Load reads a certificate and its key from PEM files, as any editor may have saved them.
func Load(certFile, keyFile string) (tls.Certificate, error) {
	certPEM, err := readPEM(certFile)
	if err != nil {
		return tls.Certificate{}, err
	}
	keyPEM, err := readPEM(keyFile)
	if err != nil {
		return tls.Certificate{}, err
	}
	return tls.X509KeyPair(certPEM, keyPEM)
}

// readPEM reads a PEM file, and undoes what an editor may have done to it: a byte-order mark, UTF-16, other line
// endings, and spaces around the lines.
func readPEM(path string) ([]byte, error) {
	raw, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	text, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), raw)
	if err != nil {
		return nil, err
	}

	isLineEnd := func(r rune) bool { return r == '\r' || r == '\n' }
	var clean []byte
	for line := range bytes.FieldsFuncSeq(text, isLineEnd) {
		clean = append(clean, bytes.TrimSpace(line)...)
		clean = append(clean, '\n')
	}
	return clean, nil
}

// LoadOrCreate returns the self-signed certificate that is kept in dir. Each new certificate makes browsers warn again,
// so it makes one only if there is none, or that one is about to expire or lacks one of the hosts. A new certificate
// also has the old one's hosts, for a laptop that moves between networks.
func LoadOrCreate(dir string, hosts []string, now time.Time) (tls.Certificate, error) {
	path := filepath.Join(dir, FileName)
	old, err := Load(path, path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		// There is no certificate yet.
	case err != nil:
		return old, fmt.Errorf("cannot use the certificate in %s: %w; "+
			"delete the file to have a new one made", path, err)
	case stillServes(old.Leaf, hosts, now):
		return old, nil
	default:
		hosts = slices.Concat(hosts, hostsOf(old.Leaf))
	}

	pemData, err := generate(hosts, now)
	if err != nil {
		return old, fmt.Errorf("cannot make a certificate: %w", err)
	}
	if err := save(path, pemData); err != nil {
		return old, fmt.Errorf("cannot keep the certificate: %w; give --state a folder that you can write to", err)
	}
	return tls.X509KeyPair(pemData, pemData)
}

// stillServes reports whether a certificate covers all the hosts, and is not yet due for renewal.
func stillServes(certificate *x509.Certificate, hosts []string, now time.Time) bool {
	renewAt := certificate.NotAfter.Add(-renewBefore)
	if !now.Before(renewAt) {
		return false
	}
	for _, host := range hosts {
		if err := certificate.VerifyHostname(host); err != nil {
			return false
		}
	}
	return true
}

// hostsOf returns the names and the addresses that a certificate is for.
func hostsOf(certificate *x509.Certificate) []string {
	hosts := slices.Clone(certificate.DNSNames)
	for _, ip := range certificate.IPAddresses {
		hosts = append(hosts, ip.String())
	}
	return hosts
}

// generate makes a key and a self-signed certificate for the hosts, and returns both as PEM.
func generate(hosts []string, now time.Time) ([]byte, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	template := newTemplate(hosts, now)
	certDER, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, err
	}
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return nil, err
	}

	certPEM := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER})
	keyPEM := pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER})
	return append(certPEM, keyPEM...), nil
}

// newTemplate describes a server's certificate for the first maxHosts distinct hosts.
func newTemplate(hosts []string, now time.Time) *x509.Certificate {
	template := &x509.Certificate{
		Subject:               pkix.Name{CommonName: "Panotile edge"},
		NotBefore:             now.Add(-backdating),
		NotAfter:              now.Add(lifetime - backdating),
		KeyUsage:              x509.KeyUsageDigitalSignature,
		ExtKeyUsage:           []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
		BasicConstraintsValid: true,
	}

	seen := map[string]bool{}
	for _, host := range hosts {
		if seen[host] || len(seen) == maxHosts {
			continue
		}
		seen[host] = true

		if ip := net.ParseIP(host); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	return template
}

// save writes a file whole or not at all, readable by its owner only.
func save(path string, data []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	return atomicfile.Write(path, data)
}
