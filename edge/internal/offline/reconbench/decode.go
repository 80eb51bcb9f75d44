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

// This file decodes tiles and the base, and measures their errors against the source.

// EncodedFile is a file with its bytes, which may be the origin's or reconstructed.
type EncodedFile struct {
	File track.File
	Data []byte
}

// Decode calls onFrame with each picture of some files, in order. file is an index of files, and pix is yuv420p that
// is valid during the call.
func (v *Video) Decode(ctx context.Context, files []EncodedFile, onFrame func(file, frame int, pix []byte)) error {
	return v.withSession(ctx, func(session *codec.Session) error {
		for i, file := range files {
			clip, err := codec.Open(v.Manifest, file.File, file.Data, v.keysFor(file.File))
			if err != nil {
				return err
			}
			err = session.Decode(clip, func(frame int, pix []byte) { onFrame(i, frame, pix) })
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// withSession runs work with an ffmpeg of its own, which has ended by the time it returns.
func (v *Video) withSession(ctx context.Context, work func(*codec.Session) error) error {
	var pool codec.Pool
	session, err := pool.Acquire(ctx, v.Manifest)
	if err != nil {
		return err
	}
	defer pool.Release(session, false) // releasing it as unhealthy ends it
	return work(session)
}

// LumaMSEs returns the mean squared luma error of each of some tiles, without their guard bands. sourceOf returns the
// source's pictures for an index of tiles.
func (v *Video) LumaMSEs(ctx context.Context, tiles []EncodedFile, sourceOf func(int) Pictures) ([]float64, error) {
	mses := make([]float64, len(tiles))
	err := v.Decode(ctx, tiles, func(tile, frame int, pix []byte) {
		source := sourceOf(tile)
		mses[tile] += v.pictureMSE(pix, source[frame]) / float64(len(source))
	})
	return mses, err
}

// pictureMSE returns the mean squared luma difference between two coded pictures of a tile, without the guard band.
func (v *Video) pictureMSE(a, b []byte) float64 {
	format := v.Tile
	sum := 0
	for eye := range v.Eyes() {
		top := eye*format.CodedHeight/v.Eyes() + format.Guard
		for y := range format.Height {
			start := (top+y)*format.CodedWidth + format.Guard
			rowB := b[start:][:format.Width]
			for x, value := range a[start:][:format.Width] {
				diff := int(value) - int(rowB[x])
				sum += diff * diff
			}
		}
	}
	return float64(sum) / float64(format.Width*format.Height*v.Eyes())
}

// decodeUpscaledBase calls onFrame with what the player draws in place of each of some tiles when it is missing: the
// base, upscaled bilinearly. pix is laid out as the tile's coded picture, but its guard band is left grey.
func (v *Video) decodeUpscaledBase(
	ctx context.Context, tiles []track.File, onFrame func(tile, frame int, pix []byte),
) error {
	var bases []EncodedFile
	listed := map[uint32]bool{} // by segment
	for _, tile := range tiles {
		if listed[tile.Segment] {
			continue
		}
		listed[tile.Segment] = true
		base := track.File{Kind: track.Base, Segment: tile.Segment}
		bases = append(bases, EncodedFile{File: base, Data: v.Files[base]})
	}

	const midGrey = 128
	upscaled := bytes.Repeat([]byte{midGrey}, yuv.PictureBytes(v.Tile.CodedWidth, v.Tile.CodedHeight))
	return v.Decode(ctx, bases, func(base, frame int, pix []byte) {
		for i, tile := range tiles {
			if tile.Segment == bases[base].File.Segment {
				v.upscaleBase(upscaled, pix, int(tile.Tile))
				onFrame(i, frame, upscaled)
			}
		}
	})
}

// subPixels is how finely positions in the base are counted. The centre of every full-size pixel falls on one of so
// many steps within a base pixel, and a full-size pixel is two steps wide.
const subPixels = 2 * plane.Scale

// upscaleBase fills a tile's coded picture, but for its guard band, from a coded picture of the base.
func (v *Video) upscaleBase(tilePix, basePix []byte, tile int) {
	dst := plane.WrapYUV420(tilePix, image.Rect(0, 0, v.Tile.CodedWidth, v.Tile.CodedHeight))
	src := plane.WrapYUV420(basePix, image.Rect(0, 0, v.Base.CodedWidth, v.Base.CodedHeight))
	cornerOnSphere := plane.TileRect(v.Manifest, tile).Min.Add(image.Pt(v.Tile.Guard, v.Tile.Guard))
	size := image.Pt(v.Tile.Width, v.Tile.Height)

	for eye := range v.Eyes() {
		cornerInTile := image.Pt(v.Tile.Guard, v.Tile.Guard+eye*v.Tile.CodedHeight/v.Eyes())
		eyeInBase := image.Pt(v.Base.Guard, v.Base.Guard+eye*v.Base.CodedHeight/v.Eyes())
		cornerInBase := eyeInBase.Mul(subPixels).Add(cornerOnSphere.Mul(2))

		for component := range dst {
			step := plane.Subsampling(component)
			corner := cornerInTile.Div(step)
			area := image.Rectangle{Min: corner, Max: corner.Add(size.Div(step))}
			upscaleBilinear(dst[component], area, src[component], cornerInBase.Div(step))
		}
	}
}

// upscaleBilinear fills an area of dst from src, upscaled by plane.Scale. srcCorner is where the area's top left
// corner lies in src, in subPixels.
func upscaleBilinear(dst *plane.Plane, area image.Rectangle, src *plane.Plane, srcCorner image.Point) {
	// A pixel of dst is sampled at its centre, one step in. A pixel of src stands at its centre, half a pixel in.
	const centreOffset = 1 - subPixels/2
	const totalWeight = subPixels * subPixels

	for y := range area.Dy() {
		srcY := srcCorner.Y + 2*y + centreOffset
		fractionY := srcY % subPixels
		above, below := src.At(0, srcY/subPixels), src.At(0, srcY/subPixels+1)
		row := dst.At(area.Min.X, area.Min.Y+y)

		for x := range area.Dx() {
			srcX := uint(srcCorner.X + 2*x + centreOffset) // unsigned, so that dividing it is a plain shift
			col, fractionX := srcX/subPixels, int(srcX%subPixels)
			left := int(above[col])*(subPixels-fractionY) + int(below[col])*fractionY
			right := int(above[col+1])*(subPixels-fractionY) + int(below[col+1])*fractionY
			sum := left*(subPixels-fractionX) + right*fractionX
			row[x] = byte((sum + totalWeight/2) / totalWeight)
		}
	}
}
