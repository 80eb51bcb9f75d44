package reconstruct

import (
	"bytes"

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
// again would only add error and bytes. A keyed file is always encoded again, since the viewer may lack its key.
func (transcodeMethod) makeTile(j *job) ([]byte, error) {
	input := j.clips[0]
	if input.File.Quality < j.target.Quality && !input.Keyed() {
		return bytes.Clone(input.Data), nil
	}

	session, err := j.acquireSession()
	if err != nil {
		return nil, err
	}
	decoder := session.NewDecoder(input)
	return session.Encode(j.target, func(int) ([]byte, error) { return decoder.Next() })
}
