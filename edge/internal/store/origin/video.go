package origin

import (
	"context"
	"errors"

	"github.com/panotile/panotile/shared/manifest"
)

// Video is a manifest and the bytes it was read from. It is immutable.
type Video struct {
	ID       string
	Manifest *manifest.Manifest
	JSON     []byte
}

// DamagedError says why a manifest that the origin did deliver is of no use.
// Its text names nothing private, so viewers may see it.
type DamagedError struct{ error }

// readVideo reads and parses a video's manifest.
func readVideo(ctx context.Context, origin Origin, id string) (*Video, error) {
	data, err := readManifest(ctx, origin, id)
	if err != nil {
		return nil, err
	}
	return parseVideo(id, data)
}

// readManifest returns the bytes of a video's manifest. One that is too large counts as damaged.
func readManifest(ctx context.Context, origin Origin, id string) ([]byte, error) {
	data, err := origin.Read(ctx, id+"/"+manifest.FileName, manifest.MaxBytes)
	if _, tooLarge := errors.AsType[tooLargeError](err); tooLarge {
		return data, &DamagedError{err}
	}
	return data, err
}

// parseVideo parses a manifest, and returns a *DamagedError if it is not valid.
func parseVideo(id string, data []byte) (*Video, error) {
	m, err := manifest.Parse(data)
	if err != nil {
		return nil, &DamagedError{err}
	}
	return &Video{ID: id, Manifest: m, JSON: data}, nil
}
