package netlog

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func parse(t rapid.TB, text string) *Log {
	t.Helper()
	l, err := Read(strings.NewReader(text))
	if err != nil {
		t.Fatal(err)
	}
	return l
}

// Each log carries 1,500 bytes in its first millisecond, none in the next two, and 3,000 in its last.
func TestEveryFormatGivesTheSameLink(t *testing.T) {
	const us = time.Microsecond
	for name, text := range map[string]string{
		"Mahimahi": "1\n4\n4\n",
		"Pensieve": "7\t99\n7.001\t12\n7.003\t0\n7.004\t24\n",
		"swapped":  "Throughput,Time\n99,7\n12,7.001\n0,7.003\n24,7.004\n",
		"titled":   "A log of the bitrate in a bus\n7 99\n7.001 12\n7.003 0\n7.004 24\n",
		"named":    "speed;DL (kbps);note;Time [ms]\n1;5;a;7000\n1;12000;b;7001\n2;0;;7003\n1;24000,0;c;7004\n",
		"in bits":  "t\trate_bps\tid\n7\t1\t1\n7.001\t12e6\t2\n7.003\t0\t3\n7.004\t24e6\t4\n",
		"Ghent": "1450274031248 1 51.06 3.73 1500 1\n1450274031250 3 51.06 3.73 0 2\n" +
			"1450274031251 4 51.06 3.73 3000 1\n",
	} {
		l := parse(t, text)
		if l.Duration() != 4000*us || math.Abs(l.Mean()-9e6) > 1 {
			t.Errorf("%s lasts %v at %v bit/s", name, l.Duration(), l.Mean())
		}
		for _, c := range []struct {
			from  time.Duration
			bytes int64
			want  time.Duration
		}{
			{0, 750, 500 * us},
			{2000 * us, 0, 0},
			{1500 * us, 1500, 2000 * us},
			{3500 * us, 2250, 1000 * us},
			{time.Hour, 4500*1000 + 750, 4*time.Second + 500*us},
		} {
			if got := l.Transfer(c.from, c.bytes); (got - c.want).Abs() > us {
				t.Errorf("%s: %d bytes from %v take %v, want %v", name, c.bytes, c.from, got, c.want)
			}
		}
	}
}

func TestTransferAndBytesAreInverses(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text, now := "0 0\n0.5 1\n", 0.5
		for range rapid.IntRange(0, 20).Draw(t, "rows") {
			now += float64(rapid.IntRange(0, 3000).Draw(t, "ms")) / 1000
			text += fmt.Sprintln(now, rapid.SampledFrom([]float64{0, 0.1, 3, 80}).Draw(t, "Mbit/s"))
		}
		mean := rapid.Float64Range(1e5, 1e8).Draw(t, "mean")
		l := parse(t, text).Scaled(mean)
		from, n := time.Duration(rapid.Int64Range(0, 1e13).Draw(t, "from")), rapid.Int64Range(1, 1e8).Draw(t, "bytes")
		if got := l.Bytes(from, from+l.Transfer(from, n)); math.Abs(got-float64(n)) > 2 {
			t.Errorf("%v bytes pass in the time of %d", got, n)
		}
		if got := 8 * l.Bytes(from, from+l.Duration()) / l.Duration().Seconds(); math.Abs(got/mean-1) > 1e-6 {
			t.Errorf("one round has a mean of %v, want %v", got, mean)
		}
	})
}

func TestConstant(t *testing.T) {
	if got := Constant(8e6).Transfer(123*time.Millisecond, 2_500_000); got != 2500*time.Millisecond {
		t.Error(got)
	}
}

func TestBadLogs(t *testing.T) {
	for text, want := range map[string]string{
		"5\n4\n":                       "line 2: time goes back",
		"1 1\n0 1\n":                   "line 2: time goes back",
		"0 1\n":                        "spans no time",
		"0 0\n1 0\n":                   "0 throughout",
		"0 1\n1 -2\n":                  "line 2: field 2",
		"0 5400000\n1 5400000\n":       "Mbit/s",
		"time,MB/s\n0,800\n1,900\n":    "convert them",
		"time_us,mbps\n0,8\n1,9\n":     "convert them",
		"t,up_kbps,down_kbps\n0,8,8\n": "a header such as",
		"0 1\n1 2 3\n":                 "line 2: it has 3 fields",
		"1 2 3\n":                      "Mahimahi",
		"0.5\n1.5\n":                   "whole number",
		"0 1\n8000000000 1\n":          "over a year",
		"1 1 51.0 3.7 3.263 1000\n":    "without separators",
		"1 1 51.0 3.7 3263 0\n# end\n": "spans no time",
	} {
		if _, err := Read(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v, want %s", text, err, want)
		}
	}
	if _, err := Load(t.TempDir()); err == nil || !strings.Contains(err.Error(), "holds none") {
		t.Error(err)
	}
}
