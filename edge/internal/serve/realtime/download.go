package realtime

// This file serves callers that have no viewer's session: HTTP requests, cache warming, and neighbours that borrow.

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/panotile/panotile/edge/internal/core"
	"github.com/panotile/panotile/edge/internal/store/origin"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

// warmingBuffer is the playback buffer that a cache-warming request claims to have. It is far longer than any
// player's, so the request is never urgent.
const warmingBuffer = time.Hour

// Unreachable tells a viewer that the origin failed. It leaves out the cause, which is for the log alone.
var Unreachable = &wire.Goodbye{
	Code: wire.Unavailable,
	Text: "the edge cannot read from its origin: try again shortly; the edge's log has the cause",
}

// Video returns a video's current manifest, or a refusal whose text may be shown to a viewer.
func (e *Edge) Video(ctx context.Context, id string) (*origin.Video, *wire.Goodbye) {
	video, err := e.cfg.Catalog.Video(ctx, id)
	if err == nil {
		return video, nil
	}

	if errors.Is(err, origin.ErrNotFound) {
		text := fmt.Sprintf("there is no video with the ID %.200q: check the link, or choose one from the library", id)
		return nil, &wire.Goodbye{Code: wire.NotFound, Text: text}
	}
	if damage, ok := errors.AsType[*origin.DamagedError](err); ok {
		text := fmt.Sprintf("the video %q cannot be played, and may need packing again (%v)", id, damage)
		return nil, &wire.Goodbye{Code: wire.Unavailable, Text: text}
	}
	return nil, Unreachable
}

// coreVideo returns the core's record of a rendition of a video, and introduces the rendition if it is new. The caller
// holds e.mu.
func (e *Edge) coreVideo(video *origin.Video) *core.Video {
	standard := e.core.Video(video.ID, video.Manifest.Standard(), video.JSON)
	if video.Manifest.IsCompact() {
		return standard.Rendition(manifest.CompactVersion)
	}
	return standard
}

// Download returns a whole file of either rendition of a video as one chunk, through the cache. It waits until the file
// has come, has failed, or ctx ends. The caller must not change the bytes.
func (e *Edge) Download(ctx context.Context, video *origin.Video, file track.File) (*wire.Chunk, *wire.Goodbye) {
	return e.download(ctx, video, file, false)
}

// WarmCache is Download for a file that no viewer waits for. Its fetch yields to viewers' misses, and counts as a
// prefetch and not as a hit or a miss.
func (e *Edge) WarmCache(ctx context.Context, video *origin.Video, file track.File) (*wire.Chunk, *wire.Goodbye) {
	return e.download(ctx, video, file, true)
}

// download opens a session of the core for one request, and waits for the answer.
func (e *Edge) download(
	ctx context.Context, video *origin.Video, file track.File, warming bool,
) (*wire.Chunk, *wire.Goodbye) {
	request := &wire.Request{Kind: file.Kind, Segment: file.Segment, Quality: file.Quality}
	if file.Kind.PerTile() {
		request.Tiles = []uint16{file.Tile}
	}

	woken := make(chan struct{}, 1)
	wake := func() {
		// The core calls wake under the lock, so there is no other sender and the send cannot block.
		if len(woken) == 0 {
			woken <- struct{}{}
		}
	}

	var download *core.Session
	e.step(func(now time.Duration) {
		download = e.core.OpenDownload(e.coreVideo(video), wake)
		if warming {
			download.WarmCache()
			request.Buffer = warmingBuffer
		}
		download.Receive(now, request)
	})
	defer e.step(func(time.Duration) { download.Close() })

	return e.awaitFile(ctx, download, woken)
}

// awaitFile returns the answer to a download's one request. woken has a value when the session may have a new message.
func (e *Edge) awaitFile(
	ctx context.Context, download *core.Session, woken <-chan struct{},
) (*wire.Chunk, *wire.Goodbye) {
	for {
		var message wire.Message
		e.step(func(now time.Duration) { message = download.Next(now, true) })

		switch answer := message.(type) {
		case *wire.Chunk:
			return answer, nil
		case *wire.Failure:
			return nil, &wire.Goodbye{Code: answer.Code, Text: answer.Text}
		case *wire.Goodbye: // the core ended the session, as it does when the video is packed again
			return nil, &wire.Goodbye{Code: wire.NotFound, Text: answer.Text}
		}

		select {
		case <-woken:
		case <-ctx.Done():
			return nil, Unreachable
		}
	}
}

// Lend returns a file for a neighbour if it is in memory, and never fetches it. path is relative to the video's folder.
// The caller must not change the bytes.
func (e *Edge) Lend(videoID, path string) (data []byte, ok bool) {
	e.step(func(time.Duration) { data, ok = e.core.Lend(videoID, path) })
	return data, ok
}

// Holds reports whether a file is in memory. The cache policy does not see this as a use of the file.
func (e *Edge) Holds(video *origin.Video, file track.File) bool {
	var held bool
	e.step(func(time.Duration) { held = e.core.Holds(e.coreVideo(video), file) })
	return held
}
