// This file records what a presenter gives its shared decoder, and decodes such streams with ffmpeg and with Chromium.

package e2e

import (
	"bytes"
	"encoding/binary"
	"math"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/dev/browser"
	"github.com/panotile/panotile/player"
	"github.com/panotile/panotile/player/present"
	"github.com/panotile/panotile/shared/avc"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
)

// h264Stream is the input of one decoder.
type h264Stream struct {
	params   avc.Params
	pictures [][]byte // as MP4 stores them: each NAL unit follows its length in four bytes
}

// annexB returns the stream with a start code before each NAL unit, as ffmpeg reads it.
func (s *h264Stream) annexB() *bytes.Buffer {
	units := [][]byte{nil, s.params.SPS, s.params.PPS}
	for _, picture := range s.pictures {
		for len(picture) > 0 {
			end := 4 + binary.BigEndian.Uint32(picture)
			units = append(units, picture[4:end])
			picture = picture[end:]
		}
	}
	return bytes.NewBuffer(bytes.Join(units, []byte{0, 0, 0, 1}))
}

// decodeWithFFmpeg returns each frame's SHA-256. It fails the test at ffmpeg's first complaint.
func (s *h264Stream) decodeWithFFmpeg(tb testing.TB) (digests []string) {
	const args = "-xerror -err_detect explode -threads 1 -f h264 -i - -vsync passthrough -f framehash -hash sha256 -"
	out := ffmpeg(tb, s.annexB(), strings.Fields(args)...)
	for line := range strings.Lines(string(out)) {
		if line[0] != '#' {
			lastColumn := line[strings.LastIndexByte(line, ',')+1:]
			digests = append(digests, strings.TrimSpace(lastColumn))
		}
	}
	return digests
}

// decodeWithChromium returns each frame's SHA-256, by testdata/decode.js. Only the first picture may be a key frame.
func (s *h264Stream) decodeWithChromium(tb testing.TB) []string {
	var parts []byte
	for _, part := range slices.Concat([][]byte{s.params.Record()}, s.pictures) {
		parts = binary.BigEndian.AppendUint32(parts, uint32(len(part)))
		parts = append(parts, part...)
	}
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body := []byte("<!doctype html>")
		if r.URL.Path == "/recording" {
			body = parts
		}
		_, _ = w.Write(body)
	}))
	defer site.Close()

	chromium := browser.NewChromium(tb, browser.Options{Scripts: []string{script(tb, "decode")}})
	chromium.Go(site.URL)
	return browser.Eval[[]string](chromium.Page, "decodeRecording('/recording')")
}

// recording is a presenter's source and host, which writes down what its one tile decoder is given.
type recording struct {
	files   map[track.File]*player.File // of a film with three qualities
	frame   int
	epoch   int
	view    sphere.Viewport
	quality uint8 // moves every tile's quality on, though no two neighbours have the same

	tileDecoder int
	stream      h264Stream
	pending     []pendingPicture // those that are not yet reported as decoded
	holds       map[int]int      // for each surface, the index in stream of the picture that it has
}

type pendingPicture struct{ decoder, surface int }

func (r *recording) Frame() int            { return r.frame }
func (r *recording) EndFrame() int         { return math.MaxInt }
func (r *recording) Epoch() int            { return r.epoch }
func (r *recording) Paused() bool          { return false }
func (r *recording) View() sphere.Viewport { return r.view }
func (r *recording) Close(int)             { panic("a decoder was closed") }

func (r *recording) File(kind track.Kind, segment, tile int) *player.File {
	if kind == track.Base {
		return r.files[track.File{Kind: kind, Segment: uint32(segment)}]
	}
	return r.files[track.File{Segment: uint32(segment), Tile: uint16(tile), Quality: (r.quality + uint8(tile)) % 3}]
}

func (r *recording) Open(decoder int, kind track.Kind, params avc.Params) {
	if kind == track.Tile {
		r.tileDecoder = decoder
		r.stream.params = params
	}
}

func (r *recording) Decode(decoder int, _ bool, picture []byte, surface int) {
	r.pending = append(r.pending, pendingPicture{decoder, surface})
	if decoder == r.tileDecoder {
		r.holds[surface] = len(r.stream.pictures)
		r.stream.pictures = append(r.stream.pictures, slices.Clone(picture))
	}
}

// settle steps the presenter, and reports each picture as decoded at once, until it asks for no more.
func (r *recording) settle(pr *present.Presenter, now time.Duration) {
	for {
		pr.Step(now)
		if len(r.pending) == 0 {
			return
		}
		for _, picture := range r.pending {
			pr.Decoded(now, picture.decoder, picture.surface)
		}
		r.pending = r.pending[:0]
	}
}
