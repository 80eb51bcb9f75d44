package source

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/panotile/panotile/edge/internal/video/ffmpeg"
)

// look returns two key frames from a quarter of the way in, past any titles, or else from the start.
// If none can be decoded it returns none, and packing says why.
func look(ctx context.Context, path string, s *stream, seconds float64) greyPicture {
	const frames, worthSeeking = 2, 8
	starts := []float64{0}
	if seconds > worthSeeking {
		starts = []float64{seconds / 4, 0}
	}
	var grey []byte
	for i := 0; i < len(starts) && len(grey) == 0; i++ {
		args := []string{"-skip_frame", "nokey", "-threads", "1", "-t", "20"}
		if starts[i] > 0 {
			args = append(args, "-noaccurate_seek", "-ss", fmt.Sprintf("%.3f", starts[i]))
		}
		p, err := ffmpeg.Start(ctx, nil, slices.Concat(args, ffmpeg.Input(path), []string{
			"-map", "0:" + strconv.Itoa(s.Index), "-frames:v", strconv.Itoa(frames), "-r", "25", "-f", "rawvideo",
			"-vf", fmt.Sprintf("settb=1/25,setpts=N,scale=%d:%d:flags=area,format=gray", greyWidth, greyHeight), "pipe:1",
		})...)
		if err == nil {
			grey, _ = io.ReadAll(p)
			p.Close()
		}
	}
	return newGreyPicture(grey)
}
