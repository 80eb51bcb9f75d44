// Package origin reads a library from a folder or a static HTTP server.
//
// An [Origin] reads any file, each time that it is asked. A [Catalog] caches the
// few small files that can change, such as manifests.
package origin

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"time"

	"github.com/panotile/panotile/shared/manifest"
)

// warmProbeTimeout is how long an edge that can start without its origin waits for the origin.
const warmProbeTimeout = 2 * time.Second

// ErrNotFound marks a file that the origin says it does not have.
var ErrNotFound = errors.New("no such file")

// Origin is a library. Its methods may be called concurrently.
type Origin interface {
	// Read returns the file at a slash-separated path, if it has at most limit bytes.
	Read(ctx context.Context, path string, limit int64) ([]byte, error)
	// List returns the library's videos.
	List(ctx context.Context) ([]manifest.Summary, error)
	// Close frees the origin's idle connections.
	Close()
}

// probedOrigin is an Origin that can check, at the start, that it leads to a library.
type probedOrigin interface {
	Origin
	// probe returns an error that tells the operator what to do, if the library cannot be read.
	probe(ctx context.Context) error
}

// Config describes an origin. Only Location is required.
type Config struct {
	// Location is a folder or an HTTP(S) address.
	Location string
	// Timeout is how long a server may send nothing; 0 is DefaultTimeout.
	Timeout time.Duration
	// Redirects lists the other sites that a server may redirect to, like https://cdn.example.com.
	Redirects []string
	// Metadata keeps the catalog's files across restarts. If it holds any of this origin's, the edge
	// can start while the origin is down.
	Metadata MetadataStore
	Log      *slog.Logger
}

// Open checks that a folder or an HTTP(S) address can be read, and returns it as an Origin.
func Open(ctx context.Context, location string, log *slog.Logger) (Origin, error) {
	return Config{Location: location, Log: log}.Open(ctx)
}

// Open checks that the origin can be read, and returns it. If Metadata holds files of this origin,
// a failed check is only a warning.
func (cfg Config) Open(ctx context.Context) (Origin, error) {
	origin, err := cfg.newOrigin()
	if err != nil {
		return nil, err
	}

	if cfg.savedMetadata().isWarm() {
		ctx, cancel := context.WithTimeout(ctx, warmProbeTimeout)
		defer cancel()
		if err := origin.probe(ctx); err != nil {
			cfg.Log.Warn("starting without the origin: only what is in the disk cache plays until it is back",
				"error", err)
		}
		return origin, nil
	}

	if err := origin.probe(ctx); err != nil {
		origin.Close()
		return nil, err
	}
	return origin, nil
}

// newOrigin checks the settings, and returns the kind of origin that Location names.
func (cfg Config) newOrigin() (probedOrigin, error) {
	if cfg.Location == "" {
		return nil, errors.New("no origin: give --origin a library's folder or address; panotile pack makes a library")
	}
	if cfg.Timeout < 0 || cfg.Timeout > fileTimeout {
		return nil, fmt.Errorf("--origin-timeout takes a time up to %v, like 10s", fileTimeout)
	}
	if strings.Contains(cfg.Location, "://") {
		return newHTTPOrigin(cfg)
	}
	return &folderOrigin{dir: cfg.Location, log: cfg.Log}, nil
}

// ReadAll reads a file of a known size, or of any size if size is negative. It fails if the file has
// more than limit bytes.
func ReadAll(r io.Reader, size, limit int64) ([]byte, error) {
	if size > limit {
		return nil, permanentError{tooLargeError{limit: limit}}
	}
	if size >= 0 {
		data := make([]byte, size)
		_, err := io.ReadFull(r, data)
		return data, err
	}

	data, err := io.ReadAll(io.LimitReader(r, limit+1)) // one more byte shows that the limit was passed
	if int64(len(data)) > limit {
		return nil, permanentError{tooLargeError{limit: limit}}
	}
	return data, err
}

// tooLargeError says that a file has more bytes than its reader allowed.
type tooLargeError struct{ limit int64 }

func (e tooLargeError) Error() string {
	return fmt.Sprintf("it is larger than the %d bytes allowed", e.limit)
}
