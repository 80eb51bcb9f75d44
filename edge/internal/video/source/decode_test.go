package source

import (
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
)

const width, height = 256, 128 // of what is decoded

// encode writes a file with ffmpeg, from words split at spaces.
func encode(t *testing.T, name, words string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "made"+filepath.Ext(name))
	args := append(strings.Fields("-v error "+words), path)
	out, err := exec.CommandContext(t.Context(), "ffmpeg", args...).CombinedOutput()
	if strings.Contains(string(out), "Unknown encoder") {
		t.Skipf("this ffmpeg cannot make %s: %s", name, out)
	}
	if err != nil {
		t.Fatalf("ffmpeg %s: %v\n%s", words, err, out)
	}
	named := filepath.Join(t.TempDir(), name)
	if err := os.Rename(path, named); err != nil {
		t.Fatal(err)
	}
	return named
}

func inspect(t *testing.T, path string, hints Hints) *Video {
	t.Helper()
	v, err := Inspect(t.Context(), path, hints)
	if err != nil {
		t.Fatal(err)
	}
	return v
}

// decode returns the frames, and the file of the sound.
func decode(t *testing.T, v *Video) (frames [][]byte, sound string) {
	t.Helper()
	sound = filepath.Join(t.TempDir(), "sound.aac")
	d, err := v.Decode(t.Context(), width, height, sound)
	if err != nil {
		t.Fatal(err)
	}
	defer d.Close()
	for {
		pix := make([]byte, width*height*v.Eyes()*3/2)
		if err := d.Next(pix); errors.Is(err, io.EOF) {
			return frames, sound
		} else if err != nil {
			t.Fatal(err)
		}
		frames = append(frames, pix)
	}
}

// world returns a made-up scene's luma at a share of an equirectangular picture: waves through the sphere.
func world(seed uint64) func(u, v float64) float64 {
	r := rand.New(rand.NewPCG(seed, 0))
	var waves [12][4]float64
	for i := range waves {
		waves[i] = [4]float64{4 * r.NormFloat64(), 4 * r.NormFloat64(), 4 * r.NormFloat64(), 7 * r.Float64()}
	}
	return func(u, v float64) (level float64) {
		sinYaw, cosYaw := math.Sincos(2 * math.Pi * u)
		across, up := math.Sincos(math.Pi * v)
		for _, w := range waves {
			level += math.Sin(w[0]*across*sinYaw + w[1]*up + w[2]*across*cosYaw + w[3])
		}
		return 140 + 85*math.Tanh(level/4)
	}
}

// photograph returns the words that give ffmpeg the scene as one equirectangular picture.
func photograph(t *testing.T, scene func(u, v float64) float64) string {
	const w, h = 2 * width, 2 * height
	pix := slices.Repeat([]byte{128}, w*h*3/2)
	for i := range w * h {
		pix[i] = byte(scene((float64(i%w)+0.5)/w, (float64(i/w)+0.5)/h) + 0.5)
	}
	path := filepath.Join(t.TempDir(), "scene.y4m")
	header := fmt.Appendf(nil, "YUV4MPEG2 W%d H%d F25:1\nFRAME\n", w, h)
	if err := os.WriteFile(path, append(header, pix...), 0o600); err != nil {
		t.Fatal(err)
	}
	return "-i " + path + " "
}

// difference returns the mean difference in luma between a decoded eye and the scene.
func difference(eye []byte, scene func(u, v float64) float64) (mean float64) {
	for i, level := range eye[:width*height] {
		want := scene((float64(i%width)+0.5)/width, (float64(i/width)+0.5)/height)
		mean += math.Abs(float64(level)-want) / width / height
	}
	return mean
}

// within returns the scene with black outside some bounds.
func within(scene func(u, v float64) float64, b cropBounds) func(u, v float64) float64 {
	return func(u, v float64) float64 {
		if u < b.left || u > 1-b.right || v < b.top || v > 1-b.bottom {
			return 16
		}
		return scene(u, v)
	}
}

func TestEveryLayoutIsFoundInThePictureAndUndone(t *testing.T) {
	testenv.Slow(t)
	const circles = ",geq=lum='if(lt(hypot(mod(X,H)-H/2,Y-H/2),H/2),p(X,Y),16)':cb=128:cr=128"
	for i, c := range []struct{ filters, want string }{
		{"null", "mono 360 equirect"},
		{"scale=480:270,setsar=1", "mono 360 equirect"},
		{"split,vstack", "tb 360 equirect"},
		{"split,vstack,scale=960:540,setsar=1", "tb 360 equirect"},
		{"split,hstack", "sbs 360 equirect"},
		{"split,hstack,scale=1024:512,setsar=1", "sbs 360 equirect"},
		{"crop=iw/2", "mono 180 180"},
		{"crop=iw/2,split,hstack", "sbs 180 180"},
		{"v360=e:c3x2:w=768:h=512", "mono 360 cubemap"},
		{"v360=e:c3x2:w=768:h=512:out_forder=rludbf:out_frot=002200", "mono 360 cubemap"},
		{"v360=e:c6x1:w=1536:h=256", "mono 360 cubemap"},
		{"v360=e:eac:w=960:h=540", "mono 360 eac"},
		{"v360=e:dfisheye:h_fov=200:v_fov=200:w=768:h=384" + circles, "mono 360 dual-fisheye"},
	} {
		t.Run(c.filters, func(t *testing.T) {
			t.Parallel()
			scene := world(uint64(i))
			v := inspect(t, encode(t, "v.mkv", photograph(t, scene)+"-c:v ffv1 -filter_complex "+c.filters), Hints{})
			if got := fmt.Sprint(v.Stereo, " ", v.Coverage, " ", v.projection); got != c.want {
				t.Fatalf("got %s, want %s: %v", got, c.want, v.Notes)
			}
			frames, _ := decode(t, v)
			for eye := range v.Eyes() {
				if off := difference(frames[0][eye*width*height:], within(scene, v.bounds)); off > 2.5 {
					t.Errorf("eye %d is off by %.1f levels: %v", eye, off, v.Notes)
				}
			}
		})
	}
}

func TestAChartIsReadByItsShape(t *testing.T) {
	testenv.Slow(t)
	charts := "testsrc testsrc2 smptebars smptehdbars rgbtestsrc yuvtestsrc mandelbrot color"
	for _, chart := range strings.Fields(charts) {
		t.Run(chart, func(t *testing.T) {
			t.Parallel()
			path := encode(t, "v.y4m", "-f lavfi -i "+chart+"=s=512x256 -frames 1 -pix_fmt yuv420p")
			got := outcome(Inspect(t.Context(), path, Hints{}))
			if !strings.HasPrefix(got, "mono 512x256 360° equirect") {
				t.Error(got)
			}
		})
	}
}

func TestWhatCannotBeUndoneIsRefused(t *testing.T) {
	const oneCircle = "v360=e:fisheye:w=384:h=384,geq=lum='if(lt(hypot(X-H/2,Y-H/2),H/2),p(X,Y),16)':cb=128:cr=128"
	scene := photograph(t, world(1))
	for filters, want := range map[string]string{
		"v360=e:flat:h_fov=120:v_fov=90:w=640:h=360": "looks like a flat video",
		"v360=e:c3x2:w=768:h=512:out_forder=fbdulr":  "pass --faces",
		oneCircle: "one fisheye's circle",
	} {
		got := outcome(Inspect(t.Context(), encode(t, "v.mkv", scene+"-c:v ffv1 -vf "+filters), Hints{}))
		if !strings.Contains(got, want) {
			t.Errorf("%s: got %s, want %s", filters, got, want)
		}
	}
}

func TestBoundsAndEachAngleOfAPoseAreApplied(t *testing.T) {
	scene := world(2)
	picture := photograph(t, scene)
	for fields, c := range map[string]struct {
		filter string
		want   func(u, v float64) float64
	}{
		`"bound_left":64,"bound_top":32,"bound_right":128`: {
			"crop=320:224:64:32",
			within(scene, cropBounds{left: 0.125, top: 0.125, right: 0.25}),
		},
		// What was ahead goes to the left, then upwards, then its top tips to the left.
		`"yaw":90`:   {"null", func(u, v float64) float64 { return scene(u+0.25, v) }},
		`"pitch":90`: {"null", turned(scene, func(x, y, z float64) (float64, float64, float64) { return x, -z, y })},
		`"roll":90`:  {"null", turned(scene, func(x, y, z float64) (float64, float64, float64) { return y, -x, z })},
	} {
		path := encode(t, "v.mkv", picture+"-c:v ffv1 -vf "+c.filter)
		size := inspect(t, path, Hints{Projection: Equirect, Stereo: "mono"})
		sizeFields := fmt.Sprintf(`"width":%d,"height":%d`, size.Width, size.Height)
		mapping := sideData("Spherical Mapping", `"projection":"tiled equirectangular",`+fields)
		v, err := fromHeaders(t, sizeFields+mapping, Hints{}, extraMetadata{})
		if err != nil {
			t.Fatal(err)
		}
		v.Path = path
		if frames, _ := decode(t, v); difference(frames[0], c.want) > 2.5 {
			t.Errorf("%s: off by %.1f levels", fields, difference(frames[0], c.want))
		}
	}
}

// turned shows in each direction what the scene has in another. x is to the right, y up and z ahead.
func turned(
	scene func(u, v float64) float64,
	from func(x, y, z float64) (float64, float64, float64),
) func(u, v float64) float64 {
	return func(u, v float64) float64 {
		sin, cos := math.Sincos(2 * math.Pi * (u - 0.5))
		across, up := math.Sincos(math.Pi * v)
		x, y, z := from(across*sin, up, across*cos)
		return scene(0.5+math.Atan2(x, z)/2/math.Pi, math.Acos(y)/math.Pi)
	}
}

func TestTheSampleOfAPoseComesOutLevelAndAhead(t *testing.T) {
	// The sample was drawn without its bounds, which the hint sets aside.
	v := inspect(t, testenv.Shared(t, "data/formats/v2_equi_bounds_pose.mp4"), Hints{Projection: Equirect})
	v.maxFrames = 1
	frames, _ := decode(t, v)
	var x, y, slope, weight float64
	for i, redness := range frames[0][width*height*5/4:] {
		across, down := float64(i%(width/2))+0.5-width/4, float64(i/(width/2))+0.5-height/4
		if redness > 140 {
			x += across
			y += down
			slope += across * down
			weight++
		}
	}
	if !(math.Abs(x/weight) < 1 && math.Abs(y/weight) < 2 && math.Abs(slope/weight) < 2) {
		t.Errorf("the plane is at %.1f, %.1f with a slant of %.1f", x/weight, y/weight, slope/weight)
	}
}

func TestEveryKindOfFileGivesItsFrames(t *testing.T) {
	testenv.Slow(t)
	scene := world(3)
	picture := photograph(t, scene)
	const six = "-vf loop=5:1,setpts=N/25/TB "
	for name, c := range map[string]struct {
		words  string
		fps    float64
		frames int
	}{
		"hevc-10-bit.mp4": {
			six + "-c:v libx265 -preset ultrafast -x265-params log-level=none -crf 15 -pix_fmt yuv420p10le", 0, 6,
		},
		"vp9.webm":      {six + "-c:v libvpx-vp9 -deadline realtime -cpu-used 8 -crf 15 -b:v 0", 0, 6},
		"av1.mkv":       {six + "-c:v libaom-av1 -usage realtime -cpu-used 8 -crf 15", 0, 6},
		"raw.h264":      {six, 59.94, 6},
		"retimed.mp4":   {six, 5, 6},
		"retimed.mkv":   {six, 120, 6},
		"interlaced.ts": {six + "-c:v libx264 -flags +ildct+ilme -top 1", 0, 6},
		"one-frame.mp4": {"", 0, 1},
		"-é: 100%d.jpg": {"-q:v 2 -update 1", 0, 1},
		"photo.png":     {"", 0, 1},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			v := inspect(t, encode(t, name, picture+c.words), Hints{FPS: c.fps})
			frames, _ := decode(t, v)
			rate := float64(v.Rate.Num) / float64(v.Rate.Den)
			if len(frames) != c.frames || c.fps > 0 && math.Abs(rate-c.fps) > 0.001 {
				t.Fatalf("%d frames at %v", len(frames), v.Rate)
			}
			if off := difference(frames[len(frames)-1], scene); off > 2.5 {
				t.Errorf("off by %.1f levels: %v", off, v.Notes)
			}
		})
	}
}

func TestHDRKeepsItsMidtones(t *testing.T) {
	scene := func(u, v float64) float64 { return 30 + 0.65*world(4)(u, v) }
	picture := photograph(t, scene)
	for _, transfer := range []string{"smpte2084", "arib-std-b67"} {
		tags := "-color_trc " + transfer + " -color_primaries bt2020 -colorspace bt2020nc"
		toHDR := "zscale=tin=bt709:pin=bt709:min=bt709:rin=limited:npl=203:p=bt2020:m=bt2020nc:t=" + transfer
		path := encode(t, "v.mkv", picture+"-c:v ffv1 "+tags+" -vf "+toHDR+",format=yuv420p10le")
		v := inspect(t, path, Hints{})
		if frames, _ := decode(t, v); difference(frames[0], scene) > 2.5 {
			t.Errorf("%s is off by %.1f levels", transfer, difference(frames[0], scene))
		}
	}
}

func TestSoundFromTheLeftStaysOnTheLeft(t *testing.T) {
	const tone = "sin(3000*t)/2"
	for name, c := range map[string]struct{ channels, hint, note string }{
		"first order":  {"T|T|0|0", "", "guessed to be ambisonic"},
		"second order": {"T|T|0|0|0|0|0|0|0", Ambisonic, "rendered to stereo"},
		"head-locked":  {"0|0|0|0|T|0", Ambisonic, "rendered to stereo"},
		"quad":         {"0|0|T|0:c=quad", Speakers, "mixed down"},
		"5.1":          {"0|0|0|0|T|0:c=5.1", "", "mixed down"},
	} {
		channels := strings.ReplaceAll(c.channels, "T", tone)
		path := encode(
			t,
			"v.mov",
			"-f lavfi -i color=s=64x32:d=0.2 -f lavfi -i aevalsrc="+channels+":d=0.2 -c:a pcm_s16le",
		)
		v := inspect(t, path, Hints{Sound: c.hint, Unseen: true})
		_, sound := decode(t, v)
		pcm, err := os.ReadFile(encode(t, "pcm", "-i "+sound+" -f s8"))
		var power [2]float64
		for i, sample := range pcm {
			power[i%2] += math.Pow(float64(int8(sample)), 2)
		}
		if err != nil || v.Channels != 2 || power[0] <= 50*power[1] || !strings.Contains(fmt.Sprint(v.Notes), c.note) {
			t.Errorf("%s: power %v, %v, %v", name, power, v.Notes, err)
		}
	}
}
