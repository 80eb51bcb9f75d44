package abi

import (
	"encoding/hex"
	"reflect"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func drawEvent(t *rapid.T) Event {
	drawn := rapid.Make[Event]().Draw(t, "event")
	e := Event{Type: EventType(rapid.IntRange(1, 10).Draw(t, "type")), Time: drawn.Time}
	switch e.Type {
	case Started:
		e.Capacity = drawn.Capacity
		e.Actions = drawn.Actions
		e.Settings = append(e.Settings, drawn.Settings...)
	case Described:
		e.Video = drawn.Video
	case ViewerLeft:
		e.Viewer = drawn.Viewer
	case Requested:
		e.Request, e.Free = drawn.Request, drawn.Free
	case Offered:
		e.Free = drawn.Free
	case Missed:
		e.Request, e.Outlook = drawn.Request, drawn.Outlook
		e.Outlook.Methods = append([]Method(nil), drawn.Outlook.Methods...)
	}
	e.Files = append([]File(nil), drawn.Files...)
	return e
}

func TestEventsAndActionsSurviveTheirBytes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want, got := drawEvent(t), Event{}
		if err := ParseEvent(AppendEvent(nil, &want), &got); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("%v\n got %+v\nwant %+v", err, got, want)
		}
		actions := []Action{
			{Type: Evict, Value: rapid.Uint32().Draw(t, "slot")},
			{Type: Refuse, Text: rapid.String().Draw(t, "text")},
			{Type: Admit},
			{Type: Prefetch, Key: rapid.Make[Key]().Draw(t, "key")},
		}
		if got, err := ParseActions(nil, AppendActions(nil, actions)); err != nil || !reflect.DeepEqual(got, actions) {
			t.Fatalf("%v: %+v", err, got)
		}
	})
}

func TestDamagedBytesAreNeverReadPastTheirEnd(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		e := drawEvent(t)
		b := AppendEvent(nil, &e)
		b[rapid.IntRange(0, len(b)-1).Draw(t, "at")] = rapid.Byte().Draw(t, "byte")
		b = b[:rapid.IntRange(0, len(b)).Draw(t, "length")]
		actions, _ := ParseActions(nil, b)
		err := ParseEvent(b, &e)
		if err == nil && len(e.Files)*fileBytes > len(b) || len(actions)*actionBytes > len(b) {
			t.Fatalf("%d bytes gave %d files, or %d actions", len(b), len(e.Files), len(actions))
		}
	})
}

// Plugins that are already built depend on these bytes. Fields may be added at
// the end of an event or a file, and nothing else may change.
func TestVersion1Layout(t *testing.T) {
	r := Request{Viewer: 7, Buffer: 8, Throughput: 1, Backhaul: 2}
	const request = "0700000000000000 0800000000000000 000000000000f03f 0000000000000040"
	withFile := r
	key := Key{Video: 1, Segment: 2, Tile: 3, Quality: 4, Kind: Base}
	withFile.Files = []File{{Key: key, Size: 5, Slot: 6, Hit: true}}
	for want, e := range map[string]Event{
		"01000000 00000000 38000000 18000000 0000000000000000" +
			"0900000000000000 3e00000000000000 01000000 0100000061 0100000062 0000": {
			Type: Started, Capacity: 9, Actions: 0x3e, Settings: []Setting{{"a", "b"}},
		},
		"02000000 00000000 40000000 18000000 0000000000000000" +
			"0600000000000000 01000000 02000000 03000000 04000000 05000000 0100000076 00000000000000": {
			Type: Described, Video: Video{1, 2, 3, 4, 5, 6, "v", false},
		},
		"04000000 01000000 40000000 18000000 00ca9a3b00000000" + request +
			"0900000000000000 01000000 02000000 03000401 05000000 06000000 01000000": {
			Type: Requested, Time: time.Second, Request: withFile, Free: 9,
		},
		"06000000 00000000 20000000 18000000 0000000000000000 0700000000000000": {Type: ViewerLeft, Request: r},
		"09000000 00000000 20000000 18000000 0000000000000000 0900000000000000": {Type: Offered, Free: 9},
		"08000000 00000000 b8000000 18000000 0000000000000000" + request +
			"000000000000f03f 0000000000000040 0000000000000840 0000000000001040 0000000000001440" +
			"01000000 40000000 0600000000000000 0000000000001c40 0800000000000000 0900000000000000" +
			"0a00000000000000 0b00000000000000 000000000000f03f 0000000000000040" +
			"0c00000000000000 0d00000000000000": {
			Type: Missed, Request: r, Outlook: Outlook{1, 2, 3, 4, 5, []Method{{6, 7, 8, 9, 10, 11, 1, 2}}, 12, 13},
		},
	} {
		if got := hex.EncodeToString(AppendEvent(nil, &e)); got != strings.ReplaceAll(want, " ", "") {
			t.Errorf("event %d is %s", e.Type, got)
		}
	}
	actions := []Action{{Type: Admit, Value: 6}, {Type: Refuse, Text: "no"}, {Type: Prefetch, Key: key}}
	got := hex.EncodeToString(AppendActions(nil, actions))
	if got != "0300080006000000"+"02000a00000000006e6f"+"06001000010000000200000003000401" {
		t.Errorf("the actions are %s", got)
	}
}

// The fields for a compact rendition lie where the first release had zeros, so its events read as they did.
func TestCompactRenditionLayout(t *testing.T) {
	keyPicture := File{Key: Key{Video: 1, Segment: 2, Tile: 3, Quality: 4, Kind: TileKey}, Size: 5, Slot: 6, Life: 7}
	for want, e := range map[string]Event{
		"02000000 00000000 40000000 18000000 0000000000000000" +
			"0000000000000000 01000000 00000000 00000000 00000000 00000000 0100000076 01000000 000000": {
			Type: Described, Video: Video{Handle: 1, ID: "v", Compact: true},
		},
		"03000000 01000000 18000000 18000000 0000000000000000" +
			"01000000 02000000 03000405 05000000 06000000 00000007": {
			Type: Restored, Request: Request{Files: []File{keyPicture}},
		},
	} {
		if got := hex.EncodeToString(AppendEvent(nil, &e)); got != strings.ReplaceAll(want, " ", "") {
			t.Errorf("event %d is %s", e.Type, got)
		}
	}
}
