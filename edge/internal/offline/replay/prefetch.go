package replay

import (
	"time"

	"github.com/panotile/panotile/edge/internal/support/reqtrace"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// prefetch fetches at once every file that the policy has hinted at, and counts the bytes.
func (r *replayer) prefetch(now time.Duration) error {
	for {
		key, ok := r.cache.Hints.Next()
		if !ok {
			return nil
		}
		size, exists := r.sizeOf(key)
		if !exists {
			continue
		}

		file := abi.File{Key: key, Size: size, Life: r.sizes.lives[key]}
		if err := r.cache.Offer(now, &file); err != nil {
			return err
		}
		if !file.Hit {
			r.result.OriginBytes += int64(size)
			r.result.PrefetchedBytes += int64(size)
		}
	}
}

// sizeOf returns the size of a hinted file, or false if there can be no such file. A file that the trace
// never asks for costs as much as others like it: ignoring it would hide the policy's wrong guesses.
func (r *replayer) sizeOf(key abi.Key) (size uint32, exists bool) {
	videoKnown := uint64(key.Video) < uint64(len(r.described)) && r.described[key.Video]
	if !videoKnown || !key.Kind.IsMedia() {
		return 0, false
	}

	if r.sizes == nil {
		r.sizes = collectSizes(r.trace)
	}
	if size, inTrace := r.sizes.exact[key]; inTrace {
		return size, true
	}
	if key.Kind.IsKey() {
		return 0, false // few segments begin a key picture's life, and only the trace shows which
	}

	video := &r.trace.Videos[key.Video]
	withinVideo := key.Segment < video.Segments &&
		uint32(key.Quality) < video.Qualities &&
		int(key.Tile) < r.options.Grid.Tiles()
	return r.sizes.estimate(key), withinVideo
}

// fileSizes holds what a trace shows of the sizes of files, and of the lives of key pictures.
type fileSizes struct {
	exact    map[abi.Key]uint32    // of the files that the trace names
	lives    map[abi.Key]uint8     // of the key pictures among those
	byStream map[abi.Key]sizeTotal // keyed by streamOf
	byVideo  map[uint32]sizeTotal  // keyed by the video's handle
}

// sizeTotal sums the sizes in some rows of a trace, for their mean.
type sizeTotal struct {
	bytes uint64
	files uint64
}

func (t sizeTotal) plus(size uint32) sizeTotal {
	return sizeTotal{bytes: t.bytes + uint64(size), files: t.files + 1}
}

// streamOf returns the key that all files of one video, kind and quality share.
func streamOf(key abi.Key) abi.Key {
	return abi.Key{Video: key.Video, Quality: key.Quality, Kind: key.Kind}
}

// collectSizes reads the size in every row of a trace.
func collectSizes(trace *reqtrace.Trace) *fileSizes {
	sizes := &fileSizes{
		exact:    map[abi.Key]uint32{},
		lives:    map[abi.Key]uint8{},
		byStream: map[abi.Key]sizeTotal{},
		byVideo:  map[uint32]sizeTotal{},
	}
	for _, file := range trace.Files {
		stream := streamOf(file.Key)
		sizes.exact[file.Key] = file.Size
		if file.Kind.IsKey() {
			sizes.lives[file.Key] = file.Life
		}
		sizes.byStream[stream] = sizes.byStream[stream].plus(file.Size)
		sizes.byVideo[file.Video] = sizes.byVideo[file.Video].plus(file.Size)
	}
	return sizes
}

// estimate returns the mean size in a file's stream, or in its whole video if the trace never asks for that stream.
func (s *fileSizes) estimate(key abi.Key) uint32 {
	total, known := s.byStream[streamOf(key)]
	if !known {
		total = s.byVideo[key.Video]
	}
	return uint32(total.bytes / total.files)
}
