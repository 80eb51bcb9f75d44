package bytesbench

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/panotile/panotile/edge/internal/video/pack"
	"github.com/panotile/panotile/edge/internal/video/source"
	"github.com/panotile/panotile/edge/internal/video/yuv"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

// clip is the start of a video, packed, and the means to read the very frames that
// the packager cut its tiles from. It has no sound, which would cost both sides the same.
type clip struct {
	source   *source.Video
	manifest *manifest.Manifest // of the rendition that is played
	pages    []*manifest.Page   // that rendition's index
	folder   string             // of the packed video

	// width and height are those of one eye, after the packager has rescaled it to equal tiles.
	width, height int
	// frames is how many the viewers' loop has: the whole segments of the packed video.
	frames int
	// identity differs between any two clips whose frames may differ.
	identity string
}

// packClip packs up to length of a video into a library, unless it is there already.
func packClip(ctx context.Context, o pack.Options, length time.Duration, library string) (*clip, error) {
	video, err := source.Inspect(ctx, o.Source, o.Hints())
	if err != nil {
		return nil, err
	}
	o.Excerpt, err = wholeKeyIntervals(video, length)
	if err != nil {
		return nil, err
	}
	video.Shorten(o.Excerpt)

	info, err := os.Stat(o.Source)
	if err != nil {
		return nil, err
	}
	sourceID := hashOf(o.Source, info.Size(), info.ModTime().UnixNano(), o.Hints(), o.Excerpt)
	o.Library = library
	o.ID = hashOf(sourceID, o.Grid, o.Segment, o.Ladder, cmp.Or(o.Effort, pack.Normal))
	m, current := pack.Current(o)
	if !current {
		m, err = pack.Run(ctx, o)
		if err != nil {
			return nil, err
		}
	}

	c := &clip{
		source:   video,
		manifest: m,
		folder:   filepath.Join(library, o.ID),
		width:    m.Tile.Width * m.Grid.Cols,
		height:   m.Tile.Height * m.Grid.Rows,
		frames:   m.Frames / m.SegmentFrames * m.SegmentFrames,
	}
	if c.frames < keyIntervalFrames(video.Rate) {
		return nil, tooShort(video)
	}
	c.identity = hashOf(sourceID, c.width, c.height, c.frames)
	return c, nil
}

// wholeKeyIntervals returns the longest time, up to length, that is a whole number of
// the rivals' key intervals. A part of one would charge the rivals for an extra key frame.
func wholeKeyIntervals(video *source.Video, length time.Duration) (time.Duration, error) {
	intervalFrames := keyIntervalFrames(video.Rate)
	frameSeconds := float64(video.Rate.Den) / float64(video.Rate.Num)
	intervals := int(length / keyInterval)
	if video.Seconds > 0 { // a file need not declare its length
		declaredFrames := int(math.Round(video.Seconds / frameSeconds))
		intervals = min(intervals, declaredFrames/intervalFrames)
	}
	if intervals == 0 {
		return 0, tooShort(video)
	}
	seconds := float64(intervals*intervalFrames) * frameSeconds
	return time.Duration(seconds * float64(time.Second)), nil
}

func tooShort(video *source.Video) error {
	return fmt.Errorf("%q is too short to measure: give a video of %v or more", video.Path, keyInterval)
}

// hashOf returns a short name that stands for some values.
func hashOf(values ...any) string {
	return fmt.Sprintf("%016x", xxhash.Sum64String(fmt.Sprintln(values...)))
}

// chooseRendition takes the compact rendition if it is wanted and there is one, and reads the index.
func (c *clip) chooseRendition(wantCompact bool) error {
	if rendition := c.manifest.CompactRendition(); wantCompact && rendition != nil {
		c.manifest = rendition
	}
	for number := range c.manifest.Pages {
		data, err := c.readFile(track.File{Kind: track.Page, Segment: uint32(number)})
		if err != nil {
			return err
		}
		page, err := c.manifest.ParsePage(number, data)
		if err != nil {
			return err
		}
		c.pages = append(c.pages, page)
	}
	return nil
}

func (c *clip) renditionName() string {
	if c.manifest.IsCompact() {
		return "compact"
	}
	return "standard"
}

func (c *clip) segments() int { return c.frames / c.manifest.SegmentFrames }

// patchPictures is how many pictures a patch has: one for each eye in each frame of a segment.
func (c *clip) patchPictures() int { return c.manifest.SegmentFrames * c.manifest.Eyes() }

func (c *clip) length() time.Duration { return c.manifest.TimeOf(c.frames) }

// frameRows is the height of a frame, which has the eyes one above the other.
func (c *clip) frameRows() int { return c.height * c.manifest.Eyes() }

// newFrame returns a buffer for one frame in yuv420p.
func (c *clip) newFrame() []byte { return make([]byte, yuv.PictureBytes(c.width, c.frameRows())) }

// decode starts reading the clip's frames from its source.
func (c *clip) decode(ctx context.Context) (*source.Decoder, error) {
	return c.source.Decode(ctx, c.width, c.height, "")
}

// rateArg returns the clip's frame rate as ffmpeg takes it.
func (c *clip) rateArg() string {
	return fmt.Sprintf("%d/%d", c.manifest.Rate.Num, c.manifest.Rate.Den)
}

// rawOutputArgs returns the arguments with which ffmpeg writes what it decodes to its standard output. The pictures
// are timed afresh, so that ffmpeg neither drops nor repeats one.
func (c *clip) rawOutputArgs() []string {
	retime := fmt.Sprintf("settb=%d/%d,setpts=N", c.manifest.Rate.Den, c.manifest.Rate.Num)
	return []string{"-vf", retime, "-r", c.rateArg(), "-f", "rawvideo", "pipe:1"}
}
