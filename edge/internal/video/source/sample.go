// This file decodes a few short runs of frames from across a source, without reading all that lies between them.

package source

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/panotile/panotile/edge/internal/video/ffmpeg"
)

// samplingThreads is how many threads decode each run. All the runs' decoders are open at once, and each thread holds
// pictures of its own.
const samplingThreads = 2

// Sample decodes runLength frames from about each of some starting frames, which must be in rising order. The process
// writes those frames, each in the form that Decode gives. Its output ends early if the source does.
func (v *Video) Sample(ctx context.Context, width, height int, starts []int, runLength int) (*ffmpeg.Process, error) {
	rate := fmt.Sprintf("%d/%d", v.Rate.Num, v.Rate.Den)

	var args []string
	var cuts, labels strings.Builder
	for input, start := range starts {
		args = append(args, "-threads", strconv.Itoa(samplingThreads))
		if start > 0 {
			seconds := v.startDelay + float64(start)/v.timestampFPS
			args = append(args, "-ss", fmt.Sprintf("%.3f", seconds))
		}
		args = append(args, ffmpeg.InputArgs(v.Path)...)

		fmt.Fprintf(&cuts, "[%d:%d]%s,trim=end_frame=%d,setpts=PTS-STARTPTS[run%d];",
			input, v.videoStream, v.steadyRateFilters(rate), runLength, input)
		fmt.Fprintf(&labels, "[run%d]", input)
	}

	// The runs are joined before they are converted, since a change of projection is slow to set up. The frames are
	// renumbered at the output's arbitrary rate, so that none is dropped or repeated.
	graph := fmt.Sprintf("%s%sconcat=n=%d,settb=1/25,setpts=N,%s[out]",
		&cuts, &labels, len(starts), v.frameFilters(width, height))
	args = append(args, "-filter_complex", graph, "-map", "[out]", "-r", "25",
		"-frames:v", strconv.Itoa(len(starts)*runLength), "-avioflags", "direct", "-f", "rawvideo", "pipe:1")

	return ffmpeg.Start(ctx, nil, args...)
}
