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

// Stills are taken from the first stillsExcerpt of a clip, secondsBetweenStills apart. More would take more memory.
const (
	stillsExcerpt        = 6 * time.Second
	secondsBetweenStills = 2
)

// ReadStills reads the pictures that masked's network learns from: one from an equirectangular photo, or a few from the
// start of a clip.
func ReadStills(ctx context.Context, path string) ([]*masked.Still, error) {
	video, err := source.Inspect(ctx, path, source.Hints{Projection: source.Equirect, Unseen: true})
	if err != nil {
		return nil, err
	}
	video.Shorten(stillsExcerpt)

	decoder, err := video.Decode(ctx, masked.StillWidth, masked.StillHeight, "")
	if err != nil {
		return nil, err
	}
	defer decoder.Close()

	frame := yuv.Frame{Width: masked.StillWidth, Height: masked.StillHeight, Eyes: video.Eyes()}
	frame.Pix = make([]byte, yuv.PictureBytes(frame.Width, frame.Height*frame.Eyes))
	framesBetweenStills := secondsBetweenStills * video.Rate.Num / video.Rate.Den

	var stills []*masked.Still
	for frameNumber := 0; ; frameNumber++ {
		err := decoder.Next(frame.Pix)
		if errors.Is(err, io.EOF) {
			return stills, nil
		}
		if err != nil {
			return nil, err
		}
		if frameNumber%framesBetweenStills == 0 {
			stills = append(stills, masked.NewStill(frame))
		}
	}
}
