package source

import (
	"context"
	"fmt"
	"io"
	"strconv"

	"github.com/panotile/panotile/edge/internal/video/ffmpeg"
)

const (
	// sampledKeyFrames is how many key frames are decoded as evidence of a layout.
	sampledKeyFrames = 2
	// keyFrameSearchSeconds limits how much of the stream is read to find them.
	keyFrameSearchSeconds = 20
	// minSeekSeconds is the length up to which a video is sampled at its start, with no seek.
	minSeekSeconds = 8
)

// sampleKeyFrames returns key frames of a stream that lasts so many seconds: from a quarter of the way in, past any
// titles, or else from the start. If none can be decoded it returns none, and packing will report the reason.
func sampleKeyFrames(ctx context.Context, path string, stream *probeStream, seconds float64) greyPicture {
	var grey []byte
	if seconds > minSeekSeconds {
		grey = decodeKeyFrames(ctx, path, stream, seconds/4)
	}
	if len(grey) == 0 {
		grey = decodeKeyFrames(ctx, path, stream, 0)
	}
	return newGreyPicture(grey)
}

// decodeKeyFrames returns the grey pixels of the key frames from about a time on. After a failure it returns what it
// got, which may be nothing.
func decodeKeyFrames(ctx context.Context, path string, stream *probeStream, startSeconds float64) []byte {
	args := []string{"-skip_frame", "nokey", "-threads", "1", "-t", strconv.Itoa(keyFrameSearchSeconds)}
	if startSeconds > 0 {
		args = append(args, "-noaccurate_seek", "-ss", fmt.Sprintf("%.3f", startSeconds))
	}
	args = append(args, ffmpeg.InputArgs(path)...)

	// The frames are renumbered at the output's arbitrary rate, so that none is repeated to fill the time between them.
	filters := fmt.Sprintf("settb=1/25,setpts=N,scale=%d:%d:flags=area,format=gray", greyWidth, greyHeight)
	args = append(args,
		"-map", "0:"+strconv.Itoa(stream.Index), "-frames:v", strconv.Itoa(sampledKeyFrames),
		"-r", "25", "-f", "rawvideo", "-vf", filters, "pipe:1")

	process, err := ffmpeg.Start(ctx, nil, args...)
	if err != nil {
		return nil
	}
	defer process.Close()
	grey, _ := io.ReadAll(process)
	return grey
}
