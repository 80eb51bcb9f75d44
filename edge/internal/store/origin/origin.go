// Package origin reads a library from a folder or a static HTTP server.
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

// ErrNotFound marks a file that the origin says it does not have.
var ErrNotFound = errors.New("no such file")

// Origin is a library. Its methods may be called concurrently.
type Origin interface {
	// Read returns the file at a slash-separated path, if it has at most limit bytes.
	Read(ctx context.Context, path string, limit int64) ([]byte, error)
	// List returns the library's videos.
	List(ctx context.Context) ([]manifest.Summary, error)
	Close()
}

// Config describes an origin. Only Location is required.
type Config struct {
	Location string // a folder or an HTTP(S) address
	// Timeout is how long a server may send nothing; 0 is DefaultTimeout.
	Timeout time.Duration
	// Redirects lists the other sites that a server may redirect to, like https://cdn.example.com.
	Redirects []string
	// Metadata, if it holds something of this origin's, lets the edge start without it.
	Metadata MetadataStore
	Log      *slog.Logger
}

// Open checks that a folder or an HTTP(S) address can be read, and returns it as an Origin.
func Open(ctx context.Context, location string, log *slog.Logger) (Origin, error) {
	return Config{Location: location, Log: log}.Open(ctx)
}

// Open checks that the origin can be read, and returns it.
func (cfg Config) Open(ctx context.Context) (Origin, error) {
	var o interface {
		Origin
		probe(context.Context) error
	}
	switch {
	case cfg.Location == "":
		return nil, errors.New("no origin: give --origin a library's folder or address; panotile pack makes a library")
	case cfg.Timeout < 0 || cfg.Timeout > fileTimeout:
		return nil, fmt.Errorf("--origin-timeout takes a time up to %v, like 10s", fileTimeout)
	case strings.Contains(cfg.Location, "://"):
		s, err := newServer(cfg)
		if err != nil {
			return nil, err
		}
		o = s
	default:
		o = &folder{cfg.Location, cfg.Log}
	}
	_, warm := cfg.shelf().load(warmMark)
	if warm {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, warmProbe)
		defer cancel()
	}
	if err := o.probe(ctx); err != nil && warm {
		cfg.Log.Warn("starting without the origin: only what is in the disk cache plays until it is back", "error", err)
	} else if err != nil {
		o.Close()
		return nil, err
	}
	return o, nil
}

// ReadAll reads a file of a known size, or of any size up to limit if size is negative.
func ReadAll(r io.Reader, size, limit int64) ([]byte, error) {
	if size >= 0 && size <= limit {
		data := make([]byte, size)
		_, err := io.ReadFull(r, data)
		return data, err
	}
	if size < 0 {
		data, err := io.ReadAll(io.LimitReader(r, limit+1))
		if int64(len(data)) <= limit {
			return data, err
		}
	}
	return nil, final{tooLarge(limit)}
}

type tooLarge int64

func (limit tooLarge) Error() string {
	return fmt.Sprintf("it is larger than the %d bytes allowed", int64(limit))
}
