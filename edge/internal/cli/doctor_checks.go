// This file has the checks of panotile doctor. Each returns a line that says what it found, or else an error that says
// how to mend the fault. A warningError is printed as a warning, and any other error as a problem.

package cli

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/panotile/panotile/edge/internal/network/cert"
	"github.com/panotile/panotile/edge/internal/policy/embedded"
	"github.com/panotile/panotile/edge/internal/serve/server"
	"github.com/panotile/panotile/edge/internal/video/ffmpeg"
	"github.com/panotile/panotile/edge/internal/video/x264"
	"github.com/panotile/panotile/shared/manifest"
)

// certificateWarningPeriod is how long before the end of an operator's certificate the doctor starts to warn of it.
const certificateWarningPeriod = 14 * 24 * time.Hour

// checkFFmpeg checks that ffmpeg is installed, and that it really encodes a picture under the packager's rules.
func checkFFmpeg(ctx context.Context) (string, error) {
	banner, _, err := ffmpeg.Probe(ctx, "-version")
	if err != nil {
		return "", err
	}
	if err := encodeTestPicture(ctx); err != nil {
		return "", err
	}

	// The banner starts like "ffprobe version 7.1 Copyright (c) ...".
	version := strings.TrimPrefix(string(banner), "ffprobe ")
	version, _, _ = strings.Cut(version, " Copyright")
	return fmt.Sprintf("%.60s encodes with libx264", version), nil
}

// encodeTestPicture encodes one blank picture with libx264.
func encodeTestPicture(ctx context.Context) error {
	const (
		side         = 16                  // pixels: one macroblock, the smallest picture that the encoder takes
		pictureBytes = side * side * 3 / 2 // in YUV 4:2:0
		quantiser    = 30                  // any valid one would do
	)

	encoder, err := x264.Start(ctx, x264.Config{
		Width:     side,
		Height:    side,
		Rate:      manifest.Rate{Num: 1, Den: 1},
		GOPLength: x264.MinGOPLength,
		Ladder:    []int{quantiser},
	})
	if err != nil {
		return err
	}
	defer encoder.Close()

	_, _ = encoder.Write(make([]byte, pictureBytes)) // if the write fails, Next returns the reason
	encoder.EndInput()
	_, _, err = encoder.Next()
	return err
}

// checkFilters warns if ffmpeg lacks a filter that some kinds of source need.
func checkFilters(ctx context.Context) (string, error) {
	listing, _, err := ffmpeg.Probe(ctx, "-filters")
	if err != nil {
		return "", err
	}

	filters := []struct{ name, neededFor string }{
		{name: "v360", neededFor: "cubemaps, fisheyes and poses"},
		{name: "zscale", neededFor: "HDR and wide-gamut video"},
	}
	for _, filter := range filters {
		if !strings.Contains(string(listing), " "+filter.name+" ") {
			const format = "ffmpeg has no %s, so it cannot pack %s; install a fuller build"
			return "", warningError{error: fmt.Errorf(format, filter.name, filter.neededFor)}
		}
	}
	return "v360 and zscale are there", nil
}

// checkPort checks that an edge could listen at a HOST:PORT.
func checkPort(ctx context.Context, listen string) (string, error) {
	if err := server.CheckAddress(ctx, server.Config{Listen: listen}); err != nil {
		return "", err
	}
	return listen + " is free for TCP and UDP; a firewall is not checked", nil
}

// checkCertificate checks the certificate that an edge would serve HTTPS with: the operator's if the flags name one,
// and otherwise the self-signed one in the state folder.
func checkCertificate(cfg server.Config, now time.Time) (string, error) {
	if cfg.TLSCert != "" || cfg.TLSKey != "" {
		return checkOperatorCertificate(cfg.TLSCert, cfg.TLSKey, now)
	}
	return checkSelfSignedCertificate(cfg.Policy.StateDir)
}

// checkOperatorCertificate checks that a certificate matches its key, is valid now, and does not end soon.
func checkOperatorCertificate(certFile, keyFile string, now time.Time) (string, error) {
	certificate, err := cert.Load(certFile, keyFile)
	if err != nil {
		return "", fmt.Errorf("%w; --tls-cert and --tls-key take PEM files that belong together", err)
	}

	leaf := certificate.Leaf
	firstDay := leaf.NotBefore.Format(time.DateOnly)
	lastDay := leaf.NotAfter.Format(time.DateOnly)

	if now.After(leaf.NotAfter) || now.Before(leaf.NotBefore) {
		return "", fmt.Errorf("it is valid only from %s until %s; renew it, or set this machine's clock",
			firstDay, lastDay)
	}
	if now.Add(certificateWarningPeriod).After(leaf.NotAfter) {
		return "", warningError{error: fmt.Errorf("it ends on %s; renew it, and restart the edge", lastDay)}
	}
	return describeCertificate(certificate), nil
}

// checkSelfSignedCertificate checks that the state folder's certificate, if there is one, can be read. Its dates do not
// matter, because an edge renews it.
func checkSelfSignedCertificate(stateDir string) (string, error) {
	path := filepath.Join(stateDir, cert.FileName)
	certificate, err := cert.Load(path, path) // the one file holds the key too
	if errors.Is(err, fs.ErrNotExist) {
		return "none yet; --lan makes one, which a headset or a phone needs", nil
	}
	if err != nil {
		return "", fmt.Errorf("%s: %w; delete it, and --lan makes a new one", path, err)
	}
	return "self-signed, " + describeCertificate(certificate) + "; --lan renews it", nil
}

// describeCertificate says which names and addresses a certificate is for, and when it ends.
func describeCertificate(certificate tls.Certificate) string {
	leaf := certificate.Leaf
	hosts := leaf.DNSNames
	for _, ip := range leaf.IPAddresses {
		hosts = append(hosts, ip.String())
	}
	return fmt.Sprintf("for %q, until %s", hosts, leaf.NotAfter.Format(time.DateOnly))
}

// checkStateDir checks that an edge could write its state folder. It leaves nothing behind: if the folder does not
// exist yet, it tries the nearest parent that does.
func checkStateDir(dir string) (string, error) {
	if dir == "" {
		err := errors.New("there is no home folder, so an edge keeps nothing; give it --state")
		return "", warningError{error: err}
	}

	probe, err := os.MkdirTemp(nearestExistingPath(dir), ".panotile-doctor-")
	if err != nil {
		return "", fmt.Errorf("%s cannot be written (%w); choose another with --state", dir, err)
	}
	if err := os.Remove(probe); err != nil {
		return "", err
	}
	return dir + " can be written", nil
}

// nearestExistingPath returns path itself, or the first of its parents that is not known to be missing.
func nearestExistingPath(path string) string {
	for {
		_, err := os.Stat(path)
		parent := filepath.Dir(path)
		if !errors.Is(err, fs.ErrNotExist) || parent == path {
			return path
		}
		path = parent
	}
}

// checkPlayer checks that an edge would have the player's WebAssembly to serve. A binary that was built without it
// builds it on first use.
func checkPlayer(ctx context.Context) (string, error) {
	if embedded.HasPlayer() {
		return "in the binary", nil
	}

	_, err := embedded.Player(ctx, nil)
	if err != nil {
		return "", err
	}
	return "built, and kept in the user's cache", nil
}
