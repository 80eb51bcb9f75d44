package headtrace

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/panotile/panotile/edge/internal/support/textfile"
	"github.com/panotile/panotile/shared/sphere"
)

func readText(text string) ([]viewing, error) {
	t, err := textfile.NewTable(strings.NewReader(text))
	if err != nil {
		return nil, err
	}
	r := &reader{Table: t, sampleBudget: 1000}
	return r.read()
}

func firstTrace(t rapid.TB, text string) *Trace {
	t.Helper()
	viewings, err := readText(text)
	if err != nil {
		t.Fatalf("%q: %v", text, err)
	}
	return viewings[0].trace
}

func angleBetween(a, b sphere.Pose) float64 { return sphere.Between(a.Forward(), b.Forward()) }

func TestEveryFormatGivesTheSameGaze(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := sphere.Pose{
			Yaw:   rapid.Float64Range(-180, 180).Draw(t, "yaw"),
			Pitch: rapid.Float64Range(-170, 170).Draw(t, "pitch"),
		}
		yaw, pitch := want.Yaw/degreesPerRadian, want.Pitch/degreesPerRadian
		sy, cy := math.Sincos(yaw / 2)
		sp, cp := math.Sincos(pitch / 2)
		unity := fmt.Sprintf("%v,%v,%v,%v", -cy*sp, sy*cp, sy*sp, cy*cp)
		for name, text := range map[string]string{
			"degrees":   fmt.Sprintf("Pitch (deg);time;Yaw (deg)\n0;0;0\n%v;1;%v", want.Pitch, want.Yaw),
			"radians":   fmt.Sprintf("time_s,yaw_rad,pitch_rad\n0,0,0\n1,%v,%v", yaw, pitch),
			"aggregate": fmt.Sprintf("0 0.5 1 1.5\n0 0 %v\n0 0 %v", pitch, yaw),
			"Lo": fmt.Sprintf("00001, 1 ,2, 3, 9, 8, 7, 50, 0, 0\n00031, 1 ,2, 3, 9, 8, 7, %v, %v, 0",
				want.Yaw, want.Pitch),
			"Wu":        "2016-11-17 02:11:50.340,0,0,0,0,1,0,0,0\n2016-11-17 02:11:51.340,1," + unity + ",0,0,0",
			"Nasrabadi": "0,0,0,0,1,0,0,1\n1," + unity + ",0,0,0",
			"Corbillon": fmt.Sprintf("0 1 1 0 0 0\n1 30 %v %v %v %v", -sy*cp, -cy*sp, -sy*sp, cy*cp),
		} {
			got := firstTrace(t, text).At(time.Second)
			if angleBetween(got, want) > 0.01 || math.Abs(got.Pitch) > 90 || math.Abs(got.Yaw) > 180 {
				t.Errorf("%s gives %+v, want %+v", name, got, want)
			}
		}
	})
}

func TestRollSurvivesAQuaternionAndThePole(t *testing.T) {
	// In Unity, a positive turn about the forward axis tilts the head to the left.
	if got := firstTrace(t, "0,0,0,0.258819,0.965926,0,0,1\n1,0,0,0,1,0,0,1").At(0); math.Abs(got.Roll+30) > 0.01 {
		t.Error(got)
	}
	_, want, _ := sphere.Pose{Yaw: 20, Pitch: -110, Roll: 5}.Axes()
	_, up, _ := firstTrace(t, "time,yaw,pitch,roll\n0,20,-110,5\n1,0,0,0").At(0).Axes()
	if sphere.Between(up, want) > 0.01 {
		t.Errorf("up is %v, want %v", up, want)
	}
}

func TestAtTakesTheShortWayAndRunsBackAfterTheEnd(t *testing.T) {
	trace := firstTrace(t, "time,yaw,pitch\n0.5,170,0\n1,-170,10\n4,-110,40")
	for seconds, want := range map[float64]sphere.Pose{
		-1: {Yaw: 170}, 0: {Yaw: 170}, 0.75: {Yaw: 180, Pitch: 5}, 2: {Yaw: -150, Pitch: 20},
		4: {Yaw: -110, Pitch: 40}, 6: {Yaw: -150, Pitch: 20}, 8: {Yaw: 170}, 810: {Yaw: -150, Pitch: 20},
	} {
		if got := trace.At(time.Duration(seconds * 1e9)); angleBetween(got, want) > 0.01 {
			t.Errorf("at %v s: %+v, want %+v", seconds, got, want)
		}
	}
}

func TestAFalseStartAndRepeatsAreDropped(t *testing.T) {
	trace := firstTrace(
		t,
		"time,yaw,pitch\n2.5,99,0\n2.5,99,0\n0,0,0\n1,10,0\n1,99,0\n2,20,0\n2.2,22,0\n2.4,24,0\n3,30,0\n2.4,99,0",
	)
	for at := time.Duration(0); at <= 3*time.Second; at += 100 * time.Millisecond {
		if got := trace.At(at); math.Abs(got.Yaw-10*at.Seconds()) > 0.01 {
			t.Errorf("at %v: %+v", at, got)
		}
	}
}

func TestAnyRowsGiveAnErrorOrAValidTrace(t *testing.T) {
	field := rapid.SampledFrom([]string{"0", "0", "1", "1", "0.5", "2", "-1", "3", "200", "1e-50", "1e300", ""})
	rapid.Check(t, func(t *rapid.T) {
		headers := []string{"", "time,yaw_deg,pitch_deg\n", "no. frames, tile numbers\n", "a,UnitQuaternion.x\n"}
		text := rapid.SampledFrom(headers).Draw(t, "header")
		width := rapid.IntRange(1, 10).Draw(t, "width")
		for _, row := range rapid.SliceOfN(rapid.SliceOfN(field, width, width), 1, 7).Draw(t, "rows") {
			text += strings.Join(row, ",") + "\n"
		}
		if viewings, err := readText(text); err == nil {
			p := viewings[0].trace.At(time.Duration(rapid.Int64().Draw(t, "time")))
			if !(math.Abs(p.Yaw) <= 180 && math.Abs(p.Pitch) <= 90 && math.Abs(p.Roll) <= 180) {
				t.Error(p)
			}
		}
	})
}

func TestBadTraces(t *testing.T) {
	for text, want := range map[string]string{
		"0 1 2\n10 20 30\n90 95 99": "line 2: field 1 is \"10\", " +
			"but must be a pitch in radians, not degrees",
		"0 1 2\n0 0 0\n90 95 99":                             "line 3: field 1 is \"90\", but must be a yaw in radians",
		"0 1 2\n0 0 0":                                       "needs a line of yaw",
		"0 1 2":                                              "no viewer",
		"time,yaw,pitch\n0,3.1,0.2\n1,-2,0.4":                "look like radians",
		"time,yaw_rad,pitch_rad\n0,45,0\n1,50,0":             "line 2: field 2",
		"time,yaw_rad,pitch_deg\n0,1,0\n1,1,0":               "different units",
		"time,yaw,yaw_deg,pitch\n0,1,1,0\n1,1,1,0":           "two columns for yaw",
		"frame,yaw,pitch\n0,10,0\n1,10,0":                    "lacks time",
		"time,yaw,pitch\n1700000000,10,0":                    "from the video's start",
		"time,yaw,pitch\n2,10,0\n1,10,0\n0,10,0":             "does not advance",
		"time,yaw,pitch\n0,10,0\n1,10,5,7":                   "line 3: it has 4 fields",
		"1,0,0,0,0,0,0,3,1,0\n2,0,0,0,0,0,0,2,1,0":           "look like radians",
		"0 1 1 0 0 0\n1 2 0 0 0 0":                           "line 2: its quaternion has length 0",
		"no. frames, tile numbers\n1, 5, 201":                "must be a tile",
		"1450274031248 725 51.06 3.73 3263799 725":           "format is not known",
		"time,yaw,pitch\n" + strings.Repeat("0,9,9\n", 1001): "samples together",
	} {
		if _, err := readText(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q: %v, want %s", text, err, want)
		}
	}
}

func TestAFolderIsSortedIntoVideos(t *testing.T) {
	const one, tiles = "time,yaw,pitch\n0,10,0\n1,20,0", "no. frames, tile numbers\n1, 5\n2, 6"
	root := t.TempDir()
	for name, text := range map[string]string{
		"orientation/dive_user01_orientation.csv": one,
		"tile/dive_user01_tile.csv":               tiles,
		"tile/dive_user02_tile.csv":               tiles,
		"1/video_0.csv":                           one,
		"2/video_0.csv":                           one,
		"ab/ab_7.csv":                             one,
		"cd/cd_7.csv":                             one,
		"notes.md":                                "Words.",
		"many.csv": "video,user,time,yaw,pitch\n" +
			"x,a,0,9,9\nx,b,0,9,9\nx,a,1,9,9\nx,b,1,9,9",
	} {
		path := filepath.Join(root, name)
		err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(text), 0o600))
		if err != nil {
			t.Fatal(err)
		}
	}
	set, got := load(t, root), ""
	for _, v := range set.Videos {
		got += fmt.Sprintf("%s:%d ", v.Name, len(v.Viewers))
	}
	if got != "7:2 dive:2 video_0:2 x:2 " || len(set.Skipped) != 1 {
		t.Errorf("%s, skipping %q", got, set.Skipped)
	}
	if _, err := Load(t.TempDir()); err == nil || !strings.Contains(err.Error(), "holds no head traces") {
		t.Error(err)
	}
}

func TestGeneratedViewersRepeatMoveAndShareInterests(t *testing.T) {
	set := Generate(1, 6, 20, time.Minute)
	small := Generate(1, 2, 3, time.Minute)
	if !reflect.DeepEqual(small.Videos[1].Viewers[2], set.Videos[1].Viewers[2]) {
		t.Error("a viewer depends on how many there are")
	}
	if reflect.DeepEqual(Generate(2, 1, 1, time.Minute).Videos[0].Viewers[0], set.Videos[0].Viewers[0]) {
		t.Error("the seed makes no difference")
	}
	var moved, same, other, n float64
	for v, video := range set.Videos {
		for i, trace := range video.Viewers[1:] {
			for at := time.Duration(0); at < trace.Duration(); at += time.Second {
				n++
				moved += angleBetween(trace.At(at), trace.At(at+time.Second))
				same += angleBetween(trace.At(at), video.Viewers[i].At(at))
				other += angleBetween(trace.At(at), set.Videos[(v+1)%len(set.Videos)].Viewers[i].At(at))
			}
		}
	}
	// The public data sets move 16° to 21° in a second.
	if moved/n < 12 || moved/n > 26 || same > 0.95*other {
		t.Errorf(
			"heads move %.1f° in a second, and are %.1f° apart in one video and %.1f° in two",
			moved/n,
			same/n,
			other/n,
		)
	}
}
