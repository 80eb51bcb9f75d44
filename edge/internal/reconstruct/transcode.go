package reconstruct

import (
	"github.com/panotile/panotile/edge/internal/video/x264"
	"github.com/panotile/panotile/shared/track"
)

// transcode makes a tile from another quality of itself.
type transcode struct{}

func (transcode) accepts(target, input track.File) bool {
	input.Quality = target.Quality
	return input == target
}

func (transcode) make(j *job) ([]byte, error) {
	from := j.clips[0]
	if from.File.Quality < j.target.Quality {
		// Encoding a lower quality again would only add error and bytes.
		return x264.File(j.m, int(j.target.Segment), from.Samples)
	}
	s, err := j.session()
	if err != nil {
		return nil, err
	}
	return s.Encode(j.target, func(frame int) ([]byte, error) { return s.Picture(from, frame) })
}
