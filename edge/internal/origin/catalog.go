package origin

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/panotile/panotile/shared/manifest"
)

// MaxExtraBytes limits a file that no index describes.
const MaxExtraBytes = 16 << 20

// Video is a manifest and the bytes it was read from. It is immutable.
type Video struct {
	ID       string
	Manifest *manifest.Manifest
	JSON     []byte
}

func readVideo(ctx context.Context, o Origin, id string) (*Video, error) {
	data, err := o.Read(ctx, id+"/"+manifest.FileName, manifest.MaxBytes)
	if err != nil {
		return nil, err
	}
	m, err := manifest.Parse(data)
	if err != nil {
		return nil, &DamagedError{err}
	}
	return &Video{id, m, data}, nil
}

// DamagedError says why a manifest that the origin did deliver is of no use.
// Its text names nothing private, so viewers may see it.
type DamagedError struct{ error }

// Catalog remembers the small files of a library that can change: the listing,
// manifests, and whatever no index describes. It reads one again when it is
// asked for and no longer fresh, and serves the old copy while the origin fails.
type Catalog struct {
	origin Origin
	memo   *memo
}

// NewCatalog returns a catalog that trusts a copy for the time given.
func NewCatalog(o Origin, fresh time.Duration, log *slog.Logger) *Catalog {
	return &Catalog{o, newMemo(fresh, log)}
}

// Videos returns the listing. The caller must not change it.
func (c *Catalog) Videos(ctx context.Context) ([]manifest.Summary, error) {
	return recall(ctx, c.memo, manifest.ListingName, func(ctx context.Context) ([]manifest.Summary, int, error) {
		videos, err := c.origin.List(ctx)
		size := 0
		for _, v := range videos {
			size += len(v.ID) + len(v.Title) + entryOverhead
		}
		return videos, size, err
	})
}

// Video returns a video's manifest. An unknown or impossible ID gives ErrNotFound.
func (c *Catalog) Video(ctx context.Context, id string) (*Video, error) {
	if err := manifest.CheckID(id); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrNotFound, err)
	}
	return recall(ctx, c.memo, id+"/", func(ctx context.Context) (*Video, int, error) {
		v, err := readVideo(ctx, c.origin, id)
		if err != nil {
			return nil, 0, err
		}
		return v, 2 * len(v.JSON), nil
	})
}

// Replaced reports whether a revision's file could not be read because the video
// has been deleted or packed again. A missing file is reason to ask the origin at
// once. Other failures count too, as some servers answer 403 for a missing file.
func (c *Catalog) Replaced(ctx context.Context, id string, revision manifest.Hash, failure error) bool {
	if errors.Is(failure, ErrNotFound) {
		c.memo.expire(id + "/")
	}
	v, err := c.Video(ctx, id)
	return errors.Is(err, ErrNotFound) || (err == nil && v.Manifest.Revision != revision)
}

// Extra returns a file of a video's folder that its index does not describe.
func (c *Catalog) Extra(ctx context.Context, v *Video, name string) ([]byte, error) {
	key := v.ID + "/" + name + "@" + v.Manifest.Revision.String()
	return recall(ctx, c.memo, key, func(ctx context.Context) ([]byte, int, error) {
		data, err := c.origin.Read(ctx, v.ID+"/"+name, MaxExtraBytes)
		return data, len(data), err
	})
}

// Close stops the reads under way.
func (c *Catalog) Close() { c.memo.close() }
