package reconbench

import (
	"bytes"
	"context"
	"image"

	"github.com/panotile/panotile/edge/internal/reconstruct/codec"
	"github.com/panotile/panotile/edge/internal/reconstruct/plane"
	"github.com/panotile/panotile/edge/internal/video/yuv"
	"github.com/panotile/panotile/shared/track"
)

// Version is the bytes of a file, the origin's or made here.
type Version struct {
	File track.File
	Data []byte
}

// Decode shows take each picture of some files, which is valid during the call.
func (v *Video) Decode(ctx context.Context, files []Version, take func(file, frame int, pix []byte)) error {
	return v.decoding(ctx, func(s *codec.Session) error {
		for i, f := range files {
			clip, err := codec.Open(v.Manifest, f.File, f.Data)
			if err != nil {
				return err
			}
			if err := s.Decode(clip, func(frame int, pix []byte) { take(i, frame, pix) }); err != nil {
				return err
			}
		}
		return nil
	})
}

func (v *Video) decoding(ctx context.Context, work func(*codec.Session) error) error {
	var pool codec.Pool
	s, err := pool.Take(ctx, v.Manifest)
	if err != nil {
		return err
	}
	defer pool.Return(s, false)
	return work(s)
}

// Errors returns the mean squared luma error of each version of a tile, without the guard band.
func (v *Video) Errors(ctx context.Context, files []Version, truth func(file int) Pictures) ([]float64, error) {
	errors := make([]float64, len(files))
	return errors, v.Decode(ctx, files, func(file, frame int, pix []byte) {
		errors[file] += v.pictureError(pix, truth(file)[frame]) / float64(len(truth(file)))
	})
}

func (v *Video) pictureError(a, b []byte) float64 {
	t, sum := v.Tile, 0
	for eye := range v.Eyes() {
		for y := range t.Height {
			start := (eye*t.CodedHeight/v.Eyes()+t.Guard+y)*t.CodedWidth + t.Guard
			other := b[start:][:t.Width]
			for x, value := range a[start:][:t.Width] {
				d := int(value) - int(other[x])
				sum += d * d
			}
		}
	}
	return float64(sum) / float64(t.Width*t.Height*v.Eyes())
}

// EnlargedBase shows take what the player draws in place of each of some tiles:
// the base, enlarged bilinearly. Only the picture proper is filled in.
func (v *Video) EnlargedBase(ctx context.Context, tiles []track.File, take func(tile, frame int, pix []byte)) error {
	var bases []Version
	seen := map[uint32]bool{}
	for _, f := range tiles {
		if base := (track.File{Kind: track.Base, Segment: f.Segment}); !seen[f.Segment] {
			seen[f.Segment], bases = true, append(bases, Version{base, v.Files[base]})
		}
	}
	large := bytes.Repeat([]byte{128}, yuv.Bytes(v.Tile.CodedWidth, v.Tile.CodedHeight))
	return v.Decode(ctx, bases, func(file, frame int, pix []byte) {
		for i, f := range tiles {
			if f.Segment == bases[file].File.Segment {
				v.enlarge(large, pix, int(f.Tile))
				take(i, frame, large)
			}
		}
	})
}

func (v *Video) enlarge(large, small []byte, tile int) {
	const steps = 2 * plane.Scale // a full-size pixel's centre lies on one of these within a base pixel
	dst := plane.Wrap(large, image.Rect(0, 0, v.Tile.CodedWidth, v.Tile.CodedHeight))
	src := plane.Wrap(small, image.Rect(0, 0, v.Base.CodedWidth, v.Base.CodedHeight))
	for c := range dst {
		for eye := range v.Eyes() {
			step, corner := plane.Step(c), plane.Cell(v.Manifest, tile).Min.Add(image.Pt(v.Tile.Guard, v.Tile.Guard))
			to := image.Pt(v.Tile.Guard, v.Tile.Guard+eye*v.Tile.CodedHeight/v.Eyes()).Div(step)
			from := image.Pt(v.Base.Guard, v.Base.Guard+eye*v.Base.CodedHeight/v.Eyes()).Mul(steps).Add(corner.Mul(2)).Div(step)
			for y := range v.Tile.Height / step {
				down := from.Y + 2*y + 1 - plane.Scale
				above, below, row := src[c].At(0, down/steps), src[c].At(0, down/steps+1), dst[c].At(to.X, to.Y+y)
				down %= steps
				for x := range v.Tile.Width / step {
					at := uint(from.X + 2*x + 1 - plane.Scale)
					i, across := at/steps, int(at%steps)
					left, right := int(above[i])*(steps-down)+int(below[i])*down, int(above[i+1])*(steps-down)+int(below[i+1])*down
					row[x] = byte((left*(steps-across) + right*across + steps*steps/2) / (steps * steps))
				}
			}
		}
	}
}
