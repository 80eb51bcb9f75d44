package source

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/panotile/panotile/edge/internal/testenv"
	"github.com/panotile/panotile/shared/manifest"
)

// outcome puts all that was decided, or the refusal, on one line.
func outcome(v *Video, err error) string {
	if err != nil {
		return "refused: " + err.Error()
	}
	text := fmt.Sprintf("%s %dx%d %d° %s %s right-first=%v", v.Stereo, v.Width, v.Height, v.Coverage, v.matrix, v.rangeName(), v.rightFirst)
	for _, n := range v.Notes {
		if n.Warning {
			text += " warning: " + n.Text
		}
	}
	return text + "."
}

func TestInterpretsHeaders(t *testing.T) {
	const wide, square = `"width":2048,"height":1024`, `"width":2048,"height":2048`
	side := func(kind, fields string) string {
		return fmt.Sprintf(`,"side_data_list":[{"side_data_type":%q,%s}]`, kind, fields)
	}
	for _, c := range []struct {
		fields     string
		projection Projection
		stereo     manifest.Stereo
		want       string
	}{
		{wide, "", "", "mono 2048x1024 360° bt709 limited right-first=false warning: stereo: mono, guessed"},
		{square, "", "", "tb 2048x1024 360° bt709 limited right-first=false warning: stereo: top-bottom, guessed"},
		{`"width":4096,"height":1024`, "", "", "sbs 2048x1024"},
		{wide, Half, "", "sbs 1024x1024 180°"},
		{square, Half, "", "mono 2048x2048 180°"},
		{`"width":1920,"height":1080`, "", "", "unusual shape"},
		{square, "", "mono", "mono 2048x2048 360° bt709 limited right-first=false."},
		{`"width":640,"height":320,"color_range":"pc"`, "", "mono", "bt601 full"},
		{wide + `,"color_space":"smpte170m"`, "", "mono", "bt601 limited"},
		{wide + `,"color_transfer":"smpte2084"`, "", "mono", "warning: the video is HDR"},
		{wide + side("Stereo 3D", `"type":"side by side","inverted":1`), "", "", "sbs 1024x1024 360° bt709 limited right-first=true."},
		{wide + side("Stereo 3D", `"type":"side by side","inverted":1`), "", "tb", "tb 2048x512 360° bt709 limited right-first=false."},
		{wide + side("Stereo 3D", `"type":"checkerboard"`), "", "", `refused: declares the stereo layout "checkerboard"`},
		{square + side("Spherical Mapping", `"projection":"equirectangular"`), "", "", "mono 2048x2048 360° bt709 limited right-first=false."},
		{wide + side("Spherical Mapping", `"projection":"equirectangular","yaw":90`), "", "", "warning: the file's pose"},
		{wide + side("Spherical Mapping", `"projection":"cubemap"`), "", "", "refused: declares the cubemap projection"},
		{wide + side("Spherical Mapping", `"projection":"cubemap"`), Equirect, "", `though the file declares "cubemap"`},
		{`"width":1024,"height":2048` + side("Display Matrix", `"rotation":-90`), "", "", "mono 2048x1024"},
		{`"width":32768,"height":16384`, "", "", "over the limit of 16384"},
		{wide + `,"disposition":{"attached_pic":1}`, "", "", "no picture stream"},
	} {
		var p probed
		if err := json.Unmarshal([]byte(`{"streams":[{"codec_type":"video",`+c.fields+`}]}`), &p); err != nil {
			t.Fatal(err)
		}
		if got := outcome(interpret(&p, c.projection, c.stereo)); !strings.Contains(got, c.want) {
			t.Errorf("%s, %q, %q:\n got %s\nwant %s", c.fields, c.projection, c.stereo, got, c.want)
		}
	}
}

func TestInspectsRealFiles(t *testing.T) {
	for name, want := range map[string]string{
		"video/congo_TB_1920x1080.mp4":    "tb 1920x540 360° bt709 limited right-first=false.",
		"video/iceland_TB_2048x2048.ts":   "tb 2048x1024 360° bt709 full",
		"formats/vr180_mesh_TB.mp4":       "declares the mesh projection",
		"formats/v2_equi_bounds_pose.mp4": "declares a cropped",
	} {
		if got := outcome(Inspect(t.Context(), testenv.Shared(t, "data/"+name), "", "")); !strings.Contains(got, want) {
			t.Errorf("%s:\n got %s\nwant %s", name, got, want)
		}
	}
}

func TestFrameRate(t *testing.T) {
	for rates, want := range map[[2]string]string{
		{"30000/1001", "30000/1001"}: "{30000 1001}",
		{"30000/1001", "29971/1"}:    "{30000 1001}", // a made-up mean
		{"30/1", "35880/1201"}:       "{30 1}",       // a few dropped frames
		{"50/1", "25/1"}:             "{25 1}",       // fields
		{"90000/1", "24/1"}:          "{24 1}",       // uneven timestamps
		{"1/5", "1/5"}:               "{1 1}",
		{"0/0", ""}:                  "{30 1}",
	} {
		if got := fmt.Sprint(frameRate(rates[0], rates[1])); got != want {
			t.Errorf("%v: got %s, want %s", rates, got, want)
		}
	}
	rapid.Check(t, func(t *rapid.T) {
		text := func() string { return fmt.Sprintf("%d/%d", rapid.Int32().Draw(t, "num"), rapid.Int32().Draw(t, "den")) }
		if r := frameRate(text(), text()); r.Den < 1 || r.Num < r.Den || r.Num > manifest.MaxFPS*r.Den || r.Num > 1<<24 {
			t.Fatalf("a manifest cannot hold %v", r)
		}
	})
}
