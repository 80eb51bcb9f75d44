// Package cert loads the user's certificate, or makes and keeps the self-signed
// one that lets a headset on the local network use HTTPS.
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

// FileName is the file in the state folder that holds the key and the certificate.
// They share a file so that they change together. The number is the format's version.
const FileName = "tls-v1.pem"

const (
	lifetime = 825 * 24 * time.Hour // the longest that Apple's systems accept
	renewal  = 30 * 24 * time.Hour  // before the end
	maxHosts = 32
)

// Load reads a certificate and its key from PEM files, as any editor may have saved them.
func Load(certFile, keyFile string) (tls.Certificate, error) {
	var texts [2][]byte
	for i, path := range []string{certFile, keyFile} {
		data, err := os.ReadFile(path)
		if err == nil {
			data, _, err = transform.Bytes(unicode.BOMOverride(transform.Nop), data)
		}
		if err != nil {
			return tls.Certificate{}, err
		}
		for line := range bytes.FieldsFuncSeq(data, func(r rune) bool { return r == '\r' || r == '\n' }) {
			texts[i] = append(append(texts[i], bytes.TrimSpace(line)...), '\n')
		}
	}
	return tls.X509KeyPair(texts[0], texts[1])
}

// Keep returns the certificate kept in dir. Each new one makes browsers ask
// again, so it makes one only if there is none, it is about to expire, or it
// lacks one of the hosts. A new one keeps the old one's hosts, for a laptop that
// moves between networks.
func Keep(dir string, hosts []string, now time.Time) (tls.Certificate, error) {
	path := filepath.Join(dir, FileName)
	old, err := Load(path, path)
	if err == nil {
		lacks := func(host string) bool { return old.Leaf.VerifyHostname(host) != nil }
		if now.Before(old.Leaf.NotAfter.Add(-renewal)) && !slices.ContainsFunc(hosts, lacks) {
			return old, nil
		}
		hosts = slices.Concat(hosts, old.Leaf.DNSNames)
		for _, ip := range old.Leaf.IPAddresses {
			hosts = append(hosts, ip.String())
		}
	} else if !errors.Is(err, fs.ErrNotExist) {
		return old, fmt.Errorf("cannot use the certificate in %s: %w; delete the file to have a new one made", path, err)
	}
	data, err := generate(hosts, now)
	if err != nil {
		return old, fmt.Errorf("cannot make a certificate: %w", err)
	}
	if err := save(path, data); err != nil {
		return old, fmt.Errorf("cannot keep the certificate: %w; give --state a folder that you can write to", err)
	}
	return tls.X509KeyPair(data, data)
}

func generate(hosts []string, now time.Time) ([]byte, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{
		Subject:   pkix.Name{CommonName: "Panotile edge"},
		NotBefore: now.Add(-24 * time.Hour), NotAfter: now.Add(lifetime - 24*time.Hour), // a headset's clock may be behind
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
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
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, err
	}
	private, err := x509.MarshalPKCS8PrivateKey(key)
	return append(
		pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})...,
	), err
}

// save writes a file whole or not at all, readable by its owner only.
func save(path string, data []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	return atomicfile.Write(path, data)
}
