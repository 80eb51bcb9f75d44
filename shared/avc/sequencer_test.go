package avc

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"
	"testing"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
	"pgregory.net/rapid"
)

// A real decoder checks sequenced streams in edge/internal/video/x264.

// awkwardData is slice data that would make a start code with the wrong end of a header.
var awkwardData = [][]byte{{0, 0, 3, 0, 1}, {0, 1}, {1}, {3, 0, 0, 3, 1}, {0xff}}

// groupShapes are the roles of whole groups, in decoding order.
var groupShapes = [][]Role{{Predicted}, {Predicted, Early}, {Predicted, Middle, Early, Late}, {Predicted, Middle, Late}}

func drawPicture(t *rapid.T, role Role) Picture {
	return Picture{
		Role: role,
		QP:   rapid.Uint8Max(MaxQP).Draw(t, "qp"),
		Data: rapid.SampledFrom(awkwardData).Draw(t, "data"),
	}
}

func newTestSequencer(t rapid.TB, lanes int) *Sequencer {
	s, err := NewSequencer(tile, lanes)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// drawSequencedGOP returns a GOP's pictures, their slices in a stream of one lane, and a reader for that stream.
func drawSequencedGOP(t *rapid.T) ([]Picture, [][]byte, *SliceReader) {
	roles := []Role{Intra}
	for range rapid.IntRange(0, 8).Draw(t, "groups") {
		roles = append(roles, rapid.SampledFrom(groupShapes).Draw(t, "shape")...)
	}

	s := newTestSequencer(t, 1)
	var pictures []Picture
	var units [][]byte
	for _, role := range roles {
		picture := drawPicture(t, role)
		sample, err := s.Append(nil, 0, picture)
		if err != nil {
			t.Fatal(err)
		}
		pictures = append(pictures, picture)
		units = append(units, sample[nalLengthBytes:])
	}

	reader, err := NewSliceReader(s.Params())
	if err != nil {
		t.Fatal(err)
	}
	return pictures, units, reader
}

func TestASliceReaderStripsWhatASequencerWrites(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want, units, reader := drawSequencedGOP(t)
		got, err := reader.ReadGOP(units)
		if err != nil {
			t.Fatal(err)
		}

		// A sequencer numbers its pictures in decoding order, so a reader cannot tell Early from Late.
		for i, picture := range got {
			sameType := min(picture.Role, Early) == min(want[i].Role, Early)
			if !sameType || picture.Frame != i || picture.QP != want[i].QP || !bytes.Equal(picture.Data, want[i].Data) {
				t.Fatalf("picture %d, %+v, was read as %+v", i, want[i], picture)
			}
		}
	})
}

func TestADamagedSliceIsRefusedOrGivesAUsablePicture(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		_, units, reader := drawSequencedGOP(t)
		damaged := rapid.IntRange(0, len(units)-1).Draw(t, "slice")
		unit := units[damaged]
		unit[rapid.IntRange(0, len(unit)-1).Draw(t, "at")] = rapid.Byte().Draw(t, "to")
		units[damaged] = unit[:len(unit)-rapid.IntRange(0, len(unit)).Draw(t, "bytes cut")]

		pictures, _ := reader.ReadGOP(units)
		for i, picture := range pictures {
			if picture.QP > MaxQP || len(picture.Data) == 0 || !bytes.HasSuffix(units[i], picture.Data) {
				t.Fatalf("%x was read as %+v", units[i], picture)
			}
		}
	})
}

// heldReferences returns how many reference pictures a decoder of the sequencer's stream is holding.
func (s *Sequencer) heldReferences() int {
	held := append(slices.Clone(s.anchors), s.group.previousAnchor, s.group.middle)
	return len(slices.DeleteFunc(held, func(picture int) bool { return picture == noPicture }))
}

func TestARefusedPictureChangesNothingAndTheRestAreSoundSlices(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		lanes := rapid.IntRange(1, 14).Draw(t, "lanes")
		// The twin gets only the pictures that the other accepts.
		s, twin := newTestSequencer(t, lanes), newTestSequencer(t, lanes)
		var sps h264.SPS
		if err := sps.Unmarshal(s.Params().SPS); err != nil {
			t.Fatal(err)
		}

		lane := 0
		for range 100 {
			if rapid.Bool().Draw(t, "changes lane") {
				lane = rapid.IntRange(-1, lanes).Draw(t, "lane")
			}
			picture := drawPicture(t, Role(rapid.Uint8Max(uint8(Late)+1).Draw(t, "role")))
			wasStarted := s.Started()
			sample, err := s.Append(nil, lane, picture)
			if err != nil {
				continue
			}

			want, _ := twin.Append(nil, lane, picture)
			nal := sample[nalLengthBytes:]
			framed := int(binary.BigEndian.Uint32(sample)) == len(nal) && bytes.HasSuffix(nal, picture.Data)
			isIDR := nal[0]&nalTypeMask == nalIDR
			if !bytes.Equal(sample, want) || !framed || hasStartCode(nal) || isIDR == wasStarted {
				t.Fatalf("%+v became %x, and in the twin %x", picture, sample, want)
			}
			if s.heldReferences() > int(sps.MaxNumRefFrames) {
				t.Fatalf("%d references are held, of %d declared", s.heldReferences(), sps.MaxNumRefFrames)
			}
		}
	})
}

// hasStartCode reports whether a NAL unit has one of the three-byte sequences that H.264 forbids inside one.
func hasStartCode(nal []byte) bool {
	return slices.ContainsFunc([]byte{0, 1, 2}, func(b byte) bool { return bytes.Contains(nal, []byte{0, 0, b}) })
}

func TestAPictureWithoutItsReferencesIsRefused(t *testing.T) {
	type step struct {
		lane int
		role Role
	}
	for _, c := range []struct {
		steps []step // of which the last is refused
		want  string
	}{
		{[]step{{2, Intra}}, "no lane 2"},
		{[]step{{0, Intra}, {1, Predicted}}, "must start with an intra"},
		{[]step{{0, Intra}, {0, Early}}, "does not follow its anchor"},
		{[]step{{0, Intra}, {0, Predicted}, {1, Intra}, {0, Middle}}, "does not follow its anchor"},
		{[]step{{0, Intra}, {0, Predicted}, {0, Late}}, "out of order"},
		{[]step{{0, Intra}, {0, Predicted}, {0, Middle}, {0, Middle}}, "out of order"},
	} {
		s := newTestSequencer(t, 2)
		for i, step := range c.steps {
			_, err := s.Append(nil, step.lane, Picture{Role: step.role, Data: []byte{1}})
			refused := err != nil && strings.Contains(err.Error(), c.want)
			if refused != (i == len(c.steps)-1) {
				t.Errorf("step %d of %v gives %v", i, c.steps, err)
			}
		}
	}
}
