package e2e

import (
	"image"
	"image/color"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/panotile/panotile/edge/internal/dev/browser"
	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/serve/server"
)

// npmFile returns a script from the test tools that make test installs.
func npmFile(tb testing.TB, path string) string {
	tb.Helper()
	text, err := os.ReadFile(filepath.Join(testenv.Root(tb), "web", "node_modules", path))
	if err != nil {
		tb.Fatalf("%v; make test installs it", err)
	}
	return string(text)
}

// inVR opens a film on an emulated Quest 3 and presses the one button. Each eye is 400×400.
func inVR(t *testing.T, f film, query string) *tab {
	t.Helper()
	b := newTab(t, startEdge(t, server.Config{}), browser.Options{
		Width: 800, Height: 400, Scripts: []string{npmFile(t, "iwer/build/iwer.min.js"), script(t, "quest")},
	})
	b.watch(f, "autoplay=0&"+query)
	b.Do(chromedp.Click("#vr"))
	b.Wait("quest.activeSession && s.state === 'playing'")
	b.Run("await xrFrames(3)")
	return b
}

var leftEye, rightEye = image.Pt(200, 150), image.Pt(600, 150)

func TestEachEyeGetsItsOwnPictureAsTheHeadTurns(t *testing.T) {
	b := inVR(t, stereo, "quality=2")
	for _, yaw := range []float64{0, 100} {
		b.Run("await turnHead(%v, 0)", yaw)
		b.Wait("Math.abs(s.yaw - %v) < 0.1", yaw)
		b.playsOn(5)
		img := b.Screenshot("turned")
		wantColour(t, "left eye", img, leftEye, stereo.eyes[0](yaw, 0), 8)
		wantColour(t, "right eye", img, rightEye, stereo.eyes[1](yaw, 0), 8)
	}
	if most := eval[int](b, "probe.mostDecoders"); most != 2 {
		t.Errorf("a headset opened %d decoders", most)
	}
	b.Run("await quest.activeSession.end()")
	b.playsOn(5)
	wantColour(t, "back in the window", b.Screenshot("window"), image.Pt(400, 120), stereo.eyes[0](100, 0), 8)
}

// In a stereo tile's frame, the bottom row of the left eye's picture lies against the top row of the right eye's.
func TestNeitherEyeSeesTheOthersPictureAtATilesBorder(t *testing.T) {
	for _, upload := range []string{"planes", "direct"} {
		b := inVR(t, stereo, "quality=2&upload="+upload)
		b.Run("await press(0, 80); await turnHead(-20, 0); panotile.pause()") // the press hides the panel
		b.Wait("s.sharp_fraction === 1 && s.rendition === 'compact'")
		img := b.Screenshot(upload)

		// The horizon is a border, and runs across the middle of each eye's view.
		for eye, x := range []int{leftEye.X, rightEye.X} {
			want := rgb(img.At(x, leftEye.Y))
			for y := 190; y < 210; y++ {
				got := rgb(img.At(x, y))
				if math.Abs(got[0]-want[0]) > 12 || math.Abs(got[2]-want[2]) > 12 {
					t.Errorf("%s: eye %d has %v in row %d, want %v", upload, eye, got, y, want)
				}
			}
		}
	}
}

func TestVRShowsAMonoChartUnmirroredAndA180VideoInFront(t *testing.T) {
	b := inVR(t, chart, "yaw=90")
	b.Run("await turnHead(65, 15)") // from the right face to the back one's mark
	b.playsOn(5)
	img := b.Screenshot("mark")
	wantColour(t, "left eye", img, image.Pt(200, 200), white, 15)
	wantColour(t, "right eye", img, image.Pt(600, 200), white, 15)

	b = inVR(t, half, "")
	b.playsOn(5)
	wantColour(t, "ahead", b.Screenshot("ahead"), leftEye, half.eyes[0](0, 0), 8)
	b.Run("await turnHead(170, 0)")
	wantColour(t, "behind", b.Screenshot("behind"), leftEye, color.Black, 4)
}

// quest.js stops the window's animation callback during a session, and runs the headset's at 90 Hz.
func TestVRUploadsEachFrameOnceWithoutTheWindowsCallback(t *testing.T) {
	b := inVR(t, counter, "quality=2")
	b.Run("await press(0, 80)") // hides the panel
	b.playsOn(30)

	// Every frame is drawn for both eyes, and a paused one is drawn again and again.
	b.Run("panotile.pause(); await xrFrames(30); panotile.play()")
	b.playsOn(30)

	count := eval[struct{ Uploads, Repeated, Frames int }](b,
		"({uploads: probe.uploads, repeated: probe.repeatedUploads, frames: panotile.stats().frames_drawn})")
	if count.Repeated != 0 || count.Uploads < count.Frames || !eval[bool](b, "windowStopped") {
		t.Errorf("%+v", count)
	}
}

func TestControllersWorkThePanel(t *testing.T) {
	b := inVR(t, counter, "loop=0")
	// Directions from the head to parts of the panel.
	const (
		recentre = "-15, -23"
		back     = "-9, -23"
		play     = "-3, -23"
		mute     = "9, -23"
		leave    = "15, -23"
		timeline = "9, -18.5"
	)
	b.Run("await press(%s)", play)
	b.Wait("s.state === 'paused'")
	b.Run("await press(%s)", timeline)
	b.Wait("s.time_s > 21 && s.time_s < 24 && s.state === 'paused'")
	b.Run("await press(%s)", back)
	b.Wait("s.time_s > 11 && s.time_s < 14")
	b.Run("await press(%s)", mute)
	b.Wait("document.getElementById('mute').ariaLabel === 'Unmute'")
	b.Run("await turnHead(40, 0); await press(%s)", recentre)
	b.Wait("Math.abs(s.yaw) < 0.1")

	// Away from the panel a press hides it, and the next brings it back in front of the head.
	b.Run("await press(0, 60); await press(%s)", play)
	if s := b.stats(); s.State != "paused" {
		t.Errorf("a hidden button was pressed: %+v", s)
	}
	b.Run("await press(40 + %s)", play)
	b.Wait("s.state === 'playing'")
	b.Run("quest.updateVisibilityState('hidden')")
	b.Wait("s.state === 'paused'")
	b.Run("quest.updateVisibilityState('visible'); await press(40 + %s)", leave)
	b.Wait("!quest.activeSession")
}
