package headtrace

import (
	"cmp"
	"fmt"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/panotile/panotile/edge/internal/support/textfile"
)

// Limits of head traces.
const (
	// MaxSamples is the most poses that Load holds, at 16 bytes each.
	MaxSamples = 50_000_000
	// maxSeconds is the latest time in a video. A float32 still tells 8 ms apart there.
	maxSeconds = 24 * 3600
)

// viewerTag is what the public data sets add to a video's name in a viewer's file.
var viewerTag = regexp.MustCompile(`(?i)[-_ ](user|viewer)[-_ ]?\d+([-_ ](orientation|tile))?$`)

// Load reads a file, or all those under a folder, and knows each one's format
// by its content.
func Load(path string) (*Set, error) {
	videos, room := map[string][]*Trace{}, MaxSamples
	exact := map[string]bool{} // Lo's viewers that have an orientation file
	rough := map[string]viewing{}
	skipped, err := textfile.Walk(path, func(file string, t *textfile.Table) error {
		r := &reader{Table: t, room: room}
		if err := r.read(); err != nil {
			return err
		}
		room = r.room
		for _, v := range r.viewings {
			v.video = cmp.Or(v.video, videoName(file))
			if stem := textfile.Stem(file); r.rough {
				rough[strings.TrimSuffix(stem, "_tile")] = v
			} else {
				videos[v.video], exact[strings.TrimSuffix(stem, "_orientation")] = append(videos[v.video], v.trace), true
			}
		}
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("cannot read head traces: %w", err)
	}
	for _, viewer := range slices.Sorted(maps.Keys(rough)) {
		if v := rough[viewer]; !exact[viewer] {
			videos[v.video] = append(videos[v.video], v.trace)
		}
	}
	if len(videos) == 0 {
		return nil, fmt.Errorf("%s holds no head traces: %s", path, formats)
	}
	set := &Set{Skipped: skipped}
	for _, name := range slices.Sorted(maps.Keys(videos)) {
		set.Videos = append(set.Videos, Video{name, videos[name]})
	}
	return set, nil
}

// videoName is a file's name without the viewer's, which is either a tag at its
// end or the name of its folder at its start.
func videoName(file string) string {
	stem := textfile.Stem(file)
	if tag := viewerTag.FindString(stem); tag != "" {
		return cmp.Or(strings.TrimSuffix(stem, tag), stem)
	}
	return cmp.Or(strings.TrimPrefix(stem, filepath.Base(filepath.Dir(file))+"_"), stem)
}
