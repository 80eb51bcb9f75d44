package source

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/shared/manifest"
)

// outcome puts all that was decided, or the refusal, on one line.
func outcome(v *Video, err error) string {
	if err != nil {
		return "refused: " + err.Error()
	}
	text := fmt.Sprintf("%s %dx%d %d° %s %s %s right-first=%v",
		v.Stereo, v.Width, v.Height, v.Coverage, v.projection, v.matrix, v.rangeName(), v.rightEyeFirst)
	for _, n := range v.Notes {
		if n.Warning {
			text += " warning: " + n.Text
		}
	}
	return text + "."
}

// sideData returns the JSON of a side data record, to follow other fields of a stream.
func sideData(kind, fields string) string {
	return fmt.Sprintf(`,"side_data_list":[{"side_data_type":%q,%s}]`, kind, fields)
}

// fromHeaders interprets ffprobe's fields for a picture stream, with no picture to look at.
func fromHeaders(t *testing.T, fields string, hints Hints, more extraMetadata) (*Video, error) {
	p := probeReport{extra: more}
	if err := json.Unmarshal([]byte(`{"streams":[{"codec_type":"video",`+fields+`}]}`), &p); err != nil {
		t.Fatal(err)
	}
	return interpret(&p, hints, func(*probeStream, float64) greyPicture { return newGreyPicture(nil) })
}

func TestInterpretsHeaders(t *testing.T) {
	const wide, square = `"width":2048,"height":1024`, `"width":2048,"height":2048`
	mono, half := Hints{Stereo: manifest.Mono, Projection: Equirect}, Hints{Projection: Equirect180}
	sphere := func(fields string) string { return sideData("Spherical Mapping", `"projection":`+fields) }
	for _, c := range []struct {
		fields string
		hints  Hints
		want   string
	}{
		{wide, Hints{}, "mono 2048x1024 360° equirect bt709 limited right-first=false warning: stereo: mono, guessed"},
		{wide, Hints{}, "warning: the file declares no projection"},
		{
			square,
			Hints{},
			"tb 2048x1024 360° equirect bt709 limited right-first=false warning: stereo: top-bottom, guessed",
		},
		{`"width":4096,"height":1024`, Hints{}, "sbs 2048x1024"},
		{wide, half, "sbs 1024x1024 180°"},
		{square, half, "mono 2048x2048 180°"},
		{square, mono, "mono 2048x2048 360° equirect bt709 limited right-first=false."},
		{`"width":640,"height":320,"color_range":"pc"`, mono, "bt601 full"},
		{wide + `,"color_space":"smpte170m"`, mono, "bt601 limited"},
		{wide + `,"color_transfer":"smpte2084"`, mono, "bt2020 limited right-first=false warning: the video is HDR"},
		{wide + sideData("DOVI configuration record", `"dv_profile":5`), mono, "refused: is Dolby Vision profile 5"},
		{
			wide + sideData("Stereo 3D", `"type":"side by side","inverted":1`),
			Hints{Projection: Equirect},
			"sbs 1024x1024 360° equirect bt709 limited right-first=true.",
		},
		{
			wide + sideData("Stereo 3D", `"type":"side by side","inverted":1`),
			Hints{Stereo: "tb"},
			"tb 2048x512 360° equirect bt709 limited right-first=false",
		},
		{
			wide + sideData("Stereo 3D", `"type":"checkerboard"`),
			Hints{},
			`refused: declares the stereo layout "checkerboard"`,
		},
		{
			square + sphere(`"equirectangular"`),
			Hints{},
			"mono 2048x2048 360° equirect bt709 limited right-first=false.",
		},
		{
			square + sphere(`"tiled equirectangular","bound_left":1024,"bound_right":1024`),
			Hints{},
			"mono 2048x2048 180°",
		},
		{
			square + sphere(`"tiled equirectangular","bound_left":1024,"bound_right":1024,"yaw":90`),
			Hints{},
			"mono 2048x2048 360°",
		},
		{square + sphere(`"tiled equirectangular","bound_left":999999`), Hints{}, "refused: declares crop bounds"},
		{wide + sphere(`"cubemap"`), Hints{}, "360° cubemap"},
		{wide + sphere(`"cubemap"`), mono, "declares the cubemap projection, which the flags override"},
		{wide + sphere(`"fisheye"`), Hints{}, "refused: declares the fisheye projection"},
		{`"width":1024,"height":2048` + sideData("Display Matrix", `"rotation":-90`), Hints{}, "mono 2048x1024"},
		{square + `,"sample_aspect_ratio":"2:1"`, Hints{}, "mono 2048x2048"},
		{`"width":32768,"height":16384`, Hints{}, "over the limit of 16384"},
		{wide + `,"disposition":{"attached_pic":1}`, Hints{}, "no picture stream"},
	} {
		if got := outcome(fromHeaders(t, c.fields, c.hints, extraMetadata{})); !strings.Contains(got, c.want) {
			t.Errorf("%s, %+v:\n got %s\nwant %s", c.fields, c.hints, got, c.want)
		}
	}
}

func TestInspectsRealFiles(t *testing.T) {
	testenv.Slow(t)
	for name, want := range map[string]string{
		"video/city_cg_2048x1024.mp4":          "mono 2048x1024 360° equirect",
		"video/congo_TB_1920x1080.mp4":         "tb 1920x540 360° equirect bt709 limited right-first=false.",
		"video/iceland_TB_2048x2048.ts":        "tb 2048x1024 360° equirect bt709 full",
		"video/mountainstream_3840x2048.265":   "warning: a raw stream has no timestamps",
		"video/overpass_2048x1024.mp4":         "mono 2048x1024 360° equirect",
		"video/parkbench_1920x960.webm":        "mono 1920x960 360° equirect",
		"video/rhinos_CUBE3x2_2560x1440.mp4":   "mono 2560x1440 360° eac",
		"formats/SBS_nometa_MaryOculus.mp4":    "sbs ",
		"formats/cubemap3x2_labels.mp4":        "looks like a cubemap, but",
		"formats/dualfisheye_gear360_road.mp4": "360° dual-fisheye",
		"formats/equirect_labels_6144.mp4":     "mono 6144x3072 360° equirect",
		"formats/hevc10_hlg_flat.mp4":          "looks like a flat video",
		"formats/v1_TB_testroom.mp4":           "tb ",
		"formats/v2_equi_bounds_pose.mp4":      "mono 1920x1080 360° equirect",
		"formats/vr180_mesh_TB.mp4":            "declares the mesh projection",
	} {
		got := outcome(Inspect(t.Context(), testenv.Shared(t, "data/"+name), Hints{}))
		if !strings.Contains(got, want) {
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
		text := func() string {
			return fmt.Sprintf("%d/%d", rapid.Int32().Draw(t, "num"), rapid.Int32().Draw(t, "den"))
		}
		r := frameRate(text(), text())
		if r.Den < 1 || r.Num < r.Den || r.Num > manifest.MaxFPS*r.Den || r.Num > 1<<24 {
			t.Fatalf("a manifest cannot hold %v", r)
		}
	})
}
