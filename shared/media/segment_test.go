package media_test

import (
	"bytes"
	"reflect"
	"testing"

	"github.com/bluenviron/mediacommon/v2/pkg/formats/fmp4"
	"pgregory.net/rapid"

	"github.com/panotile/panotile/shared/media"
	"github.com/panotile/panotile/shared/media/mux"
)

func drawFile(t *rapid.T) (media.Segment, []byte) {
	sample := rapid.Custom(func(t *rapid.T) media.Sample {
		return media.Sample{
			Data:     rapid.SliceOfN(rapid.Byte(), 1, 40).Draw(t, "data"),
			Duration: rapid.Uint32().Draw(t, "duration"),
		}
	})
	seg := media.Segment{
		Start:   rapid.Uint64().Draw(t, "start"),
		Samples: rapid.SliceOfN(sample, 1, 40).Draw(t, "samples"),
	}
	write := mux.Audio
	if rapid.Bool().Draw(t, "video") {
		write = mux.Video
	}
	file, err := write(rapid.IntRange(0, 1<<20).Draw(t, "number"), seg)
	if err != nil {
		t.Fatal(err)
	}
	if rapid.Bool().Draw(t, "styp") {
		file = append([]byte("\x00\x00\x00\x10stypmsdh\x00\x00\x00\x00"), file...)
	}
	return seg, file
}

func TestReadsWhatMediacommonWrites(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want, file := drawFile(t)
		got, err := media.ParseSegment(file)
		if err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("got %v, %v; want %v", got, err, want)
		}
		last := got.Samples[len(got.Samples)-1].Data
		if &last[len(last)-1] != &file[len(file)-1] {
			t.Fatal("the samples were copied")
		}
	})
}

func TestRefusesEveryTruncation(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		_, file := drawFile(t)
		if _, err := media.ParseSegment(file[:rapid.IntRange(0, len(file)-1).Draw(t, "length")]); err == nil {
			t.Fatal("accepted")
		}
	})
}

func TestDamageNeverReachesOutsideTheFile(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		_, file := drawFile(t)
		for range rapid.IntRange(1, 4).Draw(t, "changes") {
			file[rapid.IntRange(0, min(len(file)-1, 120)).Draw(t, "at")] = rapid.Byte().Draw(t, "byte")
		}
		seg, _ := media.ParseSegment(file)
		var all []byte
		for _, s := range seg.Samples {
			all = append(all, s.Data...)
		}
		if !bytes.Contains(file, all) {
			t.Fatal("the samples are not a run of the file's bytes")
		}
	})
}

func BenchmarkParse(b *testing.B) {
	seg := media.Segment{Samples: make([]media.Sample, 30)}
	for i := range seg.Samples {
		seg.Samples[i] = media.Sample{Data: make([]byte, 800), Duration: 1}
	}
	file, err := mux.Video(0, seg)
	if err != nil {
		b.Fatal(err)
	}
	for name, parse := range map[string]func() error{
		"media":       func() error { _, err := media.ParseSegment(file); return err },
		"mediacommon": func() error { return new(fmp4.Parts).Unmarshal(file) },
	} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if err := parse(); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
