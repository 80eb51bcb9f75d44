package sdktest

import (
	"encoding/json"
	"fmt"
	"maps"
	"runtime/debug"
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
	t         *testing.T
	options   Options
	newPolicy func() sdk.Policy // nil when the policy runs as WebAssembly
	policy    sdk.Policy
	send      *json.Encoder
	receive   *json.Decoder

	now       time.Duration
	described map[uint32]bool
	residents []sdk.File
	wishes    []sdk.Key
	gauges    map[string]float64
}

// Ask makes one request, by viewer 1, for some one-byte tiles of a video's first
// segment, and returns the number of hits.
func (e *Edge) Ask(tiles ...int) (hits int) {
	e.t.Helper()
	r := sdk.Request{Viewer: 1}
	for _, tile := range tiles {
		r.Files = append(r.Files, sdk.File{Key: sdk.Key{Tile: uint16(tile)}, Size: 1})
	}
	for _, f := range e.Request(r) {
		if f.Hit {
			hits++
		}
	}
	return hits
}

// Expect fails the test unless the residents' tile numbers are exactly these, in any order.
func (e *Edge) Expect(tiles ...int) {
	e.t.Helper()
	var have []int
	for _, f := range e.residents {
		have = append(have, int(f.Tile))
	}
	slices.Sort(have)
	if want := slices.Sorted(slices.Values(tiles)); !slices.Equal(have, want) {
		e.t.Errorf("the cache holds tiles %v, want %v", have, want)
	}
}

// Request makes any request, and returns its files with Hit set. A video that
// has not been described is taken to be 4×8, with five qualities and a minute of
// one-second segments.
func (e *Edge) Request(r sdk.Request) []sdk.File {
	e.t.Helper()
	e.introduce(r)
	return e.apply(abi.Event{Type: abi.Requested, Request: r}).Event.Files
}

// Decide puts a request with misses to a trigger.
func (e *Edge) Decide(r sdk.Request, o sdk.Outlook) (method uint32, reconstruct bool) {
	e.t.Helper()
	e.introduce(r)
	if answer := e.apply(abi.Event{Type: abi.Missed, Request: r, Outlook: o}).Actions; len(answer) > 0 {
		return answer[0].Value, true
	}
	return 0, false
}

func (e *Edge) introduce(r sdk.Request) {
	e.t.Helper()
	for _, f := range r.Files {
		if !e.described[f.Video] {
			e.Describe(sdk.Video{Handle: f.Video, Rows: 4, Cols: 8, Qualities: 5, Segments: 60, Segment: time.Second, ID: fmt.Sprint("video", f.Video)})
		}
	}
}

// Describe introduces a video.
func (e *Edge) Describe(v sdk.Video) {
	e.t.Helper()
	e.described[v.Handle] = true
	e.apply(abi.Event{Type: abi.Described, Video: v})
}

// Wait moves the clock on. Ticks come each second, from the first request.
func (e *Edge) Wait(d time.Duration) {
	e.t.Helper()
	e.now += d
	e.apply(abi.Event{Type: abi.Ticked})
}

// Leave ends a viewer's session.
func (e *Edge) Leave(viewer uint64) {
	e.t.Helper()
	e.apply(abi.Event{Type: abi.ViewerLeft, Request: sdk.Request{Viewer: viewer}})
}

// FailFetch removes a resident, as the edge does when its bytes never come.
func (e *Edge) FailFetch(k sdk.Key) {
	e.t.Helper()
	e.apply(abi.Event{Type: abi.Removed, Request: sdk.Request{Files: []sdk.File{{Key: k}}}})
}

// Wishes returns the files that the policy has asked to prefetch since the last call.
func (e *Edge) Wishes() (keys []sdk.Key) {
	keys, e.wishes = e.wishes, nil
	return keys
}

// Offer grants a wish, as the edge does when it starts to fetch the file.
func (e *Edge) Offer(k sdk.Key, size uint32) {
	e.t.Helper()
	r := sdk.Request{Files: []sdk.File{{Key: k, Size: size}}}
	e.introduce(r)
	e.apply(abi.Event{Type: abi.Offered, Request: r})
}

// Restart hands the cache, as it is, to a fresh instance of the policy.
func (e *Edge) Restart() {
	e.t.Helper()
	start := abi.Event{Type: abi.Started, Capacity: e.options.Capacity}
	for name, value := range e.options.Settings {
		start.Settings = append(start.Settings, abi.Setting{Name: name, Value: value})
	}
	if e.gauges = map[string]float64{}; e.newPolicy != nil {
		e.policy = e.newPolicy()
	}
	e.apply(start)
}

// Residents returns the files in the cache, least recently used first.
func (e *Edge) Residents() []sdk.File { return e.residents }

// Gauge returns the latest value that the policy published under a name, or 0.
func (e *Edge) Gauge(name string) float64 { return e.gauges[name] }

func (e *Edge) apply(event abi.Event) link.Message {
	e.t.Helper()
	event.Time = e.now
	for next := (link.Message{Event: &event}); ; {
		var reply link.Message
		next.Version = link.Version
		err := e.send.Encode(next)
		if err == nil {
			err = e.receive.Decode(&reply)
		}
		switch {
		case err != nil:
			e.t.Fatalf("panotile plugin harness stopped: %v", err)
		case reply.Error != "":
			e.t.Fatalf("the policy failed: %s", reply.Error)
		case reply.Ask == nil:
			e.residents, e.wishes = reply.Residents, append(e.wishes, reply.Wishes...)
			maps.Copy(e.gauges, reply.Gauges)
			return reply
		}
		next = e.answer(reply.Ask)
	}
}

func (e *Edge) answer(event *abi.Event) (m link.Message) {
	defer func() {
		if v := recover(); v != nil {
			m.Error = fmt.Sprintf("panic: %v\n%s", v, debug.Stack())
		}
	}()
	return link.Message{Actions: sdk.Handle(e.policy, (*nativeHost)(e), event)}
}

type nativeHost Edge

func (h *nativeHost) Log(text string) { h.t.Log(text) }

func (h *nativeHost) Gauge(name string, value float64) { h.gauges[name] = value }
