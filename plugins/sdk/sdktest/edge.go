package sdktest

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/sdk/abi"
	"github.com/panotile/panotile/plugins/sdk/sdktest/link"
)

// Edge is a cache with the policy under test. If the policy crashes or breaks a
// rule, the test fails there.
type Edge struct {
	t       *testing.T
	options Options

	// The cache itself is in the harness, a panotile process at the other end of these pipes.
	toHarness   *json.Encoder
	fromHarness *json.Decoder

	// These are nil when the policy runs in the harness, as WebAssembly.
	newPolicy func() sdk.Policy
	policy    sdk.Policy

	now       time.Duration   // only Wait moves it
	described map[uint32]bool // by the videos' handles
	residents []sdk.File      // after the last event
	hints     []sdk.Key       // the prefetches asked for since the last call of Wishes
	gauges    map[string]float64
}

// Ask makes one request, by viewer 1, for some one-byte tiles of a video's first
// segment, and returns the number of hits.
func (e *Edge) Ask(tiles ...int) (hits int) {
	e.t.Helper()
	request := sdk.Request{Viewer: 1}
	for _, tile := range tiles {
		request.Files = append(request.Files, sdk.File{Key: sdk.Key{Tile: uint16(tile)}, Size: 1})
	}

	files := e.Request(request)
	for _, file := range files {
		if file.Hit {
			hits++
		}
	}
	return hits
}

// Expect fails the test unless the residents' tile numbers are exactly these, in any order.
func (e *Edge) Expect(tiles ...int) {
	e.t.Helper()
	var have []int
	for _, file := range e.residents {
		have = append(have, int(file.Tile))
	}
	slices.Sort(have)

	want := slices.Sorted(slices.Values(tiles))
	if !slices.Equal(have, want) {
		e.t.Errorf("the cache holds tiles %v, want %v", have, want)
	}
}

// Request makes any request, and returns its files with Hit set. A video that
// has not been described is taken to be 4×8, with five qualities and a minute of
// one-second segments.
func (e *Edge) Request(request sdk.Request) []sdk.File {
	e.t.Helper()
	e.describeNewVideos(request)
	result := e.apply(abi.Event{Type: abi.Requested, Request: request})
	return result.Event.Files
}

// Decide puts a request with misses to a trigger, and returns its decision.
func (e *Edge) Decide(request sdk.Request, outlook sdk.Outlook) (method uint32, reconstruct bool) {
	e.t.Helper()
	e.describeNewVideos(request)
	result := e.apply(abi.Event{Type: abi.Missed, Request: request, Outlook: outlook})
	if len(result.Actions) == 0 {
		return 0, false
	}
	return result.Actions[0].Value, true
}

// describeNewVideos gives a default geometry to each of a request's videos that the test has not described.
func (e *Edge) describeNewVideos(request sdk.Request) {
	e.t.Helper()
	for _, file := range request.Files {
		if e.described[file.Video] {
			continue
		}
		e.Describe(sdk.Video{
			Handle:    file.Video,
			Rows:      4,
			Cols:      8,
			Qualities: 5,
			Segments:  60,
			Segment:   time.Second,
			ID:        fmt.Sprint("video", file.Video),
		})
	}
}

// Describe introduces a video.
func (e *Edge) Describe(video sdk.Video) {
	e.t.Helper()
	e.described[video.Handle] = true
	e.apply(abi.Event{Type: abi.Described, Video: video})
}

// Wait moves the clock on. Ticks come each second, from the first request.
func (e *Edge) Wait(duration time.Duration) {
	e.t.Helper()
	e.now += duration
	e.apply(abi.Event{Type: abi.Ticked})
}

// Leave ends a viewer's session.
func (e *Edge) Leave(viewer uint64) {
	e.t.Helper()
	e.apply(abi.Event{Type: abi.ViewerLeft, Request: sdk.Request{Viewer: viewer}})
}

// FailFetch removes a resident, as the edge does when its bytes never come.
func (e *Edge) FailFetch(key sdk.Key) {
	e.t.Helper()
	request := sdk.Request{Files: []sdk.File{{Key: key}}}
	e.apply(abi.Event{Type: abi.Removed, Request: request})
}

// Wishes returns the prefetch hints: the files that the policy has asked to prefetch since the last call.
func (e *Edge) Wishes() (keys []sdk.Key) {
	keys = e.hints
	e.hints = nil
	return keys
}

// Offer follows a prefetch hint: it offers the file to the policy, as the edge does when it starts to fetch it.
func (e *Edge) Offer(key sdk.Key, size uint32) {
	e.t.Helper()
	request := sdk.Request{Files: []sdk.File{{Key: key, Size: size}}}
	e.describeNewVideos(request)
	e.apply(abi.Event{Type: abi.Offered, Request: request})
}

// Restart has a fresh instance of the policy take over the cache as it is.
func (e *Edge) Restart() {
	e.t.Helper()
	e.gauges = map[string]float64{}
	if e.newPolicy != nil {
		e.policy = e.newPolicy()
	}

	started := abi.Event{Type: abi.Started, Capacity: e.options.Capacity}
	for name, value := range e.options.Settings {
		started.Settings = append(started.Settings, abi.Setting{Name: name, Value: value})
	}
	e.apply(started)
}

// Residents returns the files in the cache, least recently used first.
func (e *Edge) Residents() []sdk.File { return e.residents }

// Gauge returns the latest value that the policy published under a name, or 0.
func (e *Edge) Gauge(name string) float64 { return e.gauges[name] }

// apply has the harness apply an event, and returns its result. Until that comes,
// the harness may send events for a native policy, which are answered here.
func (e *Edge) apply(event abi.Event) link.Message {
	e.t.Helper()
	event.Time = e.now

	message := link.Message{Event: &event}
	for {
		reply, err := e.exchange(message)
		if err != nil {
			e.t.Fatalf("panotile plugin harness stopped: %v", err)
		}
		if reply.Error != "" {
			e.t.Fatalf("the policy failed: %s", reply.Error)
		}
		if reply.Ask != nil {
			message = e.runNativePolicy(reply.Ask)
			continue
		}

		e.residents = reply.Residents
		e.hints = append(e.hints, reply.Wishes...)
		maps.Copy(e.gauges, reply.Gauges)
		return reply
	}
}

// exchange sends a message to the harness, and waits for its reply.
func (e *Edge) exchange(message link.Message) (link.Message, error) {
	message.Version = link.Version
	if err := e.toHarness.Encode(message); err != nil {
		return link.Message{}, err
	}
	var reply link.Message
	err := e.fromHarness.Decode(&reply)
	return reply, err
}
