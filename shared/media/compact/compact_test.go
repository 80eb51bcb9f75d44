package compact

import (
	"bytes"
	"encoding/hex"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/panotile/panotile/shared/avc"
)

func drawPicture(t *rapid.T, frame int, role avc.Role) avc.Picture {
	return avc.Picture{
		Frame: frame,
		Role:  role,
		QP:    rapid.Uint8Max(avc.MaxQP).Draw(t, "qp"),
		Data:  rapid.SliceOfN(rapid.Byte(), 1, 200).Draw(t, "data"),
	}
}

// drawGroup returns a P picture and any B pictures before it, in decoding order.
func drawGroup(t *rapid.T, firstFrame int) []avc.Picture {
	anchor := firstFrame + rapid.IntRange(0, avc.MaxGroupPictures-1).Draw(t, "B pictures")
	middle := rapid.IntRange(firstFrame, anchor).Draw(t, "middle") // at the anchor, the group has none

	group := []avc.Picture{drawPicture(t, anchor, avc.Predicted)}
	if middle < anchor {
		group = append(group, drawPicture(t, middle, avc.Middle))
	}
	for frame := firstFrame; frame < middle; frame++ {
		group = append(group, drawPicture(t, frame, avc.Early))
	}
	for frame := middle + 1; frame < anchor; frame++ {
		group = append(group, drawPicture(t, frame, avc.Late))
	}
	return group
}

// drawGOP returns an I picture and at least one group, in decoding order.
func drawGOP(t *rapid.T) []avc.Picture {
	gop := []avc.Picture{drawPicture(t, 0, avc.Intra)}
	for range rapid.IntRange(1, 4).Draw(t, "groups") {
		gop = append(gop, drawGroup(t, len(gop))...)
	}
	return gop
}

func TestASelfContainedFileGivesBackItsGOP(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		gop := drawGOP(t)
		got, err := Pictures(File{Pictures: gop}.Marshal(), nil)
		if err != nil || !reflect.DeepEqual(got, gop) {
			t.Fatalf("got %v, %v", got, err)
		}
	})
}

func TestAKeyedFileGivesBackItsGOPFromItsOwnKeyAlone(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		gop := drawGOP(t)
		key := File{Pictures: gop[:1]}.Marshal()
		file := Keyed(gop, key).Marshal()

		want := slices.Clone(gop)
		for i := range want {
			want[i].Frame += KeyFrame
		}
		if got, err := Pictures(file, key); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("got %v, %v", got, err)
		}

		changedKey := bytes.Clone(key)
		changedKey[rapid.IntRange(0, len(key)-1).Draw(t, "at")] ^= rapid.ByteMin(1).Draw(t, "change")
		for _, wrongKey := range [][]byte{nil, key[:len(key)-1], changedKey, file} {
			if _, err := Pictures(file, wrongKey); err == nil {
				t.Fatalf("the key %x is taken for %x", wrongKey, key)
			}
		}
	})
}

func TestAKeyMustBeOneIntraPicture(t *testing.T) {
	gop := []avc.Picture{{Role: avc.Intra, Data: []byte{1}}, {Frame: 1, Role: avc.Predicted, Data: []byte{2}}}
	for _, key := range [][]byte{File{Pictures: gop}.Marshal(), Keyed(gop, nil).Marshal(), nil} {
		if _, err := Pictures(Keyed(gop, key).Marshal(), key); err == nil {
			t.Errorf("%x is taken for a key", key)
		}
	}
}

func TestAFileOfAnyOtherLengthIsRefused(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		data := Keyed(drawGOP(t), nil).Marshal()
		length := rapid.IntRange(0, len(data)-1).Draw(t, "length")
		for _, changed := range [][]byte{data[:length], append(data, 0)} {
			if _, err := Parse(changed); err == nil {
				t.Fatalf("%d bytes of %d are accepted", len(changed), len(data))
			}
		}
	})
}

func TestWhateverParsesHasEachFrameOnceAndSurvivesARoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		data := File{Pictures: drawGOP(t)}.Marshal()
		for range rapid.IntRange(1, 4).Draw(t, "changes") {
			data[rapid.IntRange(0, len(data)-1).Draw(t, "at")] = rapid.Byte().Draw(t, "to")
		}
		file, err := Parse(data)
		if err != nil {
			return
		}

		seen := make([]bool, len(file.Pictures))
		for _, picture := range file.Pictures {
			seen[picture.Frame] = true
		}
		again, err := Parse(file.Marshal())
		if slices.Contains(seen, false) || err != nil || !reflect.DeepEqual(again, file) {
			t.Fatalf("%v came back as %v, %v", file, again, err)
		}
	})
}

func TestErrorsNameTheCause(t *testing.T) {
	const intra, predicted, middle, plainB = " 000101", " 400101", " 800101", " c00101"
	for text, want := range map[string]string{
		"0100 01" + intra:          "wrong header",
		"0202 01" + intra:          "wrong header",
		"0200 00":                  "number of pictures",
		"0200 ffffffff0f" + intra:  "number of pictures",
		"0200 01 340101":           "picture 0 is damaged",
		"0200 01 000001":           "picture 0 is damaged",
		"0200 01 000201":           "cut short",
		"0200 01" + predicted:      "one I picture",
		"0200 02" + intra + intra:  "one I picture",
		"0201 00000000 01" + intra: "one I picture",
		"0200 02" + intra + plainB: "no I or P picture",
		"0200 04" + intra + middle + middle + predicted:           "two B pictures that are references",
		"0200 0a" + intra + strings.Repeat(plainB, 8) + predicted: "no I or P picture",
	} {
		data, _ := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
		if _, err := Parse(data); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %q", text, err, want)
		}
	}
}
