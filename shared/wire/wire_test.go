package wire

import (
	"bytes"
	"encoding/hex"
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/panotile/panotile/shared/track"
)

// frozen is version 1, with what the compact rendition added to it. These bytes never change.
var frozen = []struct {
	message Message
	hex     string
}{
	{&Hello{1, "a"}, "01 0100 0100 61"},
	{&Welcome{1, 0x0102030405060708}, "02 0100 0807060504030201"},
	{
		&Request{7, 0, 2, 1, 9, time.Second, 2 * time.Millisecond, 5, []uint16{3, 260}},
		"03 07000000 00 02 01 09000000 e8030000 02000000 05000000 0200 0300 0401",
	},
	{&Cancel{7, []uint16{3}}, "04 07000000 0100 0300"},
	{
		&Chunk{7, 3, 2, Reconstructed, 130, 10, 0xff, 8, []byte{0xaa, 0xbb}},
		"05 07000000 0300 02 02 82 0a000000 ff00000000000000 08000000 aabb",
	},
	{&Failure{7, 3, Expired, "b"}, "06 07000000 0300 04 0100 62"},
	{&Goodbye{Closing, "c"}, "07 06 0100 63"},
	{&Ping{1}, "08 0100000000000000"},
	{&Pong{1}, "09 0100000000000000"},
	{&Report{9, 110, 255, 5, 3 * time.Millisecond}, "0a 09000000 6e ff 05000000 03000000"},
	{&CrowdQuery{9}, "0b 09000000"},
	{&Crowd{9, []uint16{4}}, "0c 09000000 0100 0400"},
	{&Edges{[]Edge{{"a", "b", 7, 1}}}, "0d 0100 0100 61 0100 62 07 01"},
	{&Accept{2}, "0e 02"},
	{
		&Request{7, track.TileKey, 2, 1, 9, 0, 0, 0, []uint16{3}},
		"03 07000000 05 02 01 09000000 00000000 00000000 00000000 0100 0300",
	},
}

func TestReleasedBytes(t *testing.T) {
	for _, c := range frozen {
		want, _ := hex.DecodeString(strings.ReplaceAll(c.hex, " ", ""))
		if got := Append(nil, c.message); !bytes.Equal(got, want) {
			t.Errorf("%T is written as %x, want %x", c.message, got, want)
		}
		whole := len(want)
		if _, isChunk := c.message.(*Chunk); isChunk {
			whole = chunkHeaderBytes
		} else {
			want = append(want, 1, 2, 3) // fields from a later release
		}
		if got, err := Parse(want); err != nil || !reflect.DeepEqual(got, c.message) {
			t.Errorf("%x is read as %+v, %v", want, got, err)
		}
		for n := range whole {
			if _, err := Parse(want[:n]); err == nil {
				t.Errorf("%T cut to %d bytes is accepted", c.message, n)
			}
		}
	}
}

func TestWhateverParsesSurvivesARoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		data := Append(nil, rapid.SampledFrom(frozen).Draw(t, "seed").message)
		data = append(data, rapid.SliceOfN(rapid.Byte(), 0, 300).Draw(t, "tail")...)
		for range rapid.IntRange(0, 4).Draw(t, "changes") {
			data[rapid.IntRange(0, min(30, len(data)-1)).Draw(t, "at")] = rapid.Byte().Draw(t, "to")
		}
		if first, err := Parse(data); err == nil {
			if second, err := Parse(Append(nil, first)); err != nil || !reflect.DeepEqual(first, second) {
				t.Fatalf("%+v came back as %+v, %v", first, second, err)
			}
		}
	})
}

func TestLimits(t *testing.T) {
	if _, err := Parse([]byte{200}); !errors.Is(err, ErrUnknown) {
		t.Errorf("an unknown type gives %v", err)
	}
	full := Append(nil, &Chunk{Data: make([]byte, MaxChunkData)})
	if _, err := Parse(full); err != nil || len(full) != MaxMessageBytes {
		t.Errorf("a full chunk has %d bytes: %v", len(full), err)
	}
	if _, err := Parse(append(full, 0)); err == nil {
		t.Error("an oversized message is accepted")
	}
	if _, err := Parse(append([]byte{typeCancel, 0, 0, 0, 0, 1, 8}, make([]byte, 5000)...)); err == nil {
		t.Error("a list of 2,049 tiles is accepted")
	}
	m, err := Parse(Append(nil, &Goodbye{Text: "x" + strings.Repeat("é", MaxTextBytes)}))
	if err != nil || m.(*Goodbye).Text != "x"+strings.Repeat("é", MaxTextBytes/2-1) {
		t.Errorf("long text is not cut at a character: %v", err)
	}
	if m, _ := Parse(Append(nil, &Request{Deadline: time.Microsecond})); m.(*Request).Deadline == 0 {
		t.Error("a short deadline became none")
	}
}
