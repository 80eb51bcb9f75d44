package pack

import (
	"bytes"
	"errors"
	"image/jpeg"
	"os"
	"time"

	"github.com/panotile/panotile/edge/internal/video/yuv"
)

const (
	// thumbnailFile is the draft's working copy of the thumbnail, which a resumed run reads back.
	thumbnailFile = "poster.jpg"

	// The thumbnail is the view straight ahead.
	thumbnailWidth   = 640
	thumbnailHeight  = 360
	thumbnailFOV     = 100 // degrees across
	thumbnailQuality = 85  // on JPEG's scale of 1 to 100

	// Films often open on black or a title, so the thumbnail shows the frame a quarter of the way in, or the one at
	// latestThumbnail if that is earlier.
	latestThumbnail = 30 * time.Second
)

// updateThumbnail draws the thumbnail if a batch holds the frame that it should show. It also draws one if there is
// none yet, in case the video is shorter than it declares. firstFrame is the number of frames[0] in the video.
func (j *job) updateThumbnail(firstFrame int, frames []yuv.Frame) error {
	wantedFrame := min(j.expectedFrames()/4, j.manifest.FrameAt(latestThumbnail))
	offset := wantedFrame - firstFrame
	inSegment := offset >= 0 && offset < len(frames)
	if !inSegment && len(j.thumbnail) > 0 {
		return nil
	}

	nearest := frames[min(max(offset, 0), len(frames)-1)]
	view := nearest.View(thumbnailWidth, thumbnailHeight, thumbnailFOV)

	var encoded bytes.Buffer
	encodeErr := jpeg.Encode(&encoded, view, &jpeg.Options{Quality: thumbnailQuality})
	j.thumbnail = encoded.Bytes()
	writeErr := os.WriteFile(j.draft.Scratch(thumbnailFile), j.thumbnail, 0o600)
	return errors.Join(encodeErr, writeErr)
}
