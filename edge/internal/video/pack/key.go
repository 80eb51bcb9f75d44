// This file holds one key picture of the compact rendition, from its making to the end of its life.

package pack

import (
	"bytes"
	"errors"
	"sync"

	"github.com/panotile/panotile/shared/avc"
	"github.com/panotile/panotile/shared/media/compact"
	"github.com/panotile/panotile/shared/track"
)

// unstableKeyBytes is how many bytes at the end of a coded key may differ between its copies. x264 fills a spare bit
// there from its count of frames, and that may call for an emulation prevention byte.
const unstableKeyBytes = 3

// key is a picture that consecutive segments of one stream are predicted from. It is encoded anew before each of
// them, and the first copy to come out is the one that is stored. The exported fields are saved in a checkpoint.
type key struct {
	Picture []byte // uncompressed
	Record  *keyRecord
	// ProbedBytes is what the key has cost so far, by the prober's measure: its own bytes, and those of the first
	// predicted picture in each of its segments.
	ProbedBytes int

	mu    sync.Mutex // guards Files and Record.Entries
	Files [][]byte   // by quality; nil until one is stored
}

// fileAt returns the key's file at the quality of a keyed file, given the copy of the key that was encoded before
// that file. It writes the key's file if this is the first copy.
func (k *key) fileAt(r *rendition, keyedFile track.File, picture avc.Picture) ([]byte, error) {
	k.mu.Lock()
	defer k.mu.Unlock()

	quality := keyedFile.Quality
	if stored := k.Files[quality]; stored != nil {
		return stored, checkKeyCopy(stored, picture)
	}

	data := compact.File{Pictures: []avc.Picture{picture}}.Marshal()
	entry, err := r.store(k.Record.file(keyedFile), data)
	k.Files[quality] = data
	k.Record.Entries[quality] = entry
	return data, err
}

// file names the key's own file, given a file that is predicted from it.
func (r *keyRecord) file(keyedFile track.File) track.File {
	file := keyedFile
	file.Segment = uint32(r.FirstSegment)
	file.Kind = track.TileKey
	if keyedFile.Kind == track.Base {
		file.Kind = track.BaseKey
	}
	return file
}

// checkKeyCopy requires a copy of a key to be coded as the stored one is. Pictures that are predicted from any other
// would decode wrongly.
func checkKeyCopy(storedFile []byte, picture avc.Picture) error {
	parsed, err := compact.Parse(storedFile)
	if err != nil {
		return err
	}
	stored := parsed.Pictures[0]

	stableBytes := max(len(stored.Data), len(picture.Data)) - unstableKeyBytes
	sameData := bytes.HasPrefix(picture.Data, stored.Data[:min(max(stableBytes, 0), len(stored.Data))])
	if stored.QP != picture.QP || stableBytes > len(stored.Data) || !sameData {
		return errors.New("libx264 coded one key picture in two ways; try another build of ffmpeg, or --effort fast")
	}
	return nil
}
