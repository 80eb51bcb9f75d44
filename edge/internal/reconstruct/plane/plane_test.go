package plane

import (
	"bytes"
	"image"
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"

	"github.com/panotile/panotile/edge/internal/video/yuv"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
)

func noise(t *rapid.T, n int) []byte {
	pix := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{rapid.Byte().Draw(t, "seed")}).Read(pix)
	return pix
}

func TestKernelsAgreeWithTheirDefinitions(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		width := rapid.IntRange(1, 150).Draw(t, "width")
		height := rapid.IntRange(1, 20).Draw(t, "height")
		shift := rapid.UintRange(6, 7).Draw(t, "shift")
		stride, dstStride := width+rapid.IntRange(0, 9).Draw(t, "slack"), width+3
		terms := []Term{{noise(t, stride*height), 1 << shift}}
		for range rapid.IntRange(0, 5).Draw(t, "terms") {
			weight := rapid.Int32Range(-12, 12).Draw(t, "weight")
			terms = append(terms, Term{noise(t, stride*height), weight})
			terms[0].Weight -= weight
		}
		want := make([]byte, dstStride*height)
		for i := range width * height {
			sum := int32(1) << (shift - 1)
			for _, term := range terms {
				sum += term.Weight * int32(term.Pix[i/width*stride+i%width])
			}
			want[i/width*dstStride+i%width] = byte(min(max(sum>>shift, 0), 255))
		}
		for _, weigh := range []func([]byte, int, []Term, int, int, int, uint){WeightedSum, weightedSumGo} {
			got := make([]byte, len(want))
			weigh(got, dstStride, terms, stride, width, height, shift)
			if !bytes.Equal(got, want) {
				t.Fatal("a weighted sum differs, or spills out of its rectangle")
			}
		}
		a, b := noise(t, 200), noise(t, 100)
		squares, sum := BlockDiff(a, 20, b, 9)
		if wantSquares, wantSum := blockDiffGo(a, 20, b, 9); squares != wantSquares || sum != wantSum {
			t.Fatalf("BlockDiff gives %d and %d for %d and %d", squares, sum, wantSquares, wantSum)
		}
	})
}

// A ramp survives both filters only if they agree on where pixels lie.
func TestShrinkAndEnlargeKeepARampInPlace(t *testing.T) {
	var f Filter
	large, small := New(image.Rect(-20, -20, 44, 44)), New(image.Rect(-3, -3, 9, 9))
	for i := range large.Pix {
		large.Pix[i] = byte(2 * (i%64 + i/64))
	}
	back := New(image.Rect(0, 0, 24, 24))
	f.Downscale(small, small.Rect, large, image.Point{})
	f.Upscale(back, small, DivRect(back.Rect, Scale))
	for i, got := range back.Pix {
		if want := large.At(i%24, i/24)[0]; got > want+1 || got < want-1 {
			t.Fatalf("pixel %d is %d, not %d", i, got, want)
		}
	}
}

// Whatever is pasted from a tile must be what the packager would have cut there.
func TestOverlapsFollowTheSphere(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		w, h := 4*rapid.IntRange(2, 9).Draw(t, "w"), 4*rapid.IntRange(2, 9).Draw(t, "h")
		guard := rapid.SampledFrom([]int{0, 8}).Draw(t, "guard")
		m := &manifest.Manifest{
			Stereo: manifest.Mono,
			Grid:   sphere.Grid{Rows: rapid.IntRange(1, 4).Draw(t, "rows"), Cols: rapid.IntRange(1, 5).Draw(t, "cols")},
			Tile: manifest.Picture{
				Width:       w,
				Height:      h,
				Guard:       guard,
				CodedWidth:  (w + 2*guard + 15) &^ 15,
				CodedHeight: (h + 2*guard + 15) &^ 15,
			},
		}
		f := yuv.Frame{Width: w * m.Grid.Cols, Height: h * m.Grid.Rows, Eyes: 1}
		f.Pix = noise(t, yuv.PictureBytes(f.Width, f.Height))
		target := rapid.IntRange(0, m.Grid.Tiles()-1).Draw(t, "target")
		tileRect, want := TileRect(m, target), f.AppendWindow(nil, yuv.TileWindow(m, target))
		got, coded := make([]byte, len(want)), tileRect.Sub(tileRect.Min)
		for tile := range m.Grid.Tiles() {
			for _, o := range Overlaps(m, tile, tileRect) {
				src := WrapYUV420(f.AppendWindow(nil, yuv.TileWindow(m, tile)), coded)
				o.Paste(WrapYUV420(got, coded), tileRect.Min, src, 0)
			}
		}
		if !bytes.Equal(got, want) {
			t.Fatal("the pasted picture differs")
		}
	})
}
