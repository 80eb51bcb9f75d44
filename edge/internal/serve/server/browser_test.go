package server

import (
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/dev/browser"
	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/network/shaper"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/wire"
)

func documented(t testing.TB, pattern string) string {
	doc := must(os.ReadFile(filepath.Join(testenv.Root(t), "docs", "reference", "protocol.md")))(t)
	found := regexp.MustCompile(pattern).FindSubmatch(doc)
	if found == nil {
		t.Fatalf("docs/reference/protocol.md has nothing like %q", pattern)
	}
	return string(found[1])
}

// documentedClient runs the example of docs/reference/protocol.md in Chromium. It returns a
// function that sends a request, and times it until so many bytes of files have come.
func documentedClient(t testing.TB, s *Server) func(request []byte, bytes int) time.Duration {
	page := browser.NewChromium(t, browser.Options{})
	page.Go(s.URL() + "/")
	example := strings.Replace(documented(t, "(?s)```js(.*?)```"), DefaultListen, s.Addr(), 1)
	page.Run("%s", example+`
		control.binaryType = media.binaryType = "arraybuffer";
		control.onmessage = (event) => { window.welcomed = new Uint8Array(event.data)[0] === 2; };
		window.ask = (hex, bytes) => new Promise((resolve) => {
			const began = performance.now();
			media.onmessage = (event) => {
				bytes -= event.data.byteLength - `+fmt.Sprint(wire.MaxMessageBytes-wire.MaxChunkData)+`;
				if (bytes === 0) resolve(performance.now() - began);
			};
			control.send(Uint8Array.from(hex.match(/../g), (pair) => parseInt(pair, 16)));
		});`)
	page.Wait("window.welcomed")
	return func(request []byte, bytes int) time.Duration {
		millis := browser.Eval[float64](page.Page, fmt.Sprintf("ask('%x', %d)", request, bytes))
		return time.Duration(millis * float64(time.Millisecond))
	}
}

func TestTheExamplesOfTheProtocolPageWork(t *testing.T) {
	requestHex := strings.ReplaceAll(documented(t, `(?m)^(03 [0-9a-f ]+)`), " ", "")
	request := must(wire.Parse(must(hex.DecodeString(requestHex))(t)))(t)
	want := &wire.Request{
		ID:       7,
		Quality:  1,
		Priority: 2,
		Segment:  3,
		Deadline: 800 * time.Millisecond,
		Buffer:   500 * time.Millisecond,
		Tiles:    []uint16{11, 12},
	}
	if !reflect.DeepEqual(request, want) {
		t.Errorf("the request reads as %+v", request)
	}
	s, _ := serveVideo(t, testenv.VideoSpec{TileBytes: 100000, Segments: 1}, Config{})
	documentedClient(t, s)(wire.Append(nil, &wire.Request{Tiles: firstTiles(8)}), 800000)
	if got := s.Status(); got.Viewers != 1 || got.SentBytes != 800000 {
		t.Errorf("status is %+v", got)
	}
}

// BenchmarkChromiumBurst is BenchmarkBurst with a browser as the receiver.
func BenchmarkChromiumBurst(b *testing.B) {
	link := shaper.Link{Rate: 50e6, Delay: 10 * time.Millisecond}
	spec := testenv.VideoSpec{Grid: sphere.Grid{Rows: 4, Cols: 8}, Segments: 1, TileBytes: 25000}
	s, _ := serveVideo(b, spec, Config{WrapUDP: shaper.New(link).Wrap})
	ask := documentedClient(b, s)
	timeBursts(b, link, func() time.Duration {
		return ask(wire.Append(nil, &wire.Request{Tiles: firstTiles(12)}), 12*25000)
	})
}
