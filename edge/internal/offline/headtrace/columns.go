package headtrace

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/panotile/panotile/shared/sphere"
)

const likeRadians = "no yaw is beyond ±6.3 and no pitch beyond ±1.6, so the angles look like radians"

// extent is how far some poses reach from straight ahead.
type extent struct{ yaw, pitch float64 }

func (e *extent) add(p sphere.Pose) {
	e.yaw, e.pitch = max(e.yaw, math.Abs(p.Yaw)), max(e.pitch, math.Abs(p.Pitch))
}

// likeRadians reports whether poses read as degrees moved less than a real head does.
func (e extent) likeRadians() bool { return e != extent{} && e.yaw <= 6.3 && e.pitch <= 1.6 }

// angles reads a pose from the given fields. The roll's may be −1, for none.
func (r *reader) angles(yaw, pitch, roll int, radians bool) (p sphere.Pose) {
	unit, scale := "degrees", 1.0
	if radians {
		unit, scale = "radians, not degrees", degrees
	}
	// Calibration adds an offset to a yaw, and does not wrap the sum.
	p.Yaw = scale * r.Number(yaw, "a yaw in "+unit, -540/scale, 540/scale)
	p.Pitch = scale * r.Number(pitch, "a pitch in "+unit, -180/scale, 180/scale)
	if roll >= 0 {
		p.Roll = scale * r.Number(roll, "a roll in "+unit, -360/scale, 360/scale)
	}
	return p
}

// column finds a quantity in the header, and the unit that follows its name, as
// in "yaw_deg" or "Yaw (rad)". It returns −1 if there is none.
func (r *reader) column(name string, units ...string) (at int, unit string) {
	at = -1
	for i, title := range r.Header {
		rest, ok := strings.CutPrefix(title, name)
		if rest = strings.Trim(rest, "_ ()[]"); ok && (rest == "" || slices.Contains(units, rest)) {
			if at >= 0 {
				r.Fail("the header has two columns for %s: remove one", name)
			}
			at, unit = i, rest
		}
	}
	return at, unit
}

// readColumns reads CSV whose header names the columns, for any number of
// viewers and videos.
func (r *reader) readColumns() error {
	units := []string{"deg", "degrees", "°", "rad", "radians"}
	seconds, _ := r.column("time", "s", "seconds")
	yaw, unit := r.column("yaw", units...)
	pitch, pitchUnit := r.column("pitch", units...)
	roll, rollUnit := r.column("roll", units...)
	video, _ := r.column("video", "id")
	viewer, _ := r.column("viewer", "id")
	if viewer < 0 {
		viewer, _ = r.column("user", "id")
	}
	if seconds < 0 || yaw < 0 || pitch < 0 {
		return fmt.Errorf("its header lacks time (in seconds), yaw or pitch: %s", formats)
	}
	if pitchUnit != unit || roll >= 0 && rollUnit != unit {
		return fmt.Errorf("its angles have different units: %s", formats)
	}
	type key struct{ video, viewer string }
	var order []key
	var seen extent
	samples := map[key][]sample{}
	for r.Next() {
		if len(r.Fields) > len(r.Header) {
			r.Want(len(r.Header))
		}
		k, p := key{r.Text(video), r.Text(viewer)}, r.angles(yaw, pitch, roll, strings.HasPrefix(unit, "rad"))
		if samples[k] == nil {
			order = append(order, k)
		}
		seen.add(p)
		samples[k] = r.add(samples[k], r.seconds(seconds), p)
	}
	if unit == "" && seen.likeRadians() {
		return fmt.Errorf("%s: name the columns yaw_rad and pitch_rad, or yaw_deg and pitch_deg", likeRadians)
	}
	for _, k := range order {
		if err := r.finish(strings.Clone(k.video), samples[k]); err != nil {
			return fmt.Errorf("viewer %.40q: %w", k.viewer, err)
		}
	}
	return nil
}
