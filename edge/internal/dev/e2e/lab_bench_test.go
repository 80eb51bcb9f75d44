// This file checks the lab against a real browser: the same viewers watch the same clip in both.

package e2e

import (
	"encoding/json"
	"fmt"
	"math"
	"net"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/dev/browser"
	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/network/shaper"
	"github.com/panotile/panotile/edge/internal/offline/lab"
	"github.com/panotile/panotile/edge/internal/offline/lab/catalog"
	"github.com/panotile/panotile/edge/internal/offline/lab/experiment"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/edge/internal/offline/workload"
	"github.com/panotile/panotile/edge/internal/serve/server"
)

const (
	// sampleFrameStep is how many frames apart the page's drawings are sampled. It shares no factor with a segment's
	// length or with that of a group of B pictures, so the samples fall on every kind of picture.
	sampleFrameStep = 7
	// comparedViewers each start their samples on another frame, so that together they sample every frame once.
	comparedViewers = sampleFrameStep
	// poseRate is how many poses the page gets for each second of a head trace: more than it draws frames.
	poseRate = 100

	// The usual window is windowWidth×windowHeight pixels, and shows windowDegrees across.
	windowWidth   = 640
	windowHeight  = 360
	windowDegrees = 100
)

// BenchmarkAgainstLab has some viewers watch a clip once, in the lab and then in Chromium, with the same head traces,
// view, screen and link. It compares the bytes that the edge sent, and the viewport's PSNR.
//
// Over a WebSocket, the bytes are all that the edge wrote to that TCP connection. Over WebRTC they are those, and the
// payload of every UDP packet too, so they include STUN, DTLS and SCTP, which the lab leaves out.
//
// The lab takes decoding to be free, so the benchmark needs an idle machine. A page that is short of processor time
// draws fewer frames, and draws the base in place of tiles that it has.
func BenchmarkAgainstLab(b *testing.B) {
	predicted := playInLab(b, cityCG)
	for _, transport := range []string{"websocket", "webrtc"} {
		var played browserRun
		for index, viewing := range predicted.viewings {
			name := fmt.Sprintf("%s/viewer-%d", transport, index)
			succeeded := b.Run(name, func(b *testing.B) { played.watch(b, cityCG, transport, index, viewing) })
			if !succeeded {
				return
			}
		}
		b.Run(transport+"/all", func(b *testing.B) { reportAgreement(b, cityCG, predicted, played) })
	}
}

// reportAgreement reports by how much Chromium's viewings of a film differ from the lab's.
func reportAgreement(b *testing.B, f film, predicted labRun, played browserRun) {
	b.Helper()
	if played.viewings != len(predicted.viewings) {
		b.Skipf("only %d of the %d viewings were played", played.viewings, len(predicted.viewings))
	}
	drawings := measureDrawings(b, f, predicted.video, played.drawings, predicted.rays)
	psnr := psnrBySegment(drawings)

	b.Logf("lab: %d bytes, %.2f dB, %.1f%% of the view from the base",
		predicted.bytes, predicted.psnr, 100*predicted.baseShare)
	b.Logf("Chromium: %d bytes, %.2f dB, %.1f%% of the view from the base, in %d samples",
		played.bytes, psnr, 100*baseShare(drawings), len(drawings))
	b.Logf("those samples have %.2f dB frame by frame, and %.2f dB by the index",
		psnrByFrame(drawings), psnrByIndex(drawings))
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(100*(float64(played.bytes)/float64(predicted.bytes)-1), "%-more-bytes")
	b.ReportMetric(psnr-predicted.psnr, "dB-more-PSNR")
	framesPlayed := played.viewings * predicted.video.Manifest.Frames
	b.ReportMetric(100*float64(played.frames)/float64(framesPlayed), "%-frames-drawn")
	b.ReportMetric(float64(played.stalls), "stalls")
}

// labRun is a run of the lab, and what a browser needs to repeat it.
type labRun struct {
	video    *catalog.Video
	viewings []workload.Viewing
	rays     int // how many sample a viewport, across and down

	bytes     int64   // sent to all the viewers
	psnr      float64 // of the viewport, in dB
	baseShare float64 // the mean share of the screen that showed the base
}

// labScenario returns the scenario of panotile bench bytes, changed to the usual window and one pass through a film.
func labScenario(b *testing.B, f film) *scenario.Scenario {
	b.Helper()
	s, err := scenario.Preset("tiling")
	if err != nil {
		b.Fatal(err)
	}
	const radiansPerDegree = math.Pi / 180
	halfHeight := math.Tan(windowDegrees/2*radiansPerDegree) * windowHeight / windowWidth
	degreesDown := 2 * math.Atan(halfHeight) / radiansPerDegree

	for key, value := range map[string]string{
		"seeds":          "1",
		"videos.library": filepath.Join(library, f.id(b)),
		"viewers.count":  fmt.Sprint(comparedViewers),
		"viewers.heads":  testenv.Shared(b, "data/head/lo2017"),
		"viewers.view":   fmt.Sprintf("%dx%f", windowDegrees, degreesDown),
		"player.screen":  fmt.Sprint(windowWidth),
		"access.rate":    fmt.Sprintf("%.0fkbit", broadband.Rate/1e3),
		"access.rtt":     (2 * broadband.Delay).String(),
	} {
		if err := s.Set("the benchmark", key, value); err != nil {
			b.Fatal(err)
		}
	}
	s.Videos.Length = 0 // the film's own length, with no loop
	return s
}

// playInLab plays a film to comparedViewers in the lab.
func playInLab(b *testing.B, f film) labRun {
	b.Helper()
	s := labScenario(b, f)
	videos, err := catalog.Packed(s)
	if err != nil {
		b.Fatal(err)
	}
	heads, err := workload.Heads(s)
	if err != nil {
		b.Fatal(err)
	}

	var seconds, baseSeconds float64
	countBase := func(sample lab.Sample) {
		seconds += sample.Seconds
		for _, tile := range sample.Tiles {
			if tile.File == nil {
				baseSeconds += sample.Seconds * float64(tile.Share)
			}
		}
	}
	result, err := experiment.Run(b.Context(), s, experiment.Options{OnSample: countBase})
	if err != nil {
		b.Fatal(err)
	}

	return labRun{
		video:     videos[0],
		viewings:  workload.Plan(s.Viewers, s.Viewers.Zipf[0], s.Seed, catalog.WorkloadVideos(videos), heads),
		rays:      s.Detail.Rays,
		bytes:     result.Rows[0].SentBytes,
		psnr:      result.Rows[0].Metrics["viewport_psnr_db"].Mean,
		baseShare: baseSeconds / seconds,
	}
}

// browserRun holds the sums over some viewings in Chromium.
type browserRun struct {
	viewings       int
	bytes          int64
	frames, stalls int
	drawings       []drawing
}

// watch plays one viewing to the film's end in a new browser, and adds it to the run.
func (r *browserRun) watch(b *testing.B, f film, transport string, index int, viewing workload.Viewing) {
	b.Helper()
	b.ReportMetric(0, "ns/op")
	var udpBytes atomic.Int64
	countUDP := func(socket net.PacketConn) net.PacketConn {
		return shaper.New(broadband).Wrap(countingPacketConn{PacketConn: socket, count: &udpBytes})
	}
	edge := startEdge(b, server.Config{WrapUDP: countUDP})
	front := startRelay(b, edge.Addr(), broadband)
	scripts := []string{traceScript(b, viewing, index), script(b, "surfaces")}
	t := newTab(b, edge, browser.Options{Width: windowWidth, Height: windowHeight, Scripts: scripts})
	time.Sleep(2 * time.Second) // the browser's own start is not the player's

	// On the planes path a texture holds the decoder's own luma. The direct path would have turned it into RGB.
	first := viewing.ViewportAt(0)
	t.Go(fmt.Sprintf("%s/watch/%s?loop=0&controls=0&upload=planes&transport=%s&fov=%d&yaw=%f&pitch=%f",
		front.url, f.id(b), transport, windowDegrees, first.Yaw, first.Pitch))
	t.Wait("s.frames_drawn > 0")
	time.Sleep(viewing.WatchTime) // polling would take time from the page
	t.Wait("s.state === 'ended'")

	r.bytes += front.socketBytes.Load() + udpBytes.Load()
	ended := t.stats()
	if ended.Transport != transport {
		b.Fatalf("the page used %s", ended.Transport)
	}
	r.viewings++
	r.frames += ended.Frames
	r.stalls += ended.Stalls

	for {
		sampled := eval[*drawing](t, "takeSample()")
		if sampled == nil {
			return
		}
		sampled.viewing = index
		r.drawings = append(r.drawings, *sampled)
	}
}

// traceScript returns the script that gives testdata/surfaces.js a viewing's head trace, and the frames to sample.
func traceScript(b *testing.B, viewing workload.Viewing, firstFrame int) string {
	b.Helper()
	var poses []map[string]float64
	for at := time.Duration(0); at <= viewing.WatchTime; at += time.Second / poseRate {
		view := viewing.ViewportAt(at)
		if view.Roll != 0 {
			b.Fatal("the head trace rolls, which the page's camera cannot")
		}
		poses = append(poses, map[string]float64{"yaw": view.Yaw, "pitch": view.Pitch})
	}

	trace, err := json.Marshal(map[string]any{
		"rate": poseRate, "poses": poses, "firstFrame": firstFrame, "frameStep": sampleFrameStep,
	})
	if err != nil {
		b.Fatal(err)
	}
	return fmt.Sprintf("window.trace = %s;", trace)
}
