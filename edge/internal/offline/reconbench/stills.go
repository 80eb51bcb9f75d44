package reconbench

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/panotile/panotile/edge/internal/reconstruct/masked"
	"github.com/panotile/panotile/edge/internal/video/source"
	"github.com/panotile/panotile/edge/internal/video/yuv"
)

// Stills returns an equirectangular photo, or a picture from every other second of a clip's first six.
func Stills(ctx context.Context, path string) (stills []*masked.Still, err error) {
	const length, apart = 6 * time.Second, 2
	v, err := source.Inspect(ctx, path, source.Hints{Projection: source.Equirect, Unseen: true})
	if err != nil {
		return nil, err
	}
	v.Shorten(length)
	decoder, err := v.Decode(ctx, masked.StillWidth, masked.StillHeight, "")
	if err != nil {
		return nil, err
	}
	defer decoder.Close()
	frame := yuv.Frame{Width: masked.StillWidth, Height: masked.StillHeight, Eyes: v.Eyes()}
	frame.Pix = make([]byte, yuv.Bytes(frame.Width, frame.Height*frame.Eyes))
	for n := 0; ; n++ {
		if err := decoder.Next(frame.Pix); errors.Is(err, io.EOF) {
			return stills, nil
		} else if err != nil {
			return nil, err
		}
		if n%(apart*v.Rate.Num/v.Rate.Den) == 0 {
			stills = append(stills, masked.NewStill(frame))
		}
	}
}
