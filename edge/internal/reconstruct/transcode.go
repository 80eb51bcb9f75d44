package reconstruct

import (
	"github.com/panotile/panotile/edge/internal/video/x264"
	"github.com/panotile/panotile/shared/track"
)

// transcodeMethod makes a tile from the same tile at another quality.
type transcodeMethod struct{}

// accepts takes a file that differs from the target only in its quality.
func (transcodeMethod) accepts(target, input track.File) bool {
	input.Quality = target.Quality
	return input == target
}

// makeTile encodes a higher quality again at the target's. It passes a lower quality on as it is, since encoding that
// again would only add error and bytes.
func (transcodeMethod) makeTile(j *job) ([]byte, error) {
	input := j.clips[0]
	if input.File.Quality < j.target.Quality {
		return x264.File(j.manifest, int(j.target.Segment), input.Samples)
	}

	session, err := j.acquireSession()
	if err != nil {
		return nil, err
	}
	return session.Encode(j.target, func(frame int) ([]byte, error) {
		return session.DecodeFrame(input, frame)
	})
}
