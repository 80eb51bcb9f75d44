// This file tests how the page chooses between a video's two renditions, and what it does when the compact one fails.

package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/panotile/panotile/edge/internal/dev/browser"
	"github.com/panotile/panotile/edge/internal/serve/server"
	"github.com/panotile/panotile/edge/internal/video/pack"
)

// steady is the chart, still for longer than a loop whose tiles the player keeps. Its base and its tiles have keys.
var steady = film{
	name:   "steady",
	eyes:   []paint{paintChart},
	width:  1024,
	ffmpeg: "-t 4 -vf loop=-1:1,fps=15," + bt709,
}

func TestTheAddressAndTheLibraryChooseTheRendition(t *testing.T) {
	standardOnly := grey
	standardOnly.name = "standard-only"
	standardOnly.pack.Effort = pack.Fast

	b := newTab(t, startEdge(t, server.Config{}), browser.Options{})
	for _, c := range []struct {
		film                       film
		query, rendition, decoding string
	}{
		{grey, "", "compact", "shared"},
		{grey, "rendition=standard", "standard", "shared"},
		{grey, "sharing=0", "standard", "separate"},
		{grey, "sharing=0&rendition=compact", "compact", "separate"},
		{standardOnly, "rendition=compact", "standard", "shared"},
	} {
		b.watch(c.film, still+"&"+c.query)
		b.look(0, 0)
		if s := b.stats(); s.Rendition != c.rendition || s.Decoding != c.decoding {
			t.Errorf("%s?%s plays the %s rendition, %s", c.film.name, c.query, s.Rendition, s.Decoding)
		}
	}
}

// rejectBSlices is a script for a device that cannot decode B slices. Its arguments are a condition on the decoder's
// config, and a statement that is run in place of decoding such a slice.
const rejectBSlices = `window.rejected = 0;
	probe.spy(VideoDecoder.prototype, 'configure', function (config) { this.config = config; });
	const { decode } = VideoDecoder.prototype;
	VideoDecoder.prototype.decode = function (chunk) {
		const bytes = new Uint8Array(chunk.byteLength);
		chunk.copyTo(bytes);
		// After the NAL unit's length and header come first_mb_in_slice, which is 0, and slice_type, which is 6.
		const isBSlice = bytes[5] >> 2 === 0b100111;
		const { config } = this;
		this.broken ||= isBSlice && (%s);
		if (!this.broken) return decode.call(this, chunk);
		rejected++;
		%s;
	};`

func TestADeviceThatRejectsBSlicesGetsTheStandardRendition(t *testing.T) {
	const tilesOnly = "config.codedWidth < 200"
	edge := startEdge(t, server.Config{})
	for name, device := range map[string]string{
		"every decoder fails":  fmt.Sprintf(rejectBSlices, "true", "this.fail('EncodingError')"),
		"tile decoders fail":   fmt.Sprintf(rejectBSlices, tilesOnly, "this.fail('EncodingError')"),
		"every decoder stalls": fmt.Sprintf(rejectBSlices, "true", ""),
	} {
		t.Run(name, func(t *testing.T) {
			b := newTab(t, edge, browser.Options{Scripts: []string{device, watchForFailure}})
			b.watch(steady, "controls=0")
			b.Wait("rejected > 0 && s.rendition === 'standard'")
			b.playsOn(10)

			wantColour(t, "the mark", b.Screenshot("standard"), towards(-25, 15), white, 15)
			if s := b.stats(); s.Decoding != "shared" || eval[bool](b, "everFailed") {
				t.Errorf("the page has failed, or gone further than it had to: %+v", s)
			}
		})
	}
}

// watchForFailure is a script that sets everFailed if the player is ever seen in the state "failed".
const watchForFailure = `window.everFailed = false;
	setInterval(() => { everFailed ||= window.panotile?.stats().state === 'failed'; }, 10);`

func TestAChangeOfRenditionKeepsTheViewersChoices(t *testing.T) {
	b := watching(t, steady, "autoplay=0&t=2.5")
	b.Run("quality.value = '1'; quality.dispatchEvent(new Event('change')); loop.click()")
	b.Wait("s.rendition === 'compact' && loop.ariaPressed === 'false'")

	b.Run("probe.openDecoders()[0].fail('EncodingError')")
	b.Wait("s.rendition === 'standard' && s.sharp_fraction === 1 && s.state === 'paused'")
	if !eval[bool](b, "quality.value === '1' && loop.ariaPressed === 'false'") || b.stats().Time != 2.5 {
		t.Errorf("the quality, the loop or the position has changed: %+v", b.stats())
	}
}

// damage turns a file's path in the library into the bytes that an origin gives for it, or nil for a missing file.
type damage func(path string) []byte

func deleted(string) []byte { return nil }

func corrupted(path string) []byte {
	data, _ := os.ReadFile(path)
	if len(data) > 0 {
		data[len(data)/2] ^= 0xff
	}
	return data
}

// swapped gives, for a key of tile 12, that of a tile of another colour. It would decode without complaint.
func swapped(path string) []byte {
	data, _ := os.ReadFile(strings.Replace(path, "/12/", "/15/", 1))
	return data
}

// damagedOrigin serves the library, with damage to the files whose paths match a pattern. It returns its address,
// and a count of the requests for those files.
func damagedOrigin(t *testing.T, pattern string, damage damage) (url string, requests *atomic.Int32) {
	affected := regexp.MustCompile(pattern)
	requests = new(atomic.Int32)
	origin := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		path := filepath.Join(library, filepath.FromSlash(r.URL.Path))
		if !affected.MatchString(r.URL.Path) {
			http.ServeFile(w, r, path)
			return
		}

		requests.Add(1)
		data := damage(path)
		if data == nil {
			http.NotFound(w, r)
			return
		}
		_, _ = w.Write(data)
	}))
	t.Cleanup(origin.Close)
	return origin.URL, requests
}

// countWrongPictures is a script that counts the drawings of the chart's front, and those in which any of the four
// tiles in the middle is not the front's red. The chart's checks move each channel by 25.
const countWrongPictures = `Object.assign(window, {pictures: 0, wrongPictures: 0});
	probe.afterDraw = (gl) => {
		const isRed = ([x, y]) => {
			const [red, green, blue] = probe.pixel(gl, x, y);
			return red > 150 && green < 100 && blue < 100;
		};
		pictures++;
		if (![[0.4, 0.4], [0.6, 0.4], [0.4, 0.6], [0.6, 0.6]].every(isRed)) wrongPictures++;
	};`

func TestAMissingOrDamagedKeyNeverGivesAWrongPicture(t *testing.T) {
	const (
		bestKey  = `/tilekey/2/12/`
		everyKey = `/tilekey/\d/12/`
		baseKey  = `/basekey/`
	)
	id := steady.id(t)
	b := newTab(t, nil, browser.Options{Scripts: []string{countWrongPictures, watchForFailure}})

	for _, c := range []struct {
		name, pattern string
		damage        damage
		rendition     string // the one that plays in the end
	}{
		{"a tile's best key is deleted", bestKey, deleted, "compact"},
		{"a tile's best key is another's", bestKey, swapped, "compact"},
		{"a tile's keys are deleted", everyKey, deleted, "standard"},
		{"a tile's keys are corrupted", everyKey, corrupted, "standard"},
		{"the base's key is deleted", baseKey, deleted, "standard"},
		{"the base's key is corrupted", baseKey, corrupted, "standard"},
	} {
		t.Log(c.name)
		origin, requests := damagedOrigin(t, c.pattern, c.damage)
		b.edge = startEdge(t, server.Config{Origin: origin})

		// The player is paused at first, so that it asks for the best quality whatever the machine's load.
		b.Go(b.edge.URL() + "/watch/" + id + "?controls=0&autoplay=0")
		b.Wait("s.tiles?.[11]")
		b.Run("panotile.play()")
		b.Wait("s.rendition === %q && s.tiles[12] && pictures > 30", c.rendition)

		wrong := eval[int](b, "wrongPictures")
		if wrong > 0 || requests.Load() == 0 || eval[bool](b, "everFailed") {
			t.Errorf("%d wrong pictures after %d requests for the key; %+v", wrong, requests.Load(), b.stats())
		}
	}
}
