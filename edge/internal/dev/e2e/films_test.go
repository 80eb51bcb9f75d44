// This file defines the test videos. Most are painted so that a pixel's colour tells its direction or its time.

package e2e

import (
	"bytes"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/video/pack"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

// paint gives the colour of the sphere in a direction, in degrees.
type paint func(yaw, pitch float64) color.RGBA

// film is a test video: a painted picture for each eye, or a file of third-party footage.
type film struct {
	name   string
	eyes   []paint
	width  int
	ffmpeg string // arguments that follow the picture's input
	shared string // the path of footage in ../shared, in place of the painted picture
	pack   pack.Options
}

// Parts of a film's ffmpeg arguments: one repeats the picture for a second, and one converts it to BT.709.
const (
	oneSecond = "-frames:v 30 -vf loop=-1:1,"
	bt709     = "scale=out_color_matrix=bt709,format=yuv420p -colorspace bt709"
)

var oneQuality = pack.Options{Ladder: []int{26}}

var (
	chart  = film{name: "chart", eyes: []paint{paintChart}, width: 1024, ffmpeg: oneSecond + bt709}
	smooth = film{name: "smooth", eyes: []paint{paintSmooth}, width: 1024, ffmpeg: oneSecond + bt709}
	grey   = film{
		name:   "grey",
		eyes:   []paint{flat(color.RGBA{128, 128, 128, 255})},
		width:  1024,
		ffmpeg: oneSecond + bt709,
	}
	spokes = film{name: "spokes", eyes: []paint{paintSpokes}, width: 1024, ffmpeg: oneSecond + bt709}
	// waves has tiles of 120×120 pixels, which is less than their coded size.
	waves = film{name: "waves", eyes: []paint{paintWaves}, width: 960, ffmpeg: "-frames:v 2 -vf loop=-1:1," + bt709}
	huge  = film{
		name:   "huge",
		eyes:   []paint{paintChart},
		width:  1024,
		ffmpeg: "-frames:v 1 -vf scale=8192:4096:flags=neighbor," + bt709,
		pack:   oneQuality,
	}
	bars = film{
		name:  "bars",
		eyes:  []paint{paintBars},
		width: 1024,
		ffmpeg: oneSecond + "scale=out_color_matrix=bt601:out_range=full,format=yuvj420p " +
			"-colorspace bt470bg -color_range pc",
	}
	stereo = film{
		name: "stereo", eyes: []paint{paintEye(0), paintEye(2)}, width: 1024, ffmpeg: oneSecond + bt709,
		pack: pack.Options{Stereo: manifest.TopBottom},
	}
	half = film{
		name:   "half",
		eyes:   []paint{flat(color.RGBA{40, 200, 40, 255})},
		width:  1024,
		ffmpeg: oneSecond + "scale=512:512," + bt709,
		pack:   pack.Options{Stereo: manifest.Mono, Projection: "180"},
	}
	// counter is one flat grey that tells the frame's place in its second, with a beep as each second starts.
	counter = film{
		name: "counter", eyes: []paint{flat(color.RGBA{A: 255})}, width: 512,
		ffmpeg: `-f lavfi -i aevalsrc=0.8*sin(2*PI*1000*t)*lt(mod(t\,1)\,0.1):s=48000 -t 30 -c:a pcm_s16le ` +
			`-vf format=yuv420p,loop=-1:1,hue=b=mod(n\,30)*0.27 -colorspace bt709`,
	}
	// flicker is one flat grey that is at least 16 levels from that of each of the ten frames before.
	flicker = film{
		name: "flicker", eyes: counter.eyes, width: 512, pack: oneQuality,
		ffmpeg: `-t 10 -vf format=yuv420p,loop=-1:1,hue=b=mod(n*11\,30)*0.27 -colorspace bt709`,
	}
	// busy has moving detail everywhere, so its qualities differ much in size.
	busy = film{
		name:   "busy",
		eyes:   []paint{paintChart},
		width:  1024,
		ffmpeg: "-t 6 -vf format=yuv420p,loop=-1:1,scroll=h=0.002,noise=c0s=14:c0f=t",
	}

	overpass = film{name: "overpass", shared: "data/video/overpass_2048x1024.mp4"}
	congo    = film{name: "congo", shared: "data/video/congo_TB_1920x1080.mp4"}
	labels   = film{name: "labels", shared: "data/formats/equirect_labels_6144.mp4"}
)

// packed has the names of the films that are in the library.
var packed = map[string]bool{}

// id returns the film's ID in the library, and packs it first if no test has yet.
func (f film) id(tb testing.TB) string {
	tb.Helper()
	if !packed[f.name] {
		o := f.pack
		o.Source = f.source(tb)
		o.Library = library
		o.ID = f.name
		o.Unseen = f.shared == ""
		if o.Ladder == nil && f.shared == "" {
			o.Ladder = []int{35, 29, 23}
		}
		if _, err := pack.Run(tb.Context(), o); err != nil {
			tb.Fatal(err)
		}
		packed[f.name] = true
	}
	return f.name
}

// read returns one of the film's files, by its path within the film's folder.
func (f film) read(tb testing.TB, path string) []byte {
	tb.Helper()
	data, err := os.ReadFile(filepath.Join(library, f.id(tb), path))
	if err != nil {
		tb.Fatal(err)
	}
	return data
}

// renditions returns the manifests of the film's renditions, by the names that the page has for them.
func (f film) renditions(tb testing.TB) map[string]*manifest.Manifest {
	tb.Helper()
	m, err := manifest.Parse(f.read(tb, manifest.FileName))
	if err != nil {
		tb.Fatal(err)
	}
	return map[string]*manifest.Manifest{"standard": m, "compact": m.CompactRendition()}
}

// page returns the index page that lists a segment of one of the film's renditions.
func (f film) page(tb testing.TB, m *manifest.Manifest, segment int) *manifest.Page {
	tb.Helper()
	number := m.PageOf(segment)
	page, err := m.ParsePage(number, f.read(tb, m.Path(track.File{Kind: track.Page, Segment: uint32(number)})))
	if err != nil {
		tb.Fatal(err)
	}
	return page
}

// source returns a video file to pack. For a painted film it encodes one, with the eyes one above the other.
func (f film) source(tb testing.TB) string {
	tb.Helper()
	if f.shared != "" {
		return testenv.Shared(tb, f.shared)
	}
	height := f.width / 2
	picture := image.NewRGBA(image.Rect(0, 0, f.width, height*len(f.eyes)))
	for y := range picture.Rect.Dy() {
		for x := range f.width {
			yaw := (float64(x)+0.5)/float64(f.width)*360 - 180
			pitch := 90 - (float64(y%height)+0.5)/float64(height)*180
			picture.SetRGBA(x, y, f.eyes[y/height](yaw, pitch))
		}
	}
	var still bytes.Buffer
	if err := png.Encode(&still, picture); err != nil {
		tb.Fatal(err)
	}
	path := filepath.Join(tb.TempDir(), "source.mov")
	args := strings.Fields("-framerate 30 -f png_pipe -i - " + f.ffmpeg + " -c:v libx264 -preset ultrafast -qp 1")
	ffmpeg(tb, &still, append(args, path)...)
	return path
}

// ffmpeg runs ffmpeg, with input on its standard input unless that is nil, and returns its standard output.
func ffmpeg(tb testing.TB, input *bytes.Buffer, args ...string) []byte {
	tb.Helper()
	var problems bytes.Buffer
	cmd := exec.CommandContext(tb.Context(), "ffmpeg", append([]string{"-v", "error"}, args...)...)
	cmd.Stderr = &problems
	if input != nil {
		cmd.Stdin = input
	}
	out, err := cmd.Output()
	if err != nil {
		tb.Fatal(fmt.Errorf("ffmpeg %v: %w: %s", args, err, &problems))
	}
	return out
}

// flat paints the whole sphere in one colour.
func flat(c color.RGBA) paint { return func(float64, float64) color.RGBA { return c } }

var (
	white = color.RGBA{240, 240, 240, 255}
	faces = []struct {
		name       string
		yaw, pitch float64
		colour     color.RGBA
	}{
		{"front", 0, 0, color.RGBA{200, 50, 50, 255}},
		{"right", 90, 0, color.RGBA{50, 170, 50, 255}},
		{"back", 180, 0, color.RGBA{50, 70, 200, 255}},
		{"left", -90, 0, color.RGBA{200, 180, 50, 255}},
		{"up", 0, 90, color.RGBA{50, 180, 190, 255}},
		{"down", 0, -90, color.RGBA{180, 50, 180, 255}},
	}
)

// paintChart gives each of six directions a colour, under checks too fine for
// the base. The four around the horizon have a white mark up and to the left.
func paintChart(yaw, pitch float64) color.RGBA {
	face := int(math.Round(yaw/90)+4) % 4
	if across := math.Remainder(yaw, 90); math.Abs(across+25) < 6 && math.Abs(pitch-15) < 6 {
		return white
	}
	if pitch > 45 {
		face = 4
	} else if pitch < -45 {
		face = 5
	}
	c, shade := faces[face].colour, uint8(25)
	if (int((yaw+180)*1024/360/3)+int((pitch+90)*512/180/3))%2 == 0 {
		shade = -shade
	}
	return color.RGBA{c.R + shade, c.G + shade, c.B + shade, 255}
}

// paintSmooth changes gently in every direction, and across the wrap.
func paintSmooth(yaw, pitch float64) color.RGBA {
	const radians = math.Pi / 180
	level := uint8(128 + 100*math.Sin(yaw*radians)*math.Cos(pitch*radians)*0.7 + 30*math.Sin(pitch*radians))
	return color.RGBA{level, level, level, 255}
}

// paintWaves has waves 5° long, across and down, which are at their steepest on the tiles' borders.
func paintWaves(yaw, pitch float64) color.RGBA {
	const radiansPerDegree = 2 * math.Pi / 5
	level := 128 + 45*math.Sin(yaw*radiansPerDegree) + 45*math.Sin(pitch*radiansPerDegree)
	return color.RGBA{uint8(level), uint8(level), uint8(192 - level/2), 255}
}

// paintSpokes has meridians that meet at the poles, and lie off the mesh's own.
func paintSpokes(yaw, _ float64) color.RGBA {
	level := uint8(128 + 100*math.Sin((yaw*12+40)*math.Pi/180))
	return color.RGBA{level, level, level, 255}
}

var barColours = []color.RGBA{
	{255, 255, 255, 255},
	{220, 30, 30, 255},
	{30, 200, 30, 255},
	{30, 30, 220, 255},
	{120, 120, 120, 255},
	{0, 0, 0, 255},
}

// paintBars has bars 60° wide, from yaw −180.
func paintBars(yaw, _ float64) color.RGBA { return barColours[int(yaw+180)/60] }

// paintEye fills one channel for the eye, and green to the right of yaw 45.
func paintEye(channel int) paint {
	return func(yaw, _ float64) color.RGBA {
		c := [3]uint8{20, 20, 20}
		c[channel] = 220
		if yaw > 45 {
			c[1] = 220
		}
		return color.RGBA{c[0], c[1], c[2], 255}
	}
}
