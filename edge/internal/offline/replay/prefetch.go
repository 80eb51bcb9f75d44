package replay

import (
	"time"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/support/reqtrace"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// origin grants a policy's wishes at once. A file that the trace never asks for
// costs as much as others like it: ignoring it would hide the wrong guesses.
type origin struct {
	trace     *reqtrace.Trace
	tiles     int
	described []bool // by video

	sizes  map[abi.Key]uint32
	totals map[abi.Key]total // by streamOf
}

type total struct{ bytes, files uint64 }

func streamOf(k abi.Key) abi.Key { return abi.Key{Video: k.Video, Quality: k.Quality, Kind: k.Kind} }

// size returns false if there can be no such file.
func (o *origin) size(k abi.Key) (uint32, bool) {
	if o.sizes == nil {
		o.sizes, o.totals = map[abi.Key]uint32{}, map[abi.Key]total{}
		for _, f := range o.trace.Files {
			// The second is for a quality that was never asked for.
			for _, group := range []abi.Key{streamOf(f.Key), {Video: f.Video, Kind: abi.Manifest + 1}} {
				t := o.totals[group]
				o.totals[group] = total{t.bytes + uint64(f.Size), t.files + 1}
			}
			o.sizes[f.Key] = f.Size
		}
	}
	if uint64(k.Video) >= uint64(len(o.described)) || !o.described[k.Video] || k.Kind > abi.Audio {
		return 0, false
	}
	if size, known := o.sizes[k]; known {
		return size, true
	}
	t, known := o.totals[streamOf(k)]
	if !known {
		t = o.totals[abi.Key{Video: k.Video, Kind: abi.Manifest + 1}]
	}
	v := &o.trace.Videos[k.Video]
	return uint32(t.bytes / t.files), k.Segment < v.Segments && uint32(k.Quality) < v.Qualities && int(k.Tile) < o.tiles
}

func (o *origin) prefetch(c *cache.Cache, now time.Duration, result *Result) error {
	for k, ok := c.Hints.Next(); ok; k, ok = c.Hints.Next() {
		size, exists := o.size(k)
		if !exists {
			continue
		}
		f := abi.File{Key: k, Size: size}
		if err := c.Offer(now, &f); err != nil {
			return err
		}
		if !f.Hit {
			result.OriginBytes += int64(size)
			result.PrefetchedBytes += int64(size)
		}
	}
	return nil
}
