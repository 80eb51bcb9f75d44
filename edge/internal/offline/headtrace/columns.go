// This file reads CSV whose header names the columns, such as time,viewer,video,yaw_deg,pitch_deg. One file may hold
// any number of viewers and videos.

package headtrace

import (
	"fmt"
	"slices"
	"strings"
)

// columnLayout says which fields of a row hold what.
type columnLayout struct {
	time      int
	angles    angleFields
	angleUnit string // as the header gives it, or empty, which means degrees
	video     int    // or noField
	viewer    int    // or noField
}

// findColumn returns the field whose title is name, and the suffix that follows the name, as in "yaw_deg" or
// "yaw (rad)". The suffix must be empty or one of those given. The field is noField if there is no such title.
func (r *reader) findColumn(name string, suffixes ...string) (field int, suffix string) {
	field = noField
	for i, title := range r.Header {
		rest, hasName := strings.CutPrefix(title, name)
		rest = strings.Trim(rest, "_ ()[]")
		matches := hasName && (rest == "" || slices.Contains(suffixes, rest))
		if !matches {
			continue
		}
		if field != noField {
			r.Fail("the header has two columns for %s: remove one", name)
		}
		field = i
		suffix = rest
	}
	return field, suffix
}

// findLayout finds the columns in the header. Time, yaw and pitch are required, and all angles must have one unit.
func (r *reader) findLayout() (columnLayout, error) {
	angleUnits := []string{"deg", "degrees", "°", "rad", "radians"}
	time, _ := r.findColumn("time", "s", "seconds")
	yaw, yawUnit := r.findColumn("yaw", angleUnits...)
	pitch, pitchUnit := r.findColumn("pitch", angleUnits...)
	roll, rollUnit := r.findColumn("roll", angleUnits...)
	video, _ := r.findColumn("video", "id")
	viewer, _ := r.findColumn("viewer", "id")
	if viewer == noField {
		viewer, _ = r.findColumn("user", "id")
	}

	if time == noField || yaw == noField || pitch == noField {
		return columnLayout{}, fmt.Errorf("its header lacks time (in seconds), yaw or pitch: %s", formatsHint)
	}
	if pitchUnit != yawUnit || (roll != noField && rollUnit != yawUnit) {
		return columnLayout{}, fmt.Errorf("its angles have different units: %s", formatsHint)
	}
	return columnLayout{
		time:      time,
		angles:    angleFields{yaw: yaw, pitch: pitch, roll: roll, inRadians: strings.HasPrefix(yawUnit, "rad")},
		angleUnit: yawUnit,
		video:     video,
		viewer:    viewer,
	}, nil
}

// readColumns returns a trace for each pair of a video and a viewer, in the order of their first rows.
func (r *reader) readColumns() ([]viewing, error) {
	layout, err := r.findLayout()
	if err != nil {
		return nil, err
	}

	type viewingKey struct{ video, viewer string }
	var keys []viewingKey
	samples := map[viewingKey][]sample{}
	var seen angleRange
	for r.Next() {
		if len(r.Fields) > len(r.Header) { // a shorter row is fine, if it has the fields that are read
			r.ExpectFields(len(r.Header))
		}
		key := viewingKey{video: r.Text(layout.video), viewer: r.Text(layout.viewer)}
		if samples[key] == nil {
			keys = append(keys, key)
		}
		pose := r.readAngles(layout.angles)
		seconds := r.readSeconds(layout.time)
		seen.include(pose)
		samples[key] = r.appendSample(samples[key], seconds, pose)
	}
	if layout.angleUnit == "" && seen.looksLikeRadians() {
		return nil, fmt.Errorf("%s: name the columns yaw_rad and pitch_rad, or yaw_deg and pitch_deg", radiansHint)
	}

	var viewings []viewing
	for _, key := range keys {
		trace, err := newTrace(samples[key])
		if err != nil {
			return nil, fmt.Errorf("viewer %.40q: %w", key.viewer, err)
		}
		// The name is cloned so that it does not keep the rest of its row in memory.
		viewings = append(viewings, viewing{video: strings.Clone(key.video), trace: trace})
	}
	return viewings, nil
}
