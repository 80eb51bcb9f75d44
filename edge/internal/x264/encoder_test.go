package x264

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"math"
	"reflect"
	"testing"
	"testing/iotest"

	"pgregory.net/rapid"
)

func reading(stream io.Reader, run int) *Encoder {
	e := &Encoder{units: bufio.NewScanner(stream), Rules: Rules{Run: run}}
	e.units.Split(splitUnits)
	return e
}

func TestSplitsUnitsHoweverTheyArrive(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		unit := rapid.SliceOfN(rapid.ByteRange(0, 3), 1, 12).Filter(func(b []byte) bool {
			return b[len(b)-1] != 0 && !bytes.Contains(append([]byte{1}, b...), []byte{0, 0, 1})
		})
		want := rapid.SliceOfN(unit, 1, 8).Draw(t, "units")
		var stream []byte
		for _, u := range want {
			stream = append(append(append(stream, make([]byte, rapid.IntRange(2, 3).Draw(t, "zeros"))...), 1), u...)
		}
		for _, r := range []io.Reader{bytes.NewReader(stream), iotest.OneByteReader(bytes.NewReader(stream))} {
			var got [][]byte
			for units := reading(r, 0).units; units.Scan(); {
				got = append(got, bytes.Clone(units.Bytes()))
			}
			if !reflect.DeepEqual(got, want) {
				t.Fatalf("got %v", got)
			}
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
		e := reading(bytes.NewBufferString(c.stream), 2)
		var err error
		for err == nil {
			_, err = e.Next()
		}
		if errors.Is(err, io.EOF) != c.good {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestReadsTheLoggedError(t *testing.T) {
	for line, want := range map[string]float64{
		"[libx264 @ 0x5] [debug] frame=   1 QP=30.00 NAL=2 Slice:P Poc:2 size=491 bytes PSNR Y:38.13 U:44.68 V:46.57": 10,
		"[libx264 @ 0x5] [debug] frame=   2 QP=30.00 NAL=2 Slice:P Poc:4 size=9 bytes PSNR Y: 8.13 U:100.00 V:100.00": 10000,
		"[libx264 @ 0x5] [info] frame P:2 Avg QP:32.15  size: 416  PSNR Mean Y:35.14":                                 0,
	} {
		if got, ok := loggedMSE([]byte(line)); ok != (want > 0) || ok && math.Abs(got/want-1) > 0.001 {
			t.Errorf("%s: %v, %v", line, got, ok)
		}
	}
}
