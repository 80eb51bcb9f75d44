// This file reads the formats of the public data sets, each named after its first author, and of their 10 Hz
// aggregate. docs/reference/traces.md cites them.

package headtrace

import (
	"fmt"
	"math"
	"slices"

	"github.com/panotile/panotile/shared/sphere"
)

// The number of fields in a row of each format.
const (
	loFields        = 10
	wuFields        = 9
	nasrabadiFields = 8
	corbillonFields = 6
)

// Where a row of each format has its orientation.
var (
	loCalibratedAngles  = angleFields{yaw: 7, pitch: 8, roll: 9}
	nasrabadiQuaternion = quaternionFields{x: 1, y: 2, z: 3, w: 4}
	corbillonQuaternion = quaternionFields{w: 2, x: 3, y: 4, z: 5}
)

// loFrameRate turns Lo's frame numbers into times, in frames a second.
const loFrameRate = 30

const (
	// maxTimelineJitter is the share by which a step of the aggregate's times may differ from the first step.
	maxTimelineJitter = 0.5
	// maxAggregateYaw is a full turn in radians, and a little more for values that were rounded up.
	maxAggregateYaw = 2*math.Pi + 0.01
)

// isAggregateTimeline reports whether the first row is like the aggregate's: three or more times that rise evenly.
func (r *reader) isAggregateTimeline() bool {
	times, ok := r.Numbers()
	if !ok || len(times) < 3 || times[1] <= times[0] {
		return false
	}
	firstStep := times[1] - times[0]
	for i := 1; i < len(times); i++ {
		step := times[i] - times[i-1]
		if math.Abs(step/firstStep-1) > maxTimelineJitter {
			return false
		}
	}
	return true
}

// readAggregate reads a line of times, and then for each viewer a line of pitch and a line of yaw, in radians. A viewer
// who left early has shorter lines.
func (r *reader) readAggregate() ([]viewing, error) {
	r.Next()
	times := r.readLine("a time in seconds", 0, maxSeconds)

	var viewings []viewing
	for r.Next() {
		pitches := r.readLine("a pitch in radians, not degrees", -math.Pi, math.Pi)
		hasYawLine := r.Next()
		if !hasYawLine {
			r.Fail("the file ends after a line of pitch: each viewer needs a line of yaw too")
		}
		yaws := r.readLine("a yaw in radians, not degrees", -maxAggregateYaw, maxAggregateYaw)

		var samples []sample
		for i := range min(len(times), len(pitches), len(yaws)) {
			pose := sphere.Pose{Yaw: yaws[i] * degreesPerRadian, Pitch: pitches[i] * degreesPerRadian}
			samples = r.appendSample(samples, times[i], pose)
		}
		trace, err := newTrace(samples)
		if err != nil {
			r.Fail("%v", err) // the table adds the line, which identifies the viewer
		}
		viewings = append(viewings, viewing{trace: trace})
	}
	if len(viewings) == 0 {
		return nil, fmt.Errorf("it has a line of times but no viewer: %s", formatsHint)
	}
	return viewings, nil
}

// readLine reads every field of the current row as a number from low to high. meaning describes a field in errors.
func (r *reader) readLine(meaning string, low, high float64) []float64 {
	values := make([]float64, len(r.Fields))
	for i := range values {
		values[i] = r.Number(i, meaning, low, high)
	}
	return values
}

// readLoSeconds reads the frame number that starts each of Lo's rows, counted from 1, and returns its time.
func (r *reader) readLoSeconds() float64 {
	frame := r.WholeNumber(0, "a frame number", maxSeconds*loFrameRate)
	return max(frame-1, 0) / loFrameRate
}

// readLo reads Lo's orientation files. A row has the frame, a position, three raw angles and three calibrated angles,
// in degrees.
func (r *reader) readLo() ([]viewing, error) {
	var seen angleRange
	viewings, err := r.readSingleViewer(func() (float64, sphere.Pose) {
		r.ExpectFields(loFields)
		pose := r.readAngles(loCalibratedAngles)
		seen.include(pose)
		return r.readLoSeconds(), pose
	})
	if err != nil {
		return nil, err
	}
	if seen.looksLikeRadians() {
		return nil, fmt.Errorf("%s, but this format is in degrees: "+
			"convert them, or use CSV with the header time,yaw_rad,pitch_rad", radiansHint)
	}
	return viewings, nil
}

// readLoTiles reads Lo's tile files. A row has the frame, and then the tiles in view, which count from 1 in a 10×20
// grid. The gaze is taken to be the middle of their area.
func (r *reader) readLoTiles() ([]viewing, error) {
	grid := sphere.Grid{Rows: 10, Cols: 20}
	viewings, err := r.readSingleViewer(func() (float64, sphere.Pose) {
		var sum sphere.Vec
		fields := max(len(r.Fields), 2) // a row without a tile fails on its missing second field
		for field := 1; field < fields; field++ {
			tile := int(r.Number(field, "a tile", 1, float64(grid.Tiles()))) - 1
			yaw, pitch := grid.Centre(tile)
			relativeArea := math.Cos(pitch / degreesPerRadian)
			sum = sum.Plus(sphere.Direction(yaw, pitch), relativeArea)
		}
		yaw, pitch := sum.Angles()
		return r.readLoSeconds(), sphere.Pose{Yaw: yaw, Pitch: pitch}
	})
	if err != nil {
		return nil, err
	}
	viewings[0].estimatedFromTiles = true
	return viewings, nil
}

// readWu reads Wu's files. A row has the clock, the playback time, a quaternion x, y, z, w and a position. If a header
// has a title for every field, it may give them in another order.
func (r *reader) readWu() ([]viewing, error) {
	timeField := 1
	rotation := quaternionFields{x: 2, y: 3, z: 4, w: 5}
	width := len(r.Fields)
	if len(r.Header) == width {
		columns := []struct {
			title string
			field *int
		}{
			{title: "playbacktime", field: &timeField},
			{title: "unitquaternion.x", field: &rotation.x},
			{title: "unitquaternion.y", field: &rotation.y},
			{title: "unitquaternion.z", field: &rotation.z},
			{title: "unitquaternion.w", field: &rotation.w},
		}
		for _, column := range columns {
			*column.field = slices.Index(r.Header, column.title)
			if *column.field < 0 {
				return nil, fmt.Errorf("its header lacks the column %s", column.title)
			}
		}
	}

	return r.readSingleViewer(func() (float64, sphere.Pose) {
		r.ExpectFields(width)
		seconds := r.readSeconds(timeField)
		return seconds, r.readQuaternion(rotation).poseInUnityAxes()
	})
}

// readNasrabadi reads Nasrabadi's files. A row has the time, a quaternion x, y, z, w and a view vector, which is not
// used.
func (r *reader) readNasrabadi() ([]viewing, error) {
	return r.readSingleViewer(func() (float64, sphere.Pose) {
		r.ExpectFields(nasrabadiFields)
		seconds := r.readSeconds(0)
		return seconds, r.readQuaternion(nasrabadiQuaternion).poseInUnityAxes()
	})
}

// readCorbillon reads Corbillon's files. A row has the time, the frame and a quaternion w, x, y, z.
func (r *reader) readCorbillon() ([]viewing, error) {
	return r.readSingleViewer(func() (float64, sphere.Pose) {
		r.ExpectFields(corbillonFields)
		seconds := r.readSeconds(0)
		return seconds, r.readQuaternion(corbillonQuaternion).poseInCorbillonAxes()
	})
}
