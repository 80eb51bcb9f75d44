package origin

import (
	"context"
	"encoding/json"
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

func readManifest(ctx context.Context, o Origin, id string) ([]byte, error) {
	data, err := o.Read(ctx, id+"/"+manifest.FileName, manifest.MaxBytes)
	if errors.As(err, new(tooLarge)) {
		err = &DamagedError{err}
	}
	return data, err
}

func readVideo(ctx context.Context, o Origin, id string) (*Video, error) {
	data, err := readManifest(ctx, o, id)
	if err != nil {
		return nil, err
	}
	return parseVideo(id, data)
}

func parseVideo(id string, data []byte) (*Video, error) {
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
	shelf  shelf
}

// NewCatalog returns a catalog that trusts a copy for the time given.
func NewCatalog(o Origin, fresh time.Duration, log *slog.Logger) *Catalog {
	return Config{Log: log}.Catalog(o, fresh)
}

// Catalog is NewCatalog with copies on the Shelf, where they outlast a restart.
func (cfg Config) Catalog(o Origin, fresh time.Duration) *Catalog {
	c := &Catalog{o, newMemo(fresh, cfg.Log), cfg.shelf()}
	if cfg.Metadata != nil { // start reading the listing, as nobody may ask for it before the origin fails
		ctx, cancel := context.WithCancel(context.Background())
		cancel()
		_, _ = c.Videos(ctx)
	}
	return c
}

// document returns a parsed file. One that is not in memory starts as its copy on the shelf, if there is one.
func document[T any](ctx context.Context, c *Catalog, key string, read func(context.Context) ([]byte, error), parse func([]byte) (T, int, error)) (T, error) {
	if c.shelf.MetadataStore != nil && !c.memo.knows(key) {
		if data, ok := c.shelf.load(key); ok {
			if value, size, err := parse(data); err == nil {
				c.memo.seed(key, value, size)
			}
		}
	}
	return recall(ctx, c.memo, key, func(ctx context.Context) (value T, size int, err error) {
		data, err := read(ctx)
		if err == nil {
			value, size, err = parse(data)
		}
		if err == nil || errors.Is(err, ErrNotFound) {
			c.shelf.save(key, data)
		}
		return value, size, err
	})
}

// Videos returns the listing. The caller must not change it.
func (c *Catalog) Videos(ctx context.Context) ([]manifest.Summary, error) {
	return document(ctx, c, manifest.ListingName, func(ctx context.Context) ([]byte, error) {
		videos, err := c.origin.List(ctx)
		if err != nil {
			return nil, err
		}
		return json.Marshal(manifest.Listing{Version: manifest.Version, Videos: videos})
	}, func(data []byte) ([]manifest.Summary, int, error) {
		var listing manifest.Listing // the origin has checked it
		err := json.Unmarshal(data, &listing)
		return listing.Videos, len(data), err
	})
}

// Video returns a video's manifest. An unknown or impossible ID gives ErrNotFound.
func (c *Catalog) Video(ctx context.Context, id string) (*Video, error) {
	if err := manifest.CheckID(id); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrNotFound, err)
	}
	return document(ctx, c, id+"/", func(ctx context.Context) ([]byte, error) {
		return readManifest(ctx, c.origin, id)
	}, func(data []byte) (*Video, int, error) {
		v, err := parseVideo(id, data)
		return v, 2 * len(data), err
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
	return document(ctx, c, key, func(ctx context.Context) ([]byte, error) {
		return c.origin.Read(ctx, v.ID+"/"+name, MaxExtraBytes)
	}, func(data []byte) ([]byte, int, error) { return data, len(data), nil })
}

// Close stops the reads under way.
func (c *Catalog) Close() { c.memo.close() }
