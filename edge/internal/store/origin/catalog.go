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

// MaxExtraBytes limits a file that no index describes, such as an MPD or a thumbnail.
const MaxExtraBytes = 16 << 20

// Catalog remembers the small files of a library that can change: the listing,
// manifests, and whatever no index describes. It reads one again when it is
// asked for and no longer fresh, and serves the old copy while the origin fails.
// It is safe for concurrent use.
type Catalog struct {
	origin Origin
	memo   *memoCache    // the parsed files
	saved  savedMetadata // their bytes, across restarts
}

// NewCatalog returns a catalog that trusts a copy for the time freshFor, and keeps its copies in memory only.
func NewCatalog(origin Origin, freshFor time.Duration, log *slog.Logger) *Catalog {
	return Config{Log: log}.Catalog(origin, freshFor)
}

// Catalog returns a catalog that trusts a copy for the time freshFor. It keeps its copies in
// cfg.Metadata too, if that is set, where they outlast a restart.
func (cfg Config) Catalog(origin Origin, freshFor time.Duration) *Catalog {
	c := &Catalog{
		origin: origin,
		memo:   newMemoCache(freshFor, cfg.Log),
		saved:  cfg.savedMetadata(),
	}
	if cfg.Metadata != nil {
		// Nobody may ask for the listing before the origin fails, so it is read and saved now.
		// With a cancelled context, the call starts the read and does not wait for it.
		cancelled, cancel := context.WithCancel(context.Background())
		cancel()
		_, _ = c.Videos(cancelled)
	}
	return c
}

// document says how a Catalog gets one file, whose parsed form is a T.
type document[T any] struct {
	// key names the file in memory and in the MetadataStore.
	key string
	// read returns the file's bytes from the origin.
	read func(ctx context.Context) ([]byte, error)
	// parse returns the parsed form, and about how many bytes of memory that takes.
	parse func(data []byte) (value T, size int, err error)
}

// get returns the parsed file, from memory or from the origin.
func (d document[T]) get(ctx context.Context, c *Catalog) (T, error) {
	d.seedFromSaved(c)
	return memoGet(ctx, c.memo, d.key, func(ctx context.Context) (T, int, error) {
		return d.readAndSave(ctx, c)
	})
}

// seedFromSaved gives a file that is not in memory its saved copy, if there is one, as a stale value.
func (d document[T]) seedFromSaved(c *Catalog) {
	if c.saved.store == nil || c.memo.has(d.key) {
		return
	}
	data, found := c.saved.load(d.key)
	if !found {
		return
	}
	if value, size, err := d.parse(data); err == nil {
		c.memo.seed(d.key, value, size)
	}
}

// readAndSave reads the file from the origin and parses it. It saves a copy of a valid file, and erases
// the saved copy of one that the origin no longer has.
func (d document[T]) readAndSave(ctx context.Context, c *Catalog) (value T, size int, err error) {
	var none T
	data, err := d.read(ctx)
	if errors.Is(err, ErrNotFound) {
		c.saved.save(d.key, nil)
	}
	if err != nil {
		return none, 0, err
	}

	value, size, err = d.parse(data)
	if err != nil {
		return none, 0, err
	}
	c.saved.save(d.key, data)
	return value, size, nil
}

// Videos returns the listing. The caller must not change it.
func (c *Catalog) Videos(ctx context.Context) ([]manifest.Summary, error) {
	listing := document[[]manifest.Summary]{
		key:   manifest.ListingName,
		read:  c.readListing,
		parse: decodeListing,
	}
	return listing.get(ctx, c)
}

// readListing returns the origin's list of videos as JSON, so that it can be saved like any other file.
func (c *Catalog) readListing(ctx context.Context) ([]byte, error) {
	videos, err := c.origin.List(ctx)
	if err != nil {
		return nil, err
	}
	return json.Marshal(manifest.Listing{Version: manifest.Version, Videos: videos})
}

// decodeListing decodes what readListing returns. It checks nothing, since Origin.List has done that.
func decodeListing(data []byte) (videos []manifest.Summary, size int, err error) {
	var listing manifest.Listing
	err = json.Unmarshal(data, &listing)
	return listing.Videos, len(data), err
}

// manifestKey returns the key of a video's manifest. The slash keeps it apart from the listing's key.
func manifestKey(id string) string { return id + "/" }

// Video returns a video's standard rendition. An unknown or impossible ID gives ErrNotFound.
func (c *Catalog) Video(ctx context.Context, id string) (*Video, error) {
	if err := manifest.CheckID(id); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrNotFound, err)
	}
	file := document[*Video]{
		key: manifestKey(id),
		read: func(ctx context.Context) ([]byte, error) {
			return readManifest(ctx, c.origin, id)
		},
		parse: func(data []byte) (*Video, int, error) {
			video, err := parseVideo(id, data)
			return video, 2 * len(data), err // a Video has both the bytes and the parsed manifest
		},
	}
	return file.get(ctx, c)
}

// Replaced reports whether a revision's file could not be read because the video has been deleted or
// packed again. failure is the error of that read. After a missing file, the manifest is read again at
// once. After any other failure it is still compared, as some servers answer 403 for a missing file.
func (c *Catalog) Replaced(ctx context.Context, id string, revision manifest.Hash, failure error) bool {
	if errors.Is(failure, ErrNotFound) {
		c.memo.markStale(manifestKey(id))
	}
	video, err := c.Video(ctx, id)
	if err != nil {
		return errors.Is(err, ErrNotFound)
	}
	return video.Manifest.Revision != revision
}

// Extra returns a file of a video's folder that its index does not describe. Each revision has a copy of its own.
func (c *Catalog) Extra(ctx context.Context, video *Video, name string) ([]byte, error) {
	path := video.ID + "/" + name
	file := document[[]byte]{
		key: path + "@" + video.Manifest.Revision.String(),
		read: func(ctx context.Context) ([]byte, error) {
			return c.origin.Read(ctx, path, MaxExtraBytes)
		},
		parse: func(data []byte) ([]byte, int, error) {
			return data, len(data), nil
		},
	}
	return file.get(ctx, c)
}

// Close stops the reads under way.
func (c *Catalog) Close() { c.memo.close() }
