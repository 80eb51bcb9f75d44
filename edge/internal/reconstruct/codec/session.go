// Package codec decodes and encodes the pictures of tile after tile in one ffmpeg process, since starting a process
// costs as much as coding a tile.
//
// ffmpeg's input is an endless Matroska stream. It has a track for tiles to decode, one for the base, and one for the
// raw pictures to encode at each quality. All of ffmpeg's outputs share one pipe. They cannot mix, because a Session
// works in lockstep: it sends a picture, and reads the result before it sends the next. That also keeps the two
// processes to one core between them.
package codec

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/panotile/panotile/edge/internal/video/ffmpeg"
	"github.com/panotile/panotile/edge/internal/video/x264"
	"github.com/panotile/panotile/shared/avc"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

// responseTimeout is how long ffmpeg may take to answer. If it dropped a damaged picture silently, it and the session
// would otherwise wait for each other for ever.
const responseTimeout = 30 * time.Second

// Session is a running ffmpeg process. It is for one goroutine, and is of no use after an error.
type Session struct {
	config   processConfig
	ffmpeg   *ffmpeg.Process
	stop     context.CancelCauseFunc // ends ffmpeg, and makes reads and writes fail with the cause
	watchdog *time.Timer             // calls stop if responseTimeout passes after a write

	// The Pool sets these.
	manifest  *manifest.Manifest // of the current job's video; nil while the session is idle
	detachJob func() bool        // stops the job's context from ending ffmpeg; false if it is too late
	idleTimer *time.Timer        // runs while the session is idle

	picturesSent int64
	checkers     [manifest.MaxQualities]x264.StreamChecker // check the output of each quality's encoder

	// These buffers are reused from picture to picture.
	pending []byte // Matroska bytes that are yet to be written to ffmpeg
	decoded []byte // the last decoded picture
	nalUnit []byte // the last NAL unit from an encoder
}

// startSession starts an ffmpeg process.
func startSession(config processConfig) (*Session, error) {
	ctx, stop := context.WithCancelCause(context.Background())
	process, err := ffmpeg.Start(ctx, nil, config.args...)
	if err != nil {
		stop(nil)
		return nil, err
	}

	watchdog := time.AfterFunc(responseTimeout, func() {
		stop(fmt.Errorf("ffmpeg gave no picture for %v", responseTimeout))
	})
	return &Session{
		config:   config,
		ffmpeg:   process,
		stop:     stop,
		watchdog: watchdog,
		pending:  bytes.Clone(config.streamHeader),
	}, nil
}

// close ends ffmpeg, and waits for it to exit.
func (s *Session) close() {
	s.watchdog.Stop()
	s.ffmpeg.Close()
	s.stop(nil)
}

// queuePicture adds a picture for one of ffmpeg's input tracks to the bytes that flush will write.
func (s *Session) queuePicture(trackIndex int, data []byte, isKeyFrame bool, crop cropCommand) {
	s.picturesSent++
	timestamp := packTimestamp(s.picturesSent, crop)
	s.pending = append(s.pending, blockHeader(trackIndex, timestamp, len(data), isKeyFrame)...)
	s.pending = append(s.pending, data...)
}

// flush sends what is queued in one write, so that ffmpeg is woken once.
func (s *Session) flush() error {
	s.watchdog.Reset(responseTimeout)
	_, err := s.ffmpeg.Write(s.pending)
	s.pending = s.pending[:0]
	return err
}

// read reads exactly size bytes of ffmpeg's output into a reused buffer, which it grows if need be.
func (s *Session) read(buffer *[]byte, size int) ([]byte, error) {
	*buffer = slices.Grow((*buffer)[:0], size)[:size]
	_, err := io.ReadFull(s.ffmpeg, *buffer)
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return *buffer, err
}

// Encode returns the media file of a tile. It calls getFrame for each of the segment's yuv420p pictures in turn.
//
// x264 gives out a picture only when it gets the next one. Each tile is therefore sent as a whole GOP that is longer
// than the segment, with its last picture repeated. That also makes the next tile start with an IDR picture.
func (s *Session) Encode(tile track.File, getFrame func(frame int) ([]byte, error)) ([]byte, error) {
	frames := s.manifest.FramesIn(int(tile.Segment))
	checker := &s.checkers[tile.Quality]
	// An encoder that has made a tile before still holds the last picture of that tile's GOP.
	usedBefore := checker.GOPLength != 0
	checker.GOPLength = gopLength(s.manifest)

	var encoded encodedTile
	var pix []byte
	var err error
	for frame := range checker.GOPLength {
		if frame < frames {
			pix, err = getFrame(frame)
			if err != nil {
				return nil, err
			}
		}

		expectOutput := frame > 0 || usedBefore
		previousSlice, err := s.encodePicture(tile.Quality, pix, expectOutput)
		if err != nil {
			return nil, fmt.Errorf("encoding: %w", err)
		}
		if previous := frame - 1; previous >= 0 && previous < frames {
			encoded.slices = append(encoded.slices, bytes.Clone(previousSlice))
		}
	}

	encoded.params = avc.Params{SPS: checker.SPS, PPS: checker.PPS}
	if s.manifest.IsCompact() {
		return encoded.compactFile(s.manifest)
	}
	return encoded.standardFile(s.manifest, int(tile.Segment))
}

// encodePicture sends a raw picture to a quality's encoder. If expectOutput is set, it returns the slice of the
// picture that was sent before, which is valid until the next call.
func (s *Session) encodePicture(quality uint8, pix []byte, expectOutput bool) ([]byte, error) {
	s.queuePicture(firstRawTrack+int(quality), pix, true, cropCommand{})
	if err := s.flush(); err != nil {
		return nil, err
	}
	if !expectOutput {
		return nil, nil
	}
	return s.readSlice(&s.checkers[quality])
}

// readSlice passes an encoder's NAL units to its checker, up to the next picture's slice, which it returns.
func (s *Session) readSlice(checker *x264.StreamChecker) ([]byte, error) {
	for {
		prefix, err := s.read(&s.nalUnit, lengthPrefixSize)
		if err != nil {
			return nil, err
		}
		size := binary.BigEndian.Uint32(prefix)
		if size == 0 || size > manifest.MaxFileBytes {
			return nil, errors.New("ffmpeg's output is out of step with its input; try another build of ffmpeg")
		}

		unit, err := s.read(&s.nalUnit, int(size))
		if err != nil {
			return nil, err
		}
		isPicture, err := checker.Check(unit)
		if isPicture || err != nil {
			return unit, err
		}
	}
}
