package codec

// This file decodes a clip through a session, and puts its frames in display order.

import (
	"bytes"
	"fmt"
	"io"

	"github.com/panotile/panotile/edge/internal/video/yuv"
)

// Decoder gives the wanted frames of one clip, in display order. Its session may encode between two frames, but must
// decode no other clip.
type Decoder struct {
	session *Session
	clip    Clip

	nextFrame   int // the frame that Next returns next
	nextPicture int // the index in clip.pictures of the first that has been neither sent nor skipped
	// earlyFrames holds, by number, the frames that came out before their turn. ffmpeg gives them in decoding
	// order, in which a B picture follows the later pictures that it is predicted from.
	earlyFrames map[int][]byte
}

// NewDecoder returns a decoder that stands at a clip's first wanted frame.
func (s *Session) NewDecoder(clip Clip) *Decoder {
	return &Decoder{session: s, clip: clip, nextFrame: clip.FirstFrame, earlyFrames: map[int][]byte{}}
}

// Decode calls onFrame with each wanted frame of a clip in display order, as yuv420p that is valid during the call.
func (s *Session) Decode(clip Clip, onFrame func(frame int, pix []byte)) error {
	decoder := s.NewDecoder(clip)
	for frame := clip.FirstFrame; frame <= clip.LastFrame; frame++ {
		pix, err := decoder.Next()
		if err != nil {
			return err
		}
		onFrame(frame, pix)
	}
	return nil
}

// Next returns the next frame as yuv420p of the crop's size, which is valid until the next call.
func (d *Decoder) Next() ([]byte, error) {
	frame := d.nextFrame
	d.nextFrame++

	if pix, isDecoded := d.earlyFrames[frame]; isDecoded {
		delete(d.earlyFrames, frame)
		return pix, nil
	}
	for {
		decodedFrame, pix, err := d.decodeWantedPicture()
		if err != nil {
			return nil, fmt.Errorf("decoding %s: %w", d.clip.File, err)
		}
		if decodedFrame == frame {
			return pix, nil
		}
		d.earlyFrames[decodedFrame] = bytes.Clone(pix)
	}
}

// decodeWantedPicture decodes up to the next wanted picture in decoding order, and returns that picture in the
// session's buffer. On the way, ffmpeg decodes and discards the unwanted references, such as a key.
func (d *Decoder) decodeWantedPicture() (frame int, pix []byte, err error) {
	clip := &d.clip
	trackIndex := int(clip.File.Kind)
	discard := cropCommand{sizeIndex: discardPicture, corner: clip.crop.Min}
	crop := cropCommand{sizeIndex: clip.cropSizeIndex, corner: clip.crop.Min}

	for d.nextPicture < len(clip.pictures) {
		picture := clip.pictures[d.nextPicture]
		isIDR := d.nextPicture == 0
		d.nextPicture++

		isWanted := clip.FirstFrame <= picture.frame && picture.frame <= clip.LastFrame
		if isWanted {
			d.session.queuePicture(trackIndex, picture.sample, isIDR, crop)
			pix, err := d.readPicture()
			return picture.frame, pix, err
		}
		if picture.isReference {
			d.session.queuePicture(trackIndex, picture.sample, isIDR, discard)
		}
	}
	return 0, nil, io.ErrUnexpectedEOF
}

// readPicture sends the queued pictures to ffmpeg, and reads the one that it does not discard.
func (d *Decoder) readPicture() ([]byte, error) {
	session := d.session
	if err := session.flush(); err != nil {
		return nil, err
	}
	return session.read(&session.decoded, yuv.PictureBytes(d.clip.crop.Dx(), d.clip.crop.Dy()))
}
