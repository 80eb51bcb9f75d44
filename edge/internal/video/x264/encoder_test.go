package x264

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"reflect"
	"strings"
	"testing"
	"testing/iotest"

	"pgregory.net/rapid"
)

// chunk returns an AVI chunk, with its padding.
func chunk(name, content string) string {
	size := string(binary.LittleEndian.AppendUint32(nil, uint32(len(content))))
	return name + size + content + "\x00"[:len(content)%2]
}

// encoderReading returns an encoder of two qualities whose output is a given stream.
func encoderReading(stream io.Reader) *Encoder {
	return &Encoder{
		output:    aviReader{input: bufio.NewReader(stream)},
		Qualities: []StreamChecker{{GOPLength: 2}, {GOPLength: 2}},
	}
}

func TestReadsEachQualityHoweverItArrives(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		stream := "RIFF\xff\xff\xff\xffAVI " + chunk("LIST", "hdrl"+chunk("JUNK", "00dc.")) + "LIST\xff\xff\xff\xffmovi"
		var want, got [2][]string
		for _, q := range rapid.SliceOf(rapid.IntRange(0, 1)).Draw(t, "qualities") {
			header := []string{"\x65\x88", "\x41\x9a"}[len(want[q])%2]
			slice := header + rapid.StringMatching(`[a-z]{0,5}`).Draw(t, "data")
			want[q] = append(want[q], slice)
			stream += chunk(fmt.Sprintf("0%ddc", q), "\x00\x00\x00\x01\x06c\x00\x00\x01"+slice)
		}
		e := encoderReading(iotest.OneByteReader(strings.NewReader(stream)))
		q, slice, err := e.Next()
		for ; err == nil; q, slice, err = e.Next() {
			got[q] = append(got[q], string(slice))
		}
		if !errors.Is(err, io.EOF) || !reflect.DeepEqual(got, want) {
			t.Fatalf("got %q, %v", got, err)
		}
		for e, err = encoderReading(strings.NewReader(stream[:len(stream)-1])), nil; err == nil; {
			_, _, err = e.Next()
		}
		if errors.Is(err, io.EOF) {
			t.Fatal("a stream that is cut short ends well")
		}
	})
}

func TestRefusesStreamsThatBreakTheRules(t *testing.T) {
	const code = "\x00\x00\x01"
	const sets, sei, idr, p = code + "\x67a" + code + "\x68b", code + "\x06c", code + "\x65\x88", code + "\x41\x9a"
	for name, c := range map[string]struct {
		stream string
		good   bool
	}{
		"two runs":        {sets + sei + idr + p + sets + idr + p, true},
		"an early IDR":    {sets + idr + idr, false},
		"a late IDR":      {sets + idr + p + p, false},
		"an I picture":    {sets + idr + code + "\x41\x88", false},
		"a B picture":     {sets + idr + code + "\x01\x9e", false},
		"a second slice":  {sets + idr + code + "\x41\x46", false},
		"an empty slice":  {sets + code + "\x65", false},
		"a different SPS": {sets + idr + p + code + "\x67z" + idr, false},
		"a different PPS": {sets + idr + p + code + "\x68z" + idr, false},
	} {
		var avi strings.Builder
		for unit := range strings.SplitSeq(c.stream, code) {
			avi.WriteString(chunk("01dc", code+unit))
		}
		e := encoderReading(strings.NewReader(avi.String()))
		var err error
		for err == nil {
			_, _, err = e.Next()
		}
		if errors.Is(err, io.EOF) != c.good {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestGivesEachLoggedErrorToItsQuality(t *testing.T) {
	var log errorLog
	for _, line := range []string{
		"[libx264 @ 0x9] [debug] frame=   0 QP=26.00 NAL=3 Slice:I Poc:0 size=491 bytes PSNR Y:38.13 U:44.68 V:46.57",
		"[libx264 @ 0x5] [debug] frame=   0 QP=31.00 NAL=3 Slice:I Poc:0 size=491 bytes PSNR Y:28.13 U:44.68 V:46.57",
		"[libx264 @ 0x5] [debug] frame=   1 QP=36.00 NAL=2 Slice:P Poc:2 size=9 bytes PSNR Y: 8.13 U:100.00 V:100.00",
		"[libx264 @ 0x9] [debug] frame=   1 QP=31.00 NAL=2 Slice:P Poc:2 size=9 bytes PSNR Y:18.13 U:100.00 V:100.00",
		"[libx264 @ 0x5] [debug] frame=   2 QP=31.00 NAL=3 Slice:I Poc:0 size=491 bytes PSNR Y:35.12 U:44.68 V:46.57",
		"[libx264 @ 0x5] [info] frame P:2 Avg QP:32.15  size: 416  PSNR Mean Y:35.14",
	} {
		log.parseLine([]byte(line))
	}
	var got [2][]float64
	for quality, errors := range log.byQuality() {
		for _, mse := range errors {
			got[quality] = append(got[quality], math.Round(mse/10)*10)
		}
	}
	if want := [2][]float64{{100, 10000, 20}, {10, 1000}}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %v", got)
	}
}
