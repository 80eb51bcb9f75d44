// Package compact reads and writes the picture files of a video's compact rendition: its tiles, its base and their
// keys. A still tile's pictures take a few bytes each, so MP4's boxes and H.264's slice headers would be most of its
// file. These files have neither, and an avc.Sequencer turns their pictures back into H.264.
//
//	header    format version (u8), flags (u8), and if the flag keyed is set the key's ID (u32, little-endian)
//	count     the number of pictures, as an unsigned varint
//	pictures  for each, in display order: type and quantiser (u8), size (unsigned varint), CABAC slice data
//
// A self-contained file starts with its one I picture. A keyed file has none, and starts from its key, which is a
// self-contained file of one picture.
package compact

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/panotile/panotile/shared/avc"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/media"
)

// KeyFrame is the Frame of a key's picture, which is decoded before a file's first frame and never shown.
const KeyFrame = -1

const (
	headerBytes = 2
	flagKeyed   = 1
	keyIDBytes  = 4

	// A picture's type is in the top two bits of its first byte: 0 for I, 1 for P, 2 for a B picture that is a
	// reference, and 3 for one that is not. Those are the values of avc.Role, with Late stored as Early.
	typeShift = 6
	qpMask    = 1<<typeShift - 1
	// minPictureBytes is a picture's type, its size and one byte of data.
	minPictureBytes = 3
)

var errCutShort = errors.New("it is cut short")

// File is the content of one file.
type File struct {
	Keyed bool
	KeyID uint32 // if Keyed, the KeyID of the key's file
	// Pictures are in decoding order, and their frames count from 0.
	Pictures []avc.Picture
}

// KeyID returns the number by which a keyed file names its key: the low 32 bits of the hash of the key's file.
func KeyID(keyFile []byte) uint32 { return uint32(xxhash.Sum64(keyFile)) }

// Marshal returns the file's bytes.
func (f File) Marshal() []byte {
	data := []byte{manifest.CompactVersion, 0}
	if f.Keyed {
		data[1] = flagKeyed
		data = binary.LittleEndian.AppendUint32(data, f.KeyID)
	}
	data = binary.AppendUvarint(data, uint64(len(f.Pictures)))

	byFrame := func(a, b avc.Picture) int { return cmp.Compare(a.Frame, b.Frame) }
	for _, picture := range slices.SortedFunc(slices.Values(f.Pictures), byFrame) {
		pictureType := byte(min(picture.Role, avc.Early))
		data = append(data, pictureType<<typeShift|picture.QP)
		data = binary.AppendUvarint(data, uint64(len(picture.Data)))
		data = append(data, picture.Data...)
	}
	return data
}

// Parse reads a file. Each picture's Data is a part of data, not a copy.
func Parse(data []byte) (File, error) {
	f, err := parse(data)
	if err != nil {
		return File{}, fmt.Errorf("compact media file: %w", err)
	}
	return f, nil
}

func parse(data []byte) (File, error) {
	if len(data) < headerBytes || data[0] != manifest.CompactVersion || data[1] > flagKeyed {
		return File{}, errors.New("it has the wrong header")
	}
	f := File{Keyed: data[1] == flagKeyed}
	data = data[headerBytes:]

	if f.Keyed {
		if len(data) < keyIDBytes {
			return File{}, errCutShort
		}
		f.KeyID = binary.LittleEndian.Uint32(data)
		data = data[keyIDBytes:]
	}

	var err error
	f.Pictures, err = readPictures(data, f.Keyed)
	if err != nil {
		return File{}, err
	}
	return f, sortForDecoding(f.Pictures)
}

// readPictures reads the count and the pictures, which it returns in display order.
func readPictures(data []byte, keyed bool) ([]avc.Picture, error) {
	count, length := binary.Uvarint(data)
	if length <= 0 || count == 0 || count > media.MaxSamples {
		return nil, fmt.Errorf("its number of pictures is outside 1 to %d", media.MaxSamples)
	}
	data = data[length:]
	if len(data) < int(count)*minPictureBytes {
		return nil, errCutShort
	}

	// The spare place is for a key.
	pictures := make([]avc.Picture, count, count+1)
	for frame := range pictures {
		var err error
		pictures[frame], data, err = cutPicture(data, frame)
		if err != nil {
			return nil, err
		}
		mustBeIntra := frame == 0 && !keyed
		if (pictures[frame].Role == avc.Intra) != mustBeIntra {
			return nil, errors.New("it does not start from one I picture or from a key")
		}
	}
	if len(data) > 0 {
		return nil, errors.New("it has bytes after its last picture")
	}
	return pictures, nil
}

// cutPicture splits data into its first picture and the rest.
func cutPicture(data []byte, frame int) (picture avc.Picture, rest []byte, err error) {
	if len(data) < minPictureBytes {
		return picture, nil, errCutShort
	}
	picture = avc.Picture{Frame: frame, Role: avc.Role(data[0] >> typeShift), QP: data[0] & qpMask}

	size, length := binary.Uvarint(data[1:])
	if length <= 0 || size == 0 || picture.QP > avc.MaxQP {
		return picture, nil, fmt.Errorf("picture %d is damaged", frame)
	}
	body := data[1+length:]
	if size > uint64(len(body)) {
		return picture, nil, errCutShort
	}
	picture.Data = body[:size:size]
	return picture, body[size:], nil
}

// sortForDecoding takes pictures in display order, gives each B picture its role, and puts every group in decoding
// order: the anchor, any Middle, and then the others.
func sortForDecoding(pictures []avc.Picture) error {
	for len(pictures) > 0 {
		anchor := slices.IndexFunc(pictures, func(p avc.Picture) bool { return p.Role.IsAnchor() })
		if anchor < 0 || anchor >= avc.MaxGroupPictures {
			return fmt.Errorf("it has no I or P picture within %d frames of a B picture", avc.MaxGroupPictures-1)
		}
		group := pictures[:anchor+1]
		if err := markLatePictures(group[:anchor]); err != nil {
			return err
		}
		slices.SortStableFunc(group, func(a, b avc.Picture) int { return cmp.Compare(a.Role, b.Role) })
		pictures = pictures[len(group):]
	}
	return nil
}

// markLatePictures gives the role Late to those of a group's B pictures that follow its Middle in display order.
func markLatePictures(bPictures []avc.Picture) error {
	afterMiddle := false
	for i := range bPictures {
		isMiddle := bPictures[i].Role == avc.Middle
		if isMiddle && afterMiddle {
			return errors.New("a group has two B pictures that are references")
		}
		if afterMiddle {
			bPictures[i].Role = avc.Late
		}
		afterMiddle = afterMiddle || isMiddle
	}
	return nil
}

// Pictures returns all that a decoder has to be given for a file, in decoding order. For a keyed file that starts with
// the key's picture, whose Frame is KeyFrame. key is the key's file, and is ignored if the file is self-contained.
//
// Any key but the file's own is an error, since it would decode without complaint to a wrong picture.
func Pictures(file, key []byte) ([]avc.Picture, error) {
	f, err := Parse(file)
	if err != nil || !f.Keyed {
		return f.Pictures, err
	}
	if KeyID(key) != f.KeyID {
		return nil, errors.New("compact media file: its key is missing or damaged")
	}

	parsedKey, err := Parse(key)
	if err != nil {
		return nil, err
	}
	if parsedKey.Keyed || len(parsedKey.Pictures) != 1 {
		return nil, errors.New("compact media file: its key is not one I picture")
	}
	keyPicture := parsedKey.Pictures[0]
	keyPicture.Frame = KeyFrame
	return slices.Insert(f.Pictures, 0, keyPicture), nil
}

// Keyed returns the keyed file of a GOP whose IDR picture is a key, given the GOP as avc.SliceReader returns it.
// keyFile is the key's own file, which is a File of that first picture alone.
func Keyed(gop []avc.Picture, keyFile []byte) File {
	pictures := slices.Clone(gop[1:])
	for i := range pictures {
		pictures[i].Frame--
	}
	return File{Keyed: true, KeyID: KeyID(keyFile), Pictures: pictures}
}
