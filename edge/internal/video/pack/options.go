package pack

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"time"
	"unicode"

	"github.com/panotile/panotile/edge/internal/video/source"
	"github.com/panotile/panotile/edge/internal/video/x264"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
)

// The range of Options.Segment.
const (
	MinSegment = 100 * time.Millisecond
	MaxSegment = 10 * time.Second
)

// Effort says how much processor time a pack may spend to save the viewers' bytes.
type Effort string

// The efforts.
const (
	Fast   Effort = "fast"   // the standard rendition alone, by default in three qualities
	Normal Effort = "normal" // the compact rendition too
	Best   Effort = "best"   // the same, with a more thorough encoder
)

// fiveRowHeight is the height of one eye, in pixels, from which the default grid has five rows. Five rows keep a
// level viewport out of the polar tiles, but in a smaller picture their guard bands cost as much as that saves.
const fiveRowHeight = 1440

// Options say what to pack, and how. Only Source and Library are required.
type Options struct {
	Source  string // a video file
	Library string // a folder, made if need be
	ID      string // the video's folder and address; by default, the file's name without its extension
	Title   string // what viewers see; by default, the ID

	Grid    sphere.Grid   // the rows and columns of tiles; by default, GridFor the source
	Segment time.Duration // rounded to whole frames; by default 1 s, or half that for the largest pictures
	Effort  Effort        // by default Normal
	// Ladder has the H.264 quantiser of each quality, from the highest number (the worst quality) down. By default it
	// is the usual one for the effort, or a coarser one if the source needs that.
	Ladder []int

	// These describe the source, and are detected where they are zero. source.Hints explains each.
	Stereo     manifest.Stereo
	Projection source.Projection
	Faces      string
	FOV        float64
	FPS        float64
	Sound      string
	Unseen     bool

	Saliency string // a file of saliency maps; by default they are measured from the frames
	CNN      string // the file of the model that scores the maps; by default, the bundled one

	// Hurried makes the effort Normal use a quicker encoder, for a video that someone is waiting to watch. It does not
	// make a packed video count as out of date.
	Hurried bool

	// Excerpt, if not zero, packs no more than this from the start, and no sound.
	Excerpt time.Duration

	// SourceKey, if not empty, identifies the source's content for Current, in place of the file's size, time and
	// bytes. It suits a source that is made on demand.
	SourceKey string

	// Note is called with what was detected, and why. Calls of Note and Progress never overlap.
	Note func(source.Note)
	// Progress is called with the frames done and expected. total is an estimate, or 0, until the last call, in
	// which the two are equal.
	Progress func(done, total int)

	// defaultSegment is set if Segment was filled in by WithDefaults, and so may be halved for large pictures.
	defaultSegment bool
	// defaultEffort is set if Effort was filled in by WithDefaults.
	defaultEffort bool
}

// WithDefaults returns the options with every default filled in that does not depend on the source's content.
func (o Options) WithDefaults() Options {
	o.ID = cmp.Or(o.ID, defaultID(o.Source))
	o.Title = cmp.Or(o.Title, o.ID)
	if o.Effort == "" {
		o.Effort = Normal
		o.defaultEffort = true
	}
	if o.Segment == 0 {
		o.Segment = time.Second
		o.defaultSegment = true
	}
	if o.Note == nil {
		o.Note = func(source.Note) {}
	}
	if o.Progress == nil {
		o.Progress = func(int, int) {}
	}
	return o
}

// Hints returns the options that describe the source.
func (o Options) Hints() source.Hints {
	return source.Hints{
		Projection: o.Projection,
		Stereo:     o.Stereo,
		Faces:      o.Faces,
		FOV:        o.FOV,
		FPS:        o.FPS,
		Sound:      o.Sound,
		Unseen:     o.Unseen,
	}
}

// GridFor returns the default grid for a picture whose eyes are each height pixels high.
func GridFor(height int) sphere.Grid {
	if height >= fiveRowHeight {
		return sphere.Grid{Rows: 5, Cols: 8}
	}
	return sphere.Grid{Rows: 4, Cols: 8}
}

// defaultID returns a valid video ID that is as close as possible to a file's name without its extension.
func defaultID(path string) string {
	name := filepath.Base(path)
	name = strings.TrimSuffix(name, filepath.Ext(name))
	name = strings.Map(replaceForbiddenRune, name)

	name = name[:min(len(name), manifest.MaxIDBytes)]
	name = strings.ToValidUTF8(name, "") // the cut may have split a character
	name = strings.Trim(name, ". ")

	if manifest.CheckID(name) != nil {
		return "video"
	}
	return name
}

// replaceForbiddenRune maps a character that no ID may hold to an underscore.
func replaceForbiddenRune(r rune) rune {
	if unicode.IsControl(r) || r == unicode.ReplacementChar || r == '\\' {
		return '_'
	}
	return r
}

// Check reports options that would fail for any source. Call it on the result of WithDefaults.
func (o Options) Check() error {
	if err := o.Hints().Check(); err != nil {
		return err
	}
	switch {
	case o.Library == "":
		return errors.New("no library to pack into; give a folder with --out")
	case o.Segment < MinSegment || o.Segment > MaxSegment:
		return fmt.Errorf("a segment of %v is out of range; use %v to %v", o.Segment, MinSegment, MaxSegment)
	case o.Effort != Fast && o.Effort != Normal && o.Effort != Best:
		return fmt.Errorf("there is no effort %.40q; use fast, normal or best", o.Effort)
	case len(o.Title) > manifest.MaxTitleBytes:
		return fmt.Errorf("the title is over the limit of %d bytes; shorten it", manifest.MaxTitleBytes)
	}
	if err := checkLadder(o.Ladder); err != nil {
		return err
	}
	if o.Grid == (sphere.Grid{}) {
		return nil // the default grid is chosen later
	}
	return o.Grid.Validate()
}

// checkLadder requires a short enough list of valid quantisers, each lower than the one before.
func checkLadder(ladder []int) error {
	if len(ladder) > manifest.MaxQualities {
		return fmt.Errorf("the ladder has %d qualities; use at most %d", len(ladder), manifest.MaxQualities)
	}
	for i, qp := range ladder {
		inRange := qp >= x264.MinQP && qp <= x264.MaxQP
		falling := i == 0 || qp < ladder[i-1]
		if !inRange || !falling {
			return fmt.Errorf("the ladder %v is not a falling list of quantisers from %d to %d; try 36,31,27,23",
				ladder, x264.MaxQP, x264.MinQP)
		}
	}
	return nil
}
