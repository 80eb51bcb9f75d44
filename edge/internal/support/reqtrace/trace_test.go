package reqtrace

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"github.com/panotile/panotile/edge/internal/support/textfile"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

const (
	header = "time,viewer,video,segment,quality,tile,size\n"
	plain  = header + "1.5,ann,café,0,4,3,50000\n1.5,ann,café,0,4,9,50000\n2,0,b,1,0,3,70\n"
	wanted = "1.5s 4 by 1: café/0/4/3=50000 café/0/4/9=50000; 2s 4 by 2: b/1/0/3=70"
)

// summary writes each step as "TIME TYPE by VIEWER:", followed by its files as VIDEO/SEGMENT/QUALITY/TILE=SIZE.
func summary(t *Trace) string {
	var steps []string
	for _, s := range t.Steps {
		step := fmt.Sprintf("%v %d by %d:", s.Time, s.Type, s.Viewer)
		for _, f := range t.Files[s.From:s.To] {
			step += fmt.Sprintf(" %s/%d/%d/%d=%d", t.Videos[f.Video].ID, f.Segment, f.Quality, f.Tile, f.Size)
		}
		steps = append(steps, step)
	}
	return strings.Join(steps, "; ")
}

// outcome reads a trace, and returns its summary or the error.
func outcome(text string, limit int) string {
	t, err := Read(strings.NewReader(text), limit)
	if err != nil {
		return err.Error()
	}
	return summary(t)
}

func zipped(text string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = w.Write([]byte(text))
	_ = w.Close()
	return b.String()
}

func TestTheSameTraceAsPeopleSaveIt(t *testing.T) {
	utf16 := func(order unicode.Endianness, bom unicode.BOMPolicy) string {
		text, _ := unicode.UTF16(order, bom).NewEncoder().String(plain)
		return text
	}
	for name, text := range map[string]string{
		"plain": plain, "gzip": zipped(plain), "BOM": "\ufeff" + plain,
		"UTF-16":           utf16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE, no BOM": utf16(unicode.BigEndian, unicode.IgnoreBOM),
		"CRLF":             strings.ReplaceAll(plain, "\n", "\r\n"), "CR": strings.ReplaceAll(plain, "\n", "\r"),
		"tabs": strings.ReplaceAll(plain, ",", "\t"), "spaces": strings.ReplaceAll(plain, ",", " , "),
		"German":    "sep=;\n" + strings.NewReplacer(",", ";", ".", ",").Replace(plain),
		"title":     "Requests on Monday\n\n" + strings.Replace(plain, "time", `"Time"`, 1) + ",,,,,,\n\n# the end",
		"no header": strings.TrimPrefix(plain, header),
		"data frame": ",size,tile,quality,segment,video,viewer,time\n" +
			"0,5e4,3.0,4,0,café,ann,15e-1\n1,50000.0,9,4,0,café,ann,1.50\n2,70,3,0,1,b,0,2",
		"unsorted": header + "1.5,ann,café,0,4,3,50000\n2,0,b,1,0,3,70\n1.5,ann,café,0,4,9,50000\n",
	} {
		if got := outcome(text, 0); got != wanted {
			t.Errorf("%s: %s", name, got)
		}
	}
}

func TestLinesAreCountedAcrossBlocks(t *testing.T) {
	for _, ending := range []string{"\n", "\r\n", "\r"} {
		// Lines of an odd length put the ends of blocks at every place in one.
		text := strings.ReplaceAll(header+strings.Repeat("3,a,v,0,0,1,1\n", textfile.BlockBytes)+"bad", "\n", ending)
		if got := outcome(text, 0); !strings.HasPrefix(got, fmt.Sprintf("line %d:", textfile.BlockBytes+2)) {
			t.Errorf("%q: %.100s", ending, got)
		}
	}
}

func TestRowsBecomeRequests(t *testing.T) {
	for _, c := range []struct{ rows, want string }{
		{
			rows: "1,a,v,0,0,1,1\n1,b,v,0,0,2,1\n1,a,v,0,0,3,1\n",
			want: "1s 4 by 1: v/0/0/1=1 v/0/0/3=1; 1s 4 by 2: v/0/0/2=1",
		},
		{
			rows: "1,a,v,0,0,1,1\n99,b,v,0,0,2,1\n",
			want: "1s 4 by 1: v/0/0/1=1; 1m1s 6 by 1:; 1m39s 4 by 2: v/0/0/2=1",
		},
		{
			rows: "1800000000.0000001,a,v,0,0,1,1\n1800000000.0000002,a,v,0,0,1,1",
			want: "500000h0m0.0000001s 4 by 1: v/0/0/1=1; 500000h0m0.0000002s 4 by 1: v/0/0/1=1",
		},
	} {
		if got := outcome(header+c.rows, 0); got != c.want {
			t.Errorf("%q gave %s", c.rows, got)
		}
	}
	if got := outcome(plain+"never read", 1); got != "1.5s 4 by 1: café/0/4/3=50000" {
		t.Errorf("with a limit: %s", got)
	}
}

func TestBadTracesAreExplained(t *testing.T) {
	long := zipped(plain + strings.Repeat("3,a,v,0,0,1,1\n", 100_000))
	for text, says := range map[string]string{
		"":                                         "no requests",
		header:                                     "no requests",
		"hello\nworld\n":                           "no header",
		"time,viewer,video,segment,tile\n":         "lacks quality, size",
		"size," + plain:                            "two columns named size",
		"t,u,v,s,q,i,b\n1,a,v,0,0,1,1\n":           "line 1 is not the header",
		plain + "3,a,v,0,0,1\n":                    "line 5: it has 6 fields",
		plain + "3,a,v,0,0,1,50,000\n":             "line 5: it has 8 fields",
		plain + "3,a,v,0,0,1,50.000\n":             `size is "50.000"`,
		plain + "3,a,v,0,256,1,1\n":                "from 0 to 255",
		plain + "3,a,v,0,0,-1,1\n":                 `tile is "-1"`,
		plain + "NaN,a,v,0,0,1,1\n":                "number of seconds",
		plain + "3,a,\"v,0,0,1,1\n":                "line 5: extraneous or missing",
		plain + strings.Repeat("x", 1<<20):         "bytes long",
		long[:len(long)-20]:                        "cut short",
		"\x28\xb5\x2f\xfd":                         "zstd -d",
		"\x00\x00\x00\x18ftypmp42\x01\x02\x03\x04": "neither CSV nor whole oracleGeneral",
	} {
		if got := outcome(text, 0); !strings.Contains(got, says) {
			t.Errorf("%.60q gave %.200s", text, got)
		}
	}
}

func TestOracleGeneral(t *testing.T) {
	var b bytes.Buffer
	// Each record is a time, an object, its size, and the index of its next request.
	records := [][4]int64{{5, 1 << 50, 100, 3}, {5, 7, 0, -1}, {5, 9, 30, -1}, {6, 1 << 50, 100, 1<<63 - 1}}
	for _, record := range records {
		for _, field := range []any{uint32(record[0]), record[1], uint32(record[2]), record[3]} {
			_ = binary.Write(&b, binary.LittleEndian, field)
		}
	}
	const want = "5s 4 by 0: objects/0/0/0=100; 5s 4 by 0: objects/1/0/0=30; 6s 4 by 0: objects/0/0/0=100"
	got := outcome(b.String(), 0)
	unzipped := outcome(zipped(b.String()), 0)
	if got != want || unzipped != want {
		t.Errorf("%s\n%s", got, unzipped)
	}
	if got := outcome(b.String()[:50], 0); !strings.Contains(got, "record 3") {
		t.Error(got)
	}
}

func TestDamageGivesAnErrorOrAnOrderlyTrace(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := []byte(plain + "1.5,ann,b,1,0,3,70\n70,,b,1,0,3,70\n")
		for range 3 {
			at := rapid.IntRange(0, len(text)-1).Draw(t, "at")
			text[at] = rapid.SampledFrom([]byte("019,.\n\"\x00\xff e-")).Draw(t, "byte")
		}
		got, err := Read(bytes.NewReader(text), 0)
		if err != nil {
			return
		}
		if !slices.IsSortedFunc(got.Steps, byTime) || strings.Count(summary(got), "=") != len(got.Files) {
			t.Fatal(summary(got))
		}
	})
}

func TestRecordingReadsBack(t *testing.T) {
	for _, name := range []string{"requests.csv", "requests.csv.gz"} {
		path := filepath.Join(t.TempDir(), name)
		r, err := Create(path)
		if err != nil {
			t.Fatal(err)
		}
		files := []abi.File{
			{Size: 9, Key: abi.Key{Segment: 2, Tile: 3}},
			{Size: 8, Key: abi.Key{Video: 1, Kind: abi.Audio}},
		}
		for i, e := range []abi.Event{
			{Type: abi.Described, Video: abi.Video{ID: `=a,"b"`}},
			{Type: abi.Described, Video: abi.Video{Handle: 1, ID: `=a,"b"`}},
			{Type: abi.Requested, Request: abi.Request{Viewer: 40, Buffer: time.Second, Throughput: 2e6, Files: files}},
			{Type: abi.Ticked},
			{Type: abi.Removed, Request: abi.Request{Files: files[1:]}},
			{Type: abi.ViewerLeft, Request: abi.Request{Viewer: 40}},
		} {
			e.Time = time.Duration(i) * Resolution
			if err := r.Write(&e); err != nil {
				t.Fatal(err)
			}
		}
		if err := r.Close(); err != nil || r.videoNames[0][0] != '\'' {
			t.Fatal(err, r.videoNames)
		}
		got, err := Open(path, 0)
		if err != nil {
			t.Fatal(err)
		}
		const want = `2µs 4 by 1: =a,"b"/2/0/3=9 =a,"b"/2/0/0/0=8; 4µs 5 by 0: =a,"b"/2/0/0/0=8; 5µs 6 by 1:`
		if s := got.Steps[0]; summary(got) != want || got.Files[2].Kind != abi.Audio || s.Buffer != time.Second ||
			s.Throughput != 2e6 {
			t.Errorf("%s: %+v", summary(got), s)
		}
		if _, err := Create(path); err == nil || !strings.Contains(err.Error(), "exists already") {
			t.Errorf("recording over a trace gave %v", err)
		}
	}
}

// recordAndRead returns the trace that a recording of some events reads back as.
func recordAndRead(t *rapid.T, path string, events []abi.Event) *Trace {
	recorder, err := Create(path)
	if err != nil {
		t.Fatal(err)
	}
	for _, event := range events {
		if err := recorder.Write(&event); err != nil {
			t.Fatal(err)
		}
	}
	if err := recorder.Close(); err != nil {
		t.Fatal(err)
	}
	trace, err := Open(path, 0)
	if err != nil {
		t.Fatal(err)
	}
	return trace
}

func TestRecordingKeepsRenditionsApartAndFilesOfEveryKind(t *testing.T) {
	described := []abi.Video{
		{Handle: 0, ID: "dive"},
		{Handle: 1, ID: "dive", Compact: true},
		{Handle: 2, ID: "dive"},
		{Handle: 3, ID: "dive", Compact: true},
		{Handle: 4, ID: "compact"},
	}
	wantIDs := []string{"dive", "dive", "dive/2", "dive/2", "compact"}
	anyFile := rapid.Custom(func(t *rapid.T) abi.File {
		var file abi.File
		file.Video = rapid.SampledFrom(described).Draw(t, "video").Handle
		file.Kind = abi.Kind(rapid.IntRange(0, int(abi.Summary)).Draw(t, "kind"))
		file.Keyed = rapid.Bool().Draw(t, "keyed")
		file.Life = rapid.Uint8().Draw(t, "life")
		return file
	})

	folder := t.TempDir()
	recordings := 0
	rapid.Check(t, func(t *rapid.T) {
		var events []abi.Event
		for _, video := range described {
			events = append(events, abi.Event{Type: abi.Described, Video: video})
		}
		files := rapid.SliceOfN(anyFile, 1, 10).Draw(t, "files")
		events = append(events, abi.Event{Type: abi.Requested, Request: abi.Request{Viewer: 1, Files: files}})

		recordings++
		trace := recordAndRead(t, filepath.Join(folder, fmt.Sprint(recordings)), events)
		for i, want := range files {
			got := trace.Files[i]
			video := trace.Videos[got.Video]
			got.Video = want.Video // a trace numbers its videos anew
			if got != want || video.ID != wantIDs[want.Video] || video.Compact != described[want.Video].Compact {
				t.Fatalf("%+v reads back as %+v of %+v", want, got, video)
			}
		}
	})
}

func TestTheColumnsOfKeysAreChecked(t *testing.T) {
	const withKeys = "time,viewer,video,segment,quality,tile,size,kind,keyed,life\n"
	for row, says := range map[string]string{
		"1,a,v,0,0,0,1,tile,yes,":     `keyed is "yes"`,
		"1,a,v,0,0,0,1,tilekey,,5000": `life is "5000"`,
		"1,a,v,0,0,0,1,key,,":         "tilekey, basekey, summary",
	} {
		if got := outcome(withKeys+row, 0); !strings.Contains(got, says) {
			t.Errorf("%q gave %s", row, got)
		}
	}

	trace, err := Read(strings.NewReader(withKeys+"1,a,v,0,0,0,1,basekey,,300"), 0)
	if err != nil || trace.Files[0].Life != abi.MaxLife {
		t.Errorf("a life of 300 segments gave %+v, %v", trace, err)
	}
}
