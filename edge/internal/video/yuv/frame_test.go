package yuv

import (
	"bytes"
	"image/color"
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"

	"github.com/panotile/panotile/shared/sphere"
)

// The expected pixel is found by way of the sphere, where there are no edges.
func TestWindowsContinueOverTheSphere(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		even := func(name string, low, high int) int { return 2 * rapid.IntRange(low, high).Draw(t, name) }
		f := Frame{
			Width:  2 * even("width", 1, 6),
			Height: even("height", 1, 6),
			Eyes:   rapid.IntRange(1, 2).Draw(t, "eyes"),
		}
		f.Pix = make([]byte, PictureBytes(f.Width, f.Height*f.Eyes))
		if _, err := rand.NewChaCha8([32]byte{}).Read(f.Pix); err != nil {
			t.Fatal(err)
		}
		w := Window{even("x", -20, 20), even("y", -20, 20), even("w", 1, 30), even("h", 1, 20)}

		want, start := []byte("kept"), 0
		for _, shrink := range []int{1, 2, 2} {
			pixels := sphere.Grid{Rows: f.Height / shrink, Cols: f.Width / shrink}
			for range f.Eyes {
				for y := w.Y / shrink; y < (w.Y+w.Height)/shrink; y++ {
					for x := w.X / shrink; x < (w.X+w.Width)/shrink; x++ {
						yaw := (float64(x)+0.5)/float64(pixels.Cols)*360 - 180
						pitch := 90 - (float64(y)+0.5)/float64(pixels.Rows)*180
						d := sphere.Direction(yaw, pitch)
						want = append(want, f.Pix[start+pixels.TileAt(d.Angles())])
					}
				}
				start += pixels.Tiles()
			}
		}
		if got := f.AppendWindow([]byte("kept"), w); !bytes.Equal(got, want) {
			t.Fatalf("got\n%v, want\n%v", got, want)
		}
	})
}

func TestViewIsUprightAndInColour(t *testing.T) {
	f := Frame{Width: 64, Height: 32, Eyes: 2}
	f.Pix = append(bytes.Repeat([]byte{16}, 64*64), bytes.Repeat([]byte{128}, 64*32)...)
	for component, red := range []byte{63, 102, 240} {
		p := f.plane(component, 0)
		for y := range p.height / 2 {
			copy(p.pix[y*p.width+p.width/2:], bytes.Repeat([]byte{red}, p.width/2))
		}
	}
	view := f.View(64, 36, 100)
	for at, want := range map[[2]int]uint8{{56, 4}: 255, {8, 4}: 0, {56, 32}: 0, {8, 32}: 0} {
		if got := view.At(at[0], at[1]).(color.RGBA); got.R != want || got.G > 1 || got.B > 1 {
			t.Errorf("at %v: %v, want red of %d", at, got, want)
		}
	}
}
