// This file recognises the format of a file of head traces, and has what the readers of all formats share.

package headtrace

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/panotile/panotile/edge/internal/support/textfile"
	"github.com/panotile/panotile/shared/sphere"
)

// formatsHint ends the errors about files of no known format.
const formatsHint = "use CSV with the header time,yaw_deg,pitch_deg, " +
	"or the files of Lo, Wu, Corbillon, Nasrabadi or their 10 Hz aggregate"

const degreesPerRadian = 180 / math.Pi

// The largest angles that a file may hold, in degrees.
const (
	maxYaw   = 540 // calibration adds an offset to a yaw, and does not wrap the sum
	maxPitch = 180
	maxRoll  = 360
)

// noField is the index of a field that a file lacks.
const noField = -1

// viewing is one trace of a file.
type viewing struct {
	video              string // empty unless the file's content names it
	trace              *Trace
	estimatedFromTiles bool // the file has no poses, only the tiles in view
}

// reader reads one file. Its table keeps the first error in the rows and then stops, so the methods that read fields
// return none, and read checks for one at the end.
type reader struct {
	*textfile.Table
	sampleBudget int // how many more samples may be read
}

// read returns the file's traces.
func (r *reader) read() ([]viewing, error) {
	viewings, err := r.readDetectedFormat()
	// An error in a row comes first, since it names the line, and may be the cause of any other.
	if rowErr := r.Err(); rowErr != nil {
		return nil, rowErr
	}
	return viewings, err
}

// readDetectedFormat reads the file in the format that its header and first row suggest.
func (r *reader) readDetectedFormat() ([]viewing, error) {
	fields := len(r.Fields)
	startsWithWuClock := fields == wuFields && strings.Contains(r.Fields[0], ":")
	switch {
	case r.hasTitle("tile numbers"):
		return r.readLoTiles()
	case r.hasTitle("yaw"):
		return r.readColumns()
	case r.hasTitle("unitquaternion") || startsWithWuClock:
		return r.readWu()
	case r.isAggregateTimeline():
		return r.readAggregate()
	case fields == loFields:
		return r.readLo()
	case fields == corbillonFields && r.hasUnitQuaternionAt(corbillonQuaternion.w):
		return r.readCorbillon()
	case fields == nasrabadiFields && r.hasUnitQuaternionAt(nasrabadiQuaternion.x):
		return r.readNasrabadi()
	default:
		firstRow := strings.Join(r.Fields, " ")
		return nil, fmt.Errorf("%w, going by its first row, %.60q: %s", textfile.ErrUnknown, firstRow, formatsHint)
	}
}

// hasTitle reports whether a column's title, in lower case, starts with a prefix.
func (r *reader) hasTitle(prefix string) bool {
	return slices.ContainsFunc(r.Header, func(title string) bool { return strings.HasPrefix(title, prefix) })
}

// appendSample appends a sample, and counts it against the budget.
func (r *reader) appendSample(samples []sample, seconds float64, pose sphere.Pose) []sample {
	r.sampleBudget--
	if r.sampleBudget < 0 {
		r.Fail("the traces have over %d samples together: use fewer files", MaxSamples)
	}
	return append(samples, newSample(seconds, pose))
}

// readSingleViewer reads a file of one viewer, in which readRow gives each row's sample.
func (r *reader) readSingleViewer(readRow func() (seconds float64, pose sphere.Pose)) ([]viewing, error) {
	var samples []sample
	for r.Next() {
		seconds, pose := readRow()
		samples = r.appendSample(samples, seconds, pose)
	}
	trace, err := newTrace(samples)
	if err != nil {
		return nil, err
	}
	return []viewing{{trace: trace}}, nil
}

// readSeconds reads a time in the video from a field of the current row.
func (r *reader) readSeconds(field int) float64 {
	return r.Number(field, "a time in seconds from the video's start", 0, maxSeconds)
}

// angleFields says where a row has the angles of a pose, and in which unit.
type angleFields struct {
	yaw, pitch, roll int // roll may be noField
	inRadians        bool
}

// readAngles reads a pose from the current row, and returns it in degrees.
func (r *reader) readAngles(fields angleFields) sphere.Pose {
	unit := "degrees"
	toDegrees := 1.0
	if fields.inRadians {
		unit = "radians, not degrees"
		toDegrees = degreesPerRadian
	}

	var pose sphere.Pose
	pose.Yaw = toDegrees * r.Number(fields.yaw, "a yaw in "+unit, -maxYaw/toDegrees, maxYaw/toDegrees)
	pose.Pitch = toDegrees * r.Number(fields.pitch, "a pitch in "+unit, -maxPitch/toDegrees, maxPitch/toDegrees)
	if fields.roll != noField {
		pose.Roll = toDegrees * r.Number(fields.roll, "a roll in "+unit, -maxRoll/toDegrees, maxRoll/toDegrees)
	}
	return pose
}

// Angles in radians stay within 2π of yaw and π/2 of pitch, which these limits round up. Read as degrees, that is less
// than a real head moves.
const (
	radianYawLimit   = 6.3
	radianPitchLimit = 1.6
	radiansHint      = "no yaw is beyond ±6.3 and no pitch beyond ±1.6, so the angles look like radians"
)

// angleRange is the largest absolute yaw and pitch of some poses. It reveals radians that were read as degrees.
type angleRange struct{ yaw, pitch float64 }

func (a *angleRange) include(pose sphere.Pose) {
	a.yaw = max(a.yaw, math.Abs(pose.Yaw))
	a.pitch = max(a.pitch, math.Abs(pose.Pitch))
}

// looksLikeRadians reports whether the head moved, but no further than angles in radians can.
func (a angleRange) looksLikeRadians() bool {
	moved := a != angleRange{}
	return moved && a.yaw <= radianYawLimit && a.pitch <= radianPitchLimit
}
