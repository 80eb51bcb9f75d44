package headtrace

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/panotile/panotile/edge/internal/support/textfile"
	"github.com/panotile/panotile/shared/sphere"
)

const (
	formats = "use CSV with the header time,yaw_deg,pitch_deg, or the files of Lo, Wu, Corbillon, Nasrabadi or their 10 Hz aggregate"

	degrees     = 180 / math.Pi
	loFrameRate = 30
)

// viewing is a trace, and its video if the file names one.
type viewing struct {
	video string
	trace *Trace
}

// reader reads one file.
type reader struct {
	*textfile.Table
	room     int // for samples
	viewings []viewing
	// rough is set if the poses are only estimated from the tiles seen.
	rough bool
}

func (r *reader) read() (err error) {
	named := func(prefix string) bool {
		return slices.ContainsFunc(r.Header, func(name string) bool { return strings.HasPrefix(name, prefix) })
	}
	switch n := len(r.Fields); {
	case named("tile numbers"):
		err = r.readLoTiles()
	case named("yaw"):
		err = r.readColumns()
	case named("unitquaternion") || n == 9 && strings.Contains(r.Fields[0], ":"):
		err = r.readWu()
	case r.isTimeline():
		err = r.readAggregate()
	case n == 10:
		err = r.readLo()
	case n == 6 && r.isUnit(2, 4):
		err = r.readCorbillon()
	case n == 8 && r.isUnit(1, 4):
		err = r.readNasrabadi()
	default:
		err = fmt.Errorf("%w, going by its first row, %.60q: %s", textfile.ErrUnknown, strings.Join(r.Fields, " "), formats)
	}
	if r.Err() != nil {
		return r.Err()
	}
	return err
}

func (r *reader) add(to []sample, seconds float64, p sphere.Pose) []sample {
	if r.room--; r.room < 0 {
		r.Fail("the traces have over %d samples together: use fewer files", MaxSamples)
	}
	return append(to, sampleOf(seconds, p))
}

func (r *reader) finish(video string, samples []sample) error {
	t, err := newTrace(samples)
	r.viewings = append(r.viewings, viewing{video, t})
	return err
}

// rows reads a file of one viewer, with a sample in each row.
func (r *reader) rows(each func() (seconds float64, p sphere.Pose)) error {
	var samples []sample
	for r.Next() {
		seconds, p := each()
		samples = r.add(samples, seconds, p)
	}
	return r.finish("", samples)
}

func (r *reader) seconds(field int) float64 {
	return r.Number(field, "a time in seconds from the video's start", 0, maxSeconds)
}

// isTimeline reports whether the first row is the aggregate's: times that rise evenly.
func (r *reader) isTimeline() bool {
	times, ok := r.Numbers()
	if !ok || len(times) < 3 || times[1] <= times[0] {
		return false
	}
	for i := range times[1:] {
		if math.Abs((times[i+1]-times[i])/(times[1]-times[0])-1) > 0.5 {
			return false
		}
	}
	return true
}

// readAggregate reads a line of times, then lines of pitch and of yaw in turn.
// A viewer who left early has shorter lines.
func (r *reader) readAggregate() error {
	line := func(name string, low, high float64) []float64 {
		values := make([]float64, len(r.Fields))
		for i := range values {
			values[i] = r.Number(i, name, low, high)
		}
		return values
	}
	r.Next()
	times := line("a time in seconds", 0, maxSeconds)
	for r.Next() {
		pitch := line("a pitch in radians, not degrees", -math.Pi, math.Pi)
		if !r.Next() {
			r.Fail("the file ends after a line of pitch: each viewer needs a line of yaw too")
		}
		yaw := line("a yaw in radians, not degrees", -2*math.Pi-0.01, 2*math.Pi+0.01)
		var samples []sample
		for i := range min(len(times), len(pitch), len(yaw)) {
			samples = r.add(samples, times[i], sphere.Pose{Yaw: yaw[i] * degrees, Pitch: pitch[i] * degrees})
		}
		if err := r.finish("", samples); err != nil {
			r.Fail("%v", err)
		}
	}
	if len(r.viewings) == 0 {
		return fmt.Errorf("it has a line of times but no viewer: %s", formats)
	}
	return nil
}

func (r *reader) loTime() float64 {
	return max(r.Whole(0, "a frame number", maxSeconds*loFrameRate)-1, 0) / loFrameRate
}

// readLo reads frame, position, raw angles and calibrated angles, in degrees.
func (r *reader) readLo() error {
	var seen extent
	err := r.rows(func() (float64, sphere.Pose) {
		r.Want(10)
		p := r.angles(7, 8, 9, false)
		seen.add(p)
		return r.loTime(), p
	})
	if err == nil && seen.likeRadians() {
		return fmt.Errorf("%s, but this format is in degrees: convert them, or use CSV with the header time,yaw_rad,pitch_rad", likeRadians)
	}
	return err
}

// readLoTiles reads the tiles of a 10×20 grid in view at each frame, counted from
// 1. The gaze is the middle of their area.
func (r *reader) readLoTiles() error {
	grid := sphere.Grid{Rows: 10, Cols: 20}
	r.rough = true
	return r.rows(func() (float64, sphere.Pose) {
		var sum sphere.Vec
		for i := 1; i < max(len(r.Fields), 2); i++ {
			yaw, pitch := grid.Centre(int(r.Number(i, "a tile", 1, float64(grid.Tiles()))) - 1)
			sum = sum.Plus(sphere.Direction(yaw, pitch), math.Cos(pitch/degrees))
		}
		yaw, pitch := sum.Angles()
		return r.loTime(), sphere.Pose{Yaw: yaw, Pitch: pitch}
	})
}

// readWu reads the clock, playback time, a quaternion x, y, z, w and a position.
func (r *reader) readWu() error {
	at := [...]int{1, 2, 3, 4, 5}
	for i, name := range []string{"playbacktime", "unitquaternion.x", "unitquaternion.y", "unitquaternion.z", "unitquaternion.w"} {
		if len(r.Header) == len(r.Fields) {
			if at[i] = slices.Index(r.Header, name); at[i] < 0 {
				return fmt.Errorf("its header lacks the column %s", name)
			}
		}
	}
	width := len(r.Fields)
	return r.rows(func() (float64, sphere.Pose) {
		r.Want(width)
		return r.seconds(at[0]), r.quaternion(at[4], at[1], at[2], at[3]).unity()
	})
}

// readNasrabadi reads time, a quaternion x, y, z, w and a view vector.
func (r *reader) readNasrabadi() error {
	return r.rows(func() (float64, sphere.Pose) {
		r.Want(8)
		return r.seconds(0), r.quaternion(4, 1, 2, 3).unity()
	})
}

// readCorbillon reads time, frame and a quaternion w, x, y, z.
func (r *reader) readCorbillon() error {
	return r.rows(func() (float64, sphere.Pose) {
		r.Want(6)
		return r.seconds(0), r.quaternion(2, 3, 4, 5).corbillon()
	})
}
