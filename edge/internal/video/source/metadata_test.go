package source

import (
	"encoding/binary"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func boxOf(kind string, content ...[]byte) []byte {
	body := slices.Concat(content...)
	return slices.Concat(binary.BigEndian.AppendUint32(nil, uint32(len(body)+8)), []byte(kind), body)
}

func TestBoxesThatFFprobeDoesNotReport(t *testing.T) {
	projection := func(kind string) []byte {
		return boxOf("sv3d", boxOf("svhd", make([]byte, 5)), boxOf("proj", boxOf(kind, make([]byte, 12))))
	}
	const crop = `<rdf:SphericalVideo><GSpherical:CroppedAreaLeftPixels>1024</GSpherical:CroppedAreaLeftPixels>` +
		`<GSpherical:FullPanoWidthPixels>4096</GSpherical:FullPanoWidthPixels>
		<GSpherical:CroppedAreaImageWidthPixels> 2048</GSpherical:CroppedAreaImageWidthPixels></rdf:SphericalVideo>`
	for want, moov := range map[string][]byte{
		"declares the mesh projection": projection("mshp"),
		"cubemap of an unknown layout": projection("cbmp"),
		`the stereo layout "custom"`:   boxOf("st3d", []byte{0, 0, 0, 0, 3}),
		"right-first=true":             boxOf("st3d", []byte{0, 0, 0, 0, 4}),
		"mono 2048x2048 180°":          boxOf("uuid", []byte(crop)),
		"360° equirect":                slices.Concat(boxOf("uuid", []byte(crop)), projection("equi")),
		"top-bottom, guessed":          []byte("a title that names sv3d, proj, mshp and st3d"),
	} {
		got := outcome(fromHeaders(t, `"width":2048,"height":2048`, Hints{}, parseMoov(boxOf("moov", moov))))
		if !strings.Contains(got, want) {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestAnyMoovGivesBoundsWithinTheSphere(t *testing.T) {
	field := rapid.StringMatching(
		`:(CroppedArea(Left|Top|ImageWidth|ImageHeight)|FullPano(Width|Height))Pixels(>|=")-?[0-9.]{1,3}`,
	)
	rapid.Check(t, func(t *rapid.T) {
		var moov []byte
		boxType := rapid.SampledFrom([]string{"SA3D", "st3d", "mshp", "proj", "sv3d"})
		for _, kind := range rapid.SliceOf(boxType).Draw(t, "boxes") {
			moov = boxOf(kind, moov, rapid.SliceOfN(rapid.Byte(), 0, 40).Draw(t, "more"))
		}
		moov = moov[:rapid.IntRange(0, len(moov)).Draw(t, "cut")]
		fields := strings.Join(rapid.SliceOfN(field, 0, 30).Draw(t, "fields"), " ")
		u := parseMoov(append(moov, "<rdf:SphericalVideo"+fields...))
		b := u.panoramaBounds()
		if !(min(b.left, b.top, b.right, b.bottom) > -1e-9 && b.width() > 0 && b.height() > 0) {
			t.Fatalf("got %+v", b)
		}
	})
}
