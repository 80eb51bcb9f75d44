package x264

import (
	"bytes"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/video/ffmpeg"
	"github.com/panotile/panotile/shared/avc"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/media/compact"
)

const (
	testSide         = 64
	testPictureBytes = testSide * testSide * 3 / 2
)

// runFFmpeg returns what ffmpeg writes to its standard output, given some input. It fails the test on any complaint.
func runFFmpeg(t *testing.T, input []byte, args string) []byte {
	t.Helper()
	process, err := ffmpeg.Start(t.Context(), nil, strings.Fields(args+" pipe:1")...)
	if err != nil {
		t.Fatal(err)
	}
	defer process.Close()

	var output []byte
	err = process.Exchange(
		func() error { _, err := process.Write(input); return err },
		func() (err error) { output, err = io.ReadAll(process); return err })
	if err != nil || process.Problems() != "" {
		t.Fatal(err, process.Problems())
	}
	return output
}

// decodeUnits returns the checksum of each picture that some slices decode to.
func decodeUnits(t *testing.T, params avc.Params, units [][]byte) []string {
	t.Helper()
	stream := bytes.Join(slices.Concat([][]byte{nil, params.SPS, params.PPS}, units), []byte{0, 0, 0, 1})
	table := runFFmpeg(t, stream, "-threads 1 -r 25 -f h264 -i pipe:0 -vf settb=1/25,setpts=N -r 25 "+
		"-threads 1 -flush_packets 0 -f framehash -hash murmur3")

	var checksums []string
	for line := range strings.Lines(string(table)) {
		if !strings.HasPrefix(line, "#") {
			checksums = append(checksums, line[strings.LastIndex(line, ",")+1:])
		}
	}
	return checksums
}

// storedGOP is a file's pictures as a player reads them, and the checksums of its frames in x264's own stream.
type storedGOP struct {
	pictures []avc.Picture
	want     []string
}

// encodeFiles encodes two GOPs at three qualities, and takes each through the bytes of a compact file.
func encodeFiles(t *testing.T, source [][]byte, mode Mode, gopLength int) (avc.Params, []storedGOP) {
	t.Helper()
	config := Config{
		Width: testSide, Height: testSide, Rate: manifest.Rate{Num: 30, Den: 1},
		GOPLength: gopLength, Ladder: []int{44, 28, 9}, Mode: mode,
	}
	output, err := Encode(t.Context(), config, 2, func(dst []byte, gop, picture int) []byte {
		if mode == Keyed && picture == 0 {
			return append(dst, source[10]...)
		}
		return append(dst, source[gop*gopLength+picture]...)
	})
	if err != nil {
		t.Fatal(err)
	}
	reader, err := avc.NewSliceReader(output.Params)
	if err != nil {
		t.Fatal(err)
	}

	var units [][]byte
	for _, gop := range slices.Concat(output.GOPs...) {
		units = append(units, gop.Slices...)
	}
	decoded := slices.Collect(slices.Chunk(decodeUnits(t, output.Params, units), gopLength))

	var stored []storedGOP
	for _, gops := range output.GOPs {
		var key []byte // the second GOP is decoded from the first one's copy
		for _, gop := range gops {
			pictures, err := reader.ReadGOP(gop.Slices)
			if err != nil {
				t.Fatal(err)
			}
			file := compact.File{Pictures: pictures}
			want := decoded[len(stored)]
			if mode == Keyed {
				if key == nil {
					key = compact.File{Pictures: pictures[:1]}.Marshal()
				}
				file, want = compact.Keyed(pictures, key), want[1:]
			}
			pictures, err = compact.Pictures(file.Marshal(), key)
			if err != nil {
				t.Fatal(err)
			}
			stored = append(stored, storedGOP{pictures: pictures, want: want})
		}
	}
	return output.Params, stored
}

// counterHalfRange is how many pictures it takes for a sequencer's order count to wrap. As many reference pictures
// empty an unused lane, and twice as many wrap frame_num.
const counterHalfRange = 1 << 15

// isNearWrap reports whether a count of pictures is near the stream's start, or near one of those events.
func isNearWrap(count int) bool {
	const margin = 1200
	return (count+margin)%counterHalfRange < 2*margin
}

func TestSequencedFilesDecodeAsX264sOwnStreamsDo(t *testing.T) {
	testenv.Slow(t)
	raw := runFFmpeg(t, nil, "-f lavfi -i testsrc2=s=64x64:r=30:d=3,noise=alls=6:allf=t -pix_fmt yuv420p -f rawvideo")
	source := slices.Collect(slices.Chunk(raw, testPictureBytes))

	params, long := encodeFiles(t, source, SelfContained, 30)
	_, short := encodeFiles(t, source, SelfContained, 4)
	_, keyed := encodeFiles(t, source, Keyed, 31)
	_, withoutB := encodeFiles(t, source, Standard, 20)
	everyFile := slices.Concat(long, short, keyed, withoutB)
	quickFiles := withoutB[:2] // the coarsest, which take the counters from one wrap to the next at least cost

	sequencer, err := avc.NewSequencer(params, 99)
	if err != nil || sequencer.Lanes() != 14 {
		t.Fatal(err)
	}

	// Lanes take turns at random, a group at a time. Some B pictures are skipped, and some files are given up. The
	// stream is long enough for frame_num to wrap, while the last lane lies unused.
	random := rand.New(rand.NewPCG(1, 2))
	lanes := make([]storedGOP, sequencer.Lanes())
	var units [][]byte
	var want []string
	for references := 0; references < 2*counterHalfRange+1000; {
		lane := random.IntN(len(lanes))
		if references > 300 {
			lane = random.IntN(len(lanes) - 1)
		}
		file := &lanes[lane]
		if len(file.pictures) == 0 || random.IntN(20) == 0 {
			files := quickFiles
			if isNearWrap(references) || isNearWrap(len(units)) {
				files = everyFile
			}
			*file = files[random.IntN(len(files))]
		}

		for first := true; len(file.pictures) > 0 && (first || !file.pictures[0].Role.IsAnchor()); first = false {
			picture := file.pictures[0]
			file.pictures = file.pictures[1:]
			if picture.Role.IsReference() {
				references++
			} else if random.IntN(4) > 0 {
				continue
			}
			unit, err := sequencer.Append(nil, lane, picture)
			if err != nil {
				t.Fatal(err)
			}
			units = append(units, unit[lengthPrefixBytes:])
			want = append(want, "")
			if picture.Frame != compact.KeyFrame {
				want[len(want)-1] = file.want[picture.Frame]
			}
		}
	}

	compareChecksums(t, decodeUnits(t, sequencer.Params(), units), want)
}

// compareChecksums requires some pictures to have the wanted checksums. An empty one is a key's, and matches any.
func compareChecksums(t *testing.T, got, want []string) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("%d pictures decoded to %d", len(want), len(got))
	}
	for i := range want {
		if want[i] != "" && got[i] != want[i] {
			t.Fatalf("picture %d of %d differs", i, len(want))
		}
	}
}
