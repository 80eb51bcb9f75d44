package x264

import (
	"context"
	"errors"
	"fmt"
	"io"

	"golang.org/x/sync/errgroup"

	"github.com/panotile/panotile/edge/internal/video/ffmpeg"
	"github.com/panotile/panotile/edge/internal/video/yuv"
)

// pairLength is the length of a Prober's GOPs.
const pairLength = 2

// Prober measures how well pictures predict others, by encoding them in pairs. It is for one goroutine.
type Prober struct {
	encoder *Encoder
	blank   []byte // a picture that pushes the real ones out of the encoder
	unread  int    // how many blank pictures the encoder has yet to give back
}

// PairCost is the bytes of a pair of pictures.
type PairCost struct {
	Intra     int // the first picture, coded alone
	Predicted int // the second, predicted from the first
}

// StartProber starts a prober for pictures of config's size and rate, at the one quantiser of its ladder.
func StartProber(ctx context.Context, config Config) (*Prober, error) {
	config.Mode = Probe
	config.GOPLength = pairLength
	encoder, err := Start(ctx, config)
	if err != nil {
		return nil, err
	}
	return &Prober{encoder: encoder, blank: make([]byte, yuv.PictureBytes(config.Width, config.Height))}, nil
}

// Measure returns the cost of so many pairs. appendPicture gives picture 0 or 1 of a pair, and is called in order and
// on another goroutine. After an error the prober is of no more use.
func (p *Prober) Measure(pairs int, appendPicture func(dst []byte, pair, picture int) []byte) ([]PairCost, error) {
	if pairs == 0 {
		return nil, nil
	}

	// ffmpeg may hold a picture back until it has the next, so a blank pair follows the real ones.
	var writing errgroup.Group
	writing.Go(func() error {
		return ffmpeg.WritePictures(p.encoder, (pairs+1)*pairLength, func(dst []byte, number int) []byte {
			if number/pairLength == pairs {
				return append(dst, p.blank...)
			}
			return appendPicture(dst, number/pairLength, number%pairLength)
		})
	})

	costs, readErr := p.readCosts(pairs)
	if readErr != nil {
		p.Close()
	}
	writeErr := writing.Wait()

	if readErr != nil {
		return nil, readErr
	}
	return costs, writeErr
}

// readCosts reads so many pairs, after the blank pair of the call before.
func (p *Prober) readCosts(pairs int) ([]PairCost, error) {
	sizes := make([]int, p.unread+pairs*pairLength)
	for i := range sizes {
		_, slice, err := p.encoder.Next()
		if errors.Is(err, io.EOF) {
			return nil, fmt.Errorf("libx264 returned %d pictures for %d; try another build of ffmpeg", i, len(sizes))
		}
		if err != nil {
			return nil, err
		}
		sizes[i] = len(slice)
	}
	sizes = sizes[p.unread:]
	p.unread = pairLength

	costs := make([]PairCost, pairs)
	for pair := range costs {
		costs[pair] = PairCost{Intra: sizes[pair*pairLength], Predicted: sizes[pair*pairLength+1]}
	}
	return costs, nil
}

// Close ends the prober's ffmpeg.
func (p *Prober) Close() { p.encoder.Close() }
