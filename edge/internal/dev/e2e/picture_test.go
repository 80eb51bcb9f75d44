package e2e

import (
	"bytes"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"math"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/dev/browser"
	"github.com/panotile/panotile/edge/internal/serve/server"
)

// still is a query that shows the picture alone, paused, at its best quality.
const still = "controls=0&autoplay=0&quality=2"

// tiled is a query that shows the picture alone, with every tile in view. Unless a quality is pinned, the player leaves
// a film with no detail to the base.
const tiled = "controls=0&quality=0"

var centre = image.Pt(320, 180)

// wantChart looks at each face of the chart, and checks its colour and that it is neither mirrored nor flipped.
func wantChart(t *testing.T, b *tab) {
	t.Helper()
	for _, face := range faces {
		b.look(face.yaw, face.pitch)
		img := b.Screenshot(face.name)
		wantColour(t, face.name, img, centre, face.colour, 15)
		if face.pitch == 0 {
			wantColour(t, face.name+", the mark", img, towards(-25, 15), white, 15)
			wantColour(t, face.name+", mirrored", img, towards(25, 15), face.colour, 15)
			wantColour(t, face.name+", flipped", img, towards(-25, -15), face.colour, 15)
		}
	}
}

func TestEachDirectionIsWhereItBelongs(t *testing.T) {
	b := watching(t, chart, still)
	wantChart(t, b)
	if s := b.stats(); s.Transport != "webrtc" || s.Corrupt != 0 {
		t.Errorf("%+v", s)
	}
}

// ffmpeg's own projection of a third party's chart is the reference, so a
// convention that we had wrong at both ends would show.
func TestViewsMatchFFmpegsProjection(t *testing.T) {
	source := labels.source(t)
	b := watching(t, labels, still)
	for _, at := range [][2]float64{{0, 0}, {90, 0}, {-150, 40}, {30, -80}} {
		b.look(at[0], at[1])
		filter := fmt.Sprintf(
			"scale=3072:1536:flags=neighbor,v360=e:flat:h_fov=100:v_fov=%f:yaw=%v:pitch=%v:w=640:h=360,format=rgb24",
			2*math.Atan(180/focal)*180/math.Pi,
			at[0],
			at[1],
		)
		frame := ffmpeg(t, nil, "-i", source, "-vf", filter, "-frames:v", "1", "-c:v", "png", "-f", "image2pipe", "-")
		want, err := png.Decode(bytes.NewReader(frame))
		if err != nil {
			t.Fatal(err)
		}
		// Thin lines alias differently in each. One degree off, or mirrored, is under 20 dB.
		if got := psnr(b.Screenshot(fmt.Sprint(at)), want); got < 23 {
			t.Errorf("looking at %v: %.1f dB from the reference", at, got)
		}
	}
}

func TestTilesAreSharperThanTheBase(t *testing.T) {
	b := watching(t, chart, still+"&decoders=1")
	base := detail(b.Screenshot("base"))
	if s := b.stats(); s.Sharp != 0 || s.Decoders != 1 {
		t.Errorf("with one decoder: %+v", s)
	}
	b.watch(chart, still)
	b.look(0, 0)
	if tiles := detail(b.Screenshot("tiles")); tiles < 3*base {
		t.Errorf("detail is %.2f with tiles and %.2f without", tiles, base)
	}
}

func TestNoSeamShows(t *testing.T) {
	for _, c := range []struct {
		film film
		step float64
	}{{grey, 1.1}, {smooth, 4.5}} {
		b := watching(t, c.film, still+"&yaw=120")
		check := func(what string) {
			if step := roughest(b.Screenshot(c.film.name + "-" + what)); step > c.step {
				t.Errorf("%s, %s: a step of %.1f between pixels", c.film.name, what, step)
			}
		}
		b.look(120, 0)
		check("one-quality")
		b.Run("quality.value = '0'; quality.dispatchEvent(new Event('change'))")
		b.look(180, 20)
		if tiles := b.stats().Tiles; tiles[15].Quality != 2 || tiles[8].Quality != 0 {
			t.Fatal("the qualities are not mixed across the wrap")
		}
		check("mixed")
		b.look(10, -90)
		check("pole")
		b.watch(c.film, still+"&yaw=180&decoders=1")
		check("base")
	}
}

// Compact tiles have no guard band. Magnified eight times, a border that was not blended would be one step of
// about 20 levels. Coding noise alone makes a border up to twice as rough as the rest, even with a guard band.
func TestAMagnifiedBorderShowsNoLine(t *testing.T) {
	b := newTab(t, startEdge(t, server.Config{}), browser.Options{})
	for _, query := range []string{"upload=planes", "upload=direct", "rendition=standard"} {
		b.watch(waves, still+"&fov=30&"+query)
		b.look(22.5, 22.5)
		withinATile := roughest(b.Screenshot(query))

		for border, at := range map[string][2]float64{"side": {0, 22.5}, "top": {22.5, 0}, "wrap": {180, 22.5}} {
			b.look(at[0], at[1])
			if step := roughest(b.Screenshot(query + "-" + border)); step > 2.5*withinATile {
				t.Errorf("%s, %s: a step of %.1f between pixels, and %.1f in a tile", query, border, step, withinATile)
			}
		}
	}
}

func TestMeridiansMeetStraightAtThePoles(t *testing.T) {
	b := watching(t, spokes, still+"&fov=30")
	for _, pitch := range []float64{-90, 90} {
		b.look(0, pitch)
		img, worst := b.Screenshot(fmt.Sprint(pitch)), 0.0
		meanOver(img, func(x, y int) float64 {
			// Looking down, the front is at the top of the window. Looking up, it is at the bottom.
			right, front := float64(x)-319.5, (float64(y)-179.5)*pitch/90
			if math.Hypot(right, front) > 12 {
				spoke := paintSpokes(math.Atan2(right, front)*180/math.Pi, pitch)
				worst = max(worst, math.Abs(luma(img, x, y)-float64(spoke.R)))
			}
			return 0
		})
		if worst > 14 {
			t.Errorf("pitch %v: a pixel is %.0f levels from its spoke's", pitch, worst)
		}
	}
}

func TestColoursSurviveBothTiersAndBothUploadPaths(t *testing.T) {
	b := newTab(t, startEdge(t, server.Config{}), browser.Options{})
	// Without a GPU, Chromium's own conversion leaves pure blue 5% short. The wrong matrix or range costs twice that.
	for upload, tolerance := range map[string]float64{"planes": 4, "direct": 12} {
		for decoders, sharp := range map[int]int{1: 0, 3: 1} {
			what := fmt.Sprintf("upload=%s&decoders=%d", upload, decoders)
			b.watch(bars, still+"&"+what)
			for i := 0; i < len(barColours); i += 2 {
				b.Run("panotile.look(%d, 0); await probe.frames(2)", 60*i-120)
				b.Wait("s.sharp_fraction === %d && s.upload === '%s'", sharp, upload)
				img := b.Screenshot(what)
				wantColour(t, what, img, towards(-30, 3), barColours[i], tolerance)
				wantColour(t, what, img, towards(30, 3), barColours[i+1], tolerance)
			}
		}
	}
}

func TestAn8KPictureFitsASmallTextureLimit(t *testing.T) {
	b := watching(t, huge, still, script(t, "texture-limit"))
	b.look(90, 0)
	wantColour(t, "the mark", b.Screenshot("right"), towards(-25, 15), white, 15)
	if largest := eval[int](b, "largestTexture"); largest < 1024 || largest > 4096 {
		t.Errorf("the largest texture is %d across", largest)
	}
}

func TestASlowDisplayGetsASmallerCanvasUntilPaused(t *testing.T) {
	// A page that takes itself for having a GPU, whose every frame takes 60 ms.
	slow := `const { getParameter } = WebGL2RenderingContext.prototype;
		WebGL2RenderingContext.prototype.getParameter = function (name) { ` +
		`return name === 0x9246 ? 'GPU' : getParameter.call(this, name); };
		probe.afterDraw = () => { window.widest ??= picture.width; ` +
		`for (const end = performance.now() + 60; performance.now() < end;); };`
	b := newTab(t, startEdge(t, server.Config{}), browser.Options{Width: 960, Height: 540, Scripts: []string{slow}})
	b.watch(counter, "controls=0&decoders=1")
	b.Wait("widest === 960 && s.upload === 'direct' && picture.width === 640")
	b.Run("panotile.pause()")
	b.Wait("picture.width === 960")
}

func TestA180VideoIsBlackBehind(t *testing.T) {
	b := watching(t, half, still)
	b.look(90, 0)
	img := b.Screenshot("edge")
	wantColour(t, "inside", img, towards(-10, 0), half.eyes[0](0, 0), 8)
	wantColour(t, "outside", img, towards(10, 0), color.Black, 4)
}

func TestPlayGoesOnAfterTheContextIsLost(t *testing.T) {
	b := watching(t, chart, "controls=0")
	b.Run("window.lose = picture.getContext('webgl2').getExtension('WEBGL_lose_context'); lose.loseContext()")
	b.Wait("probe.text('waiting').includes('graphics') && s.decoders === 0")
	b.Run("lose.restoreContext()")
	b.playsOn(10)
	b.Wait("!probe.shown('waiting')")
	wantColour(t, "restored", b.Screenshot("restored"), towards(-25, 15), white, 15)
}

// Every frame is one grey all over, so a tile from another time would stand out.
func TestADelayedTileIsNeverDrawnAtTheWrongTime(t *testing.T) {
	files := http.FileServer(http.Dir(library))
	origin := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.Contains(r.URL.Path, "/tile/") && strings.Contains(r.URL.Path, "/12/") {
			time.Sleep(1300 * time.Millisecond) // some 300 ms past its time, and more
		}
		files.ServeHTTP(w, r)
	}))
	defer origin.Close()
	flicker.id(t)
	b := newTab(t, startEdge(t, server.Config{Origin: origin.URL}), browser.Options{})
	b.watch(flicker, tiled)
	b.Run(`Object.assign(window, {spread: 0, without: 0, within: 0, levels: new Set()});
		probe.afterDraw = (gl) => {
			const greys = [[0.4, 0.4], [0.6, 0.4], [0.4, 0.6], [0.6, 0.6]].map(([x, y]) => probe.pixel(gl, x, y)[1]);
			const { tiles } = panotile.stats();
			spread = Math.max(spread, Math.max(...greys) - Math.min(...greys));
			levels.add(greys[0]);
			if (tiles[11] && tiles[12]) within++;
			if (tiles[11] && !tiles[12]) without++;
		}`)
	b.Wait("within > 15 && without > 15 && levels.size > 15")
	if spread := eval[int](b, "spread"); spread > 11 { // the base is coarsely quantised
		t.Errorf("parts of one picture were %d levels apart", spread)
	}
}
