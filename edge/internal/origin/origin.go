// Package origin reads a library from a folder or a static HTTP server.
package origin

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"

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

// Open checks that a folder or an HTTP(S) address can be read, and returns it as an Origin.
func Open(ctx context.Context, location string, log *slog.Logger) (Origin, error) {
	if location == "" {
		return nil, errors.New("no origin: give --origin a library's folder or address; panotile pack makes a library")
	}
	if strings.Contains(location, "://") {
		return openServer(ctx, location, log)
	}
	return openFolder(location, log)
}

// readAll reads a file of a known size, or of any size up to limit if size is negative.
func readAll(r io.Reader, size, limit int64) ([]byte, error) {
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
	return nil, fmt.Errorf("it is larger than the %d bytes allowed", limit)
}
