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

// Options say what to pack, and how. Only Source and Library are required.
type Options struct {
	Source  string // a video file
	Library string // a folder, made if need be
	ID      string // by default, the file's name without its extension
	Title   string // by default, the ID

	Grid       sphere.Grid       // by default, GridFor the source
	Segment    time.Duration     // rounded to whole frames; by default 1 s, or half that for the largest pictures
	Ladder     []int             // the H.264 quantiser of each quality, from the highest number down
	Stereo     manifest.Stereo   // by default, detected
	Projection source.Projection // by default, detected
	Faces      string            // this and the next four are as in source.Hints
	FOV, FPS   float64
	Sound      string
	Unseen     bool
	Saliency   string // a file of maps; by default they are measured from the frames
	CNN        string // the file of the model that scores them; by default, the bundled one
	// Excerpt, if not zero, packs no more than this from the start, and no sound.
	Excerpt time.Duration

	// SourceKey stands for the source's content in Current, in place of the
	// file's size, time and bytes. It suits a source that is made on demand.
	SourceKey string

	// Note is told what was detected, and why. Progress is told the frames done
	// and expected; the second is an estimate or 0 until the last call, where the
	// two are equal. Calls never overlap.
	Note     func(source.Note)
	Progress func(done, total int)

	defaultSegment bool
}

// WithDefaults returns the options with every one that has a default filled in.
func (o Options) WithDefaults() Options {
	o.ID = cmp.Or(o.ID, defaultID(o.Source))
	o.Title = cmp.Or(o.Title, o.ID)
	if o.Segment == 0 {
		o.Segment, o.defaultSegment = time.Second, true
	}
	if len(o.Ladder) == 0 {
		o.Ladder = []int{36, 31, 27, 23}
	}
	if o.Note == nil {
		o.Note = func(source.Note) {}
	}
	if o.Progress == nil {
		o.Progress = func(int, int) {}
	}
	return o
}

// Hints returns what the options say of the source.
func (o Options) Hints() source.Hints {
	return source.Hints{Projection: o.Projection, Stereo: o.Stereo, Faces: o.Faces, FOV: o.FOV, FPS: o.FPS, Sound: o.Sound, Unseen: o.Unseen}
}

// GridFor returns the default grid for pictures of so many rows an eye. Five rows keep a
// level view out of the polar ones, but in a small picture their guard bands cost as much as that saves.
func GridFor(height int) sphere.Grid {
	if height >= 1440 {
		return sphere.Grid{Rows: 5, Cols: 8}
	}
	return sphere.Grid{Rows: 4, Cols: 8}
}

// defaultID returns a valid ID, as close to the file's name as can be.
func defaultID(path string) string {
	name := filepath.Base(path)
	name = strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || r == unicode.ReplacementChar || r == '\\' {
			return '_'
		}
		return r
	}, strings.TrimSuffix(name, filepath.Ext(name)))
	name = strings.Trim(strings.ToValidUTF8(name[:min(len(name), manifest.MaxIDBytes)], ""), ". ")
	if manifest.CheckID(name) != nil {
		return "video"
	}
	return name
}

// Check reports options that would fail for any source. It takes them with their defaults.
func (o Options) Check() error {
	if err := o.Hints().Check(); err != nil {
		return err
	}
	switch {
	case o.Library == "":
		return errors.New("no library to pack into; give a folder with --out")
	case o.Segment < MinSegment || o.Segment > MaxSegment:
		return fmt.Errorf("a segment of %v is out of range; use %v to %v", o.Segment, MinSegment, MaxSegment)
	case len(o.Title) > manifest.MaxTitleBytes:
		return fmt.Errorf("the title is over the limit of %d bytes; shorten it", manifest.MaxTitleBytes)
	case len(o.Ladder) > manifest.MaxQualities:
		return fmt.Errorf("the ladder has %d qualities; use at most %d", len(o.Ladder), manifest.MaxQualities)
	}
	for i, qp := range o.Ladder {
		if qp < x264.MinQP || qp > x264.MaxQP || i > 0 && qp >= o.Ladder[i-1] {
			return fmt.Errorf("the ladder %v is not a falling list of quantisers from %d to %d; try 36,31,27,23", o.Ladder, x264.MaxQP, x264.MinQP)
		}
	}
	if o.Grid == (sphere.Grid{}) {
		return nil
	}
	return o.Grid.Validate()
}
