package rebuild

import (
	"context"

	"github.com/panotile/panotile/edge/internal/rebuild/codec"
	"github.com/panotile/panotile/edge/internal/x264"
	"github.com/panotile/panotile/shared/track"
)

// transcode makes a tile from another quality of itself.
type transcode struct{}

func (transcode) accepts(target, input track.File) bool {
	input.Quality = target.Quality
	return input == target
}

func (transcode) make(ctx context.Context, j *job) ([]byte, error) {
	out := j.output()
	if out.From = &j.clips[0]; out.From.File.Quality < j.target.Quality {
		// Encoding a lower quality again would only add error and bytes.
		return x264.File(j.m, out.Segment, out.From.Samples)
	}
	s, err := codec.Start(ctx, j.m, nil, out)
	if err != nil {
		return nil, err
	}
	defer s.Close()
	return s.Encode(nil)
}
