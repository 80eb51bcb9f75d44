package pack

import (
	"bytes"
	"fmt"
	"io/fs"
	"math"
	"math/rand/v2"
	"os"
	"path"
	"slices"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/video/source"
	"github.com/panotile/panotile/edge/internal/video/yuv"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
)

// The tiles of fourScenes.
const (
	stillTile   = iota // never changes
	pannedTile         // moves left by a pixel a frame
	chaoticTile        // shows something new in every frame
	cutTile            // stands still, but cuts to another scene at the start of cutSegment
)

const (
	scenesWidth, scenesHeight = 256, 128
	scenesSegmentFrames       = 10
	cutSegment                = 5
	// scenesErrorLimit is far below the error of a picture that is predicted from a wrong key, which is over 1000.
	scenesErrorLimit = 150
)

// texture returns the luma at a point of one of endless scenes. Each is a lattice of random greys, blended smoothly.
func texture(scene, x, y int) byte {
	const spacing = 8
	grey := func(col, row int) int {
		return int(32 + rand.NewPCG(uint64(scene), uint64(col)<<32|uint64(row)).Uint64()%192)
	}
	col, across := x/spacing, x%spacing
	row, down := y/spacing, y%spacing
	upper := grey(col, row)*(spacing-across) + grey(col+1, row)*across
	lower := grey(col, row+1)*(spacing-across) + grey(col+1, row+1)*across
	return byte((upper*(spacing-down) + lower*down) / (spacing * spacing))
}

// scenesLuma returns the luma at a point of a frame of fourScenes.
func scenesLuma(frame, x, y int) byte {
	tile := y/(scenesHeight/2)*2 + x/(scenesWidth/2)
	switch {
	case tile == pannedTile:
		return texture(0, x+frame, y)
	case tile == chaoticTile:
		return texture(1+frame, x, y)
	case tile == cutTile && frame >= cutSegment*scenesSegmentFrames:
		return texture(1, x, y)
	default:
		return texture(0, x, y)
	}
}

// fourScenes writes a video of so many frames, and returns options that give each of its four scenes a tile.
func fourScenes(t *testing.T, frames int) Options {
	video := fmt.Appendf(nil, "YUV4MPEG2 W%d H%d F25:1 Ip A1:1 C420mpeg2\n", scenesWidth, scenesHeight)
	greyChroma := bytes.Repeat([]byte{128}, scenesWidth*scenesHeight/2)
	for frame := range frames {
		video = append(video, "FRAME\n"...)
		for i := range scenesWidth * scenesHeight {
			video = append(video, scenesLuma(frame, i%scenesWidth, i/scenesWidth))
		}
		video = append(video, greyChroma...)
	}

	// The tag spares the pictures a conversion of their colours, which would round them.
	path := makeSource(t, "v.mp4", "-i "+writeFile(t, "v.y4m", video)+lossless)
	return Options{
		Source:     path,
		Projection: source.Equirect,
		Stereo:     manifest.Mono,
		Grid:       sphere.Grid{Rows: 2, Cols: 2},
		Segment:    scenesSegmentFrames * time.Second / 25,
		Ladder:     []int{30, 24},
	}
}

// keyStarts returns the first segment of each of a tile's keys.
func (p packed) keyStarts(tile uint16) []int {
	var starts []int
	for segment := range p.Segments() {
		if p.page(segment).Lists(track.File{Kind: track.TileKey, Segment: uint32(segment), Tile: tile}) {
			starts = append(starts, segment)
		}
	}
	return starts
}

// checkKeyLives requires the index to count every key's segments rightly, and the folder to hold no other keys.
func (p packed) checkKeyLives() {
	listedKeys := 0
	for segment := range p.Segments() {
		page := p.page(segment)
		for _, file := range pictureFiles(p.Manifest, segment) {
			use := page.KeyUse(file)
			if use.Keyed() && use.Age == 0 {
				listedKeys++
			}

			var next manifest.KeyUse
			if segment+1 < p.Segments() {
				file.Segment++
				next = p.page(segment + 1).KeyUse(file)
			}
			continues := next == manifest.KeyUse{Age: use.Age + 1, Left: use.Left - 1}
			if use.Left > 1 && !continues || use.Left <= 1 && next.Age > 0 {
				p.t.Fatalf("the key use of %s is %+v, after %+v", file, next, use)
			}
		}
	}

	folder := path.Dir(path.Dir(p.Path(track.File{Kind: track.Base})))
	tileKeys, _ := fs.Glob(os.DirFS(p.dir), folder+"/tilekey/*/*/*")
	baseKeys, _ := fs.Glob(os.DirFS(p.dir), folder+"/basekey/*")
	if stored := len(tileKeys) + len(baseKeys); stored != listedKeys {
		p.t.Errorf("the index lists %d keys, and the folder holds %d", listedKeys, stored)
	}
}

// checkScenesBase requires the base of fourScenes to show the right frames, and to have been measured against them. It
// is looser than checkBase, because the index has a sample of rows, and these scenes have much of their error in the
// rows at their edges.
func (p packed) checkScenesBase(frames []yuv.Frame) {
	// The texture's variance is about 1365. A picture of any other frame of the chaotic tile is at least that far off.
	const limit = 1200
	for f, pictures := range p.decode(p.files(track.Base, 0)) {
		segment := int(f.Segment)
		decoded := p.baseError(pictures, frames[segment*p.SegmentFrames:], 0, 0)
		listed := p.page(segment).BaseMSE(segment)
		if slices.Max(decoded) > limit || slices.Max(listed) > limit || slices.Min(listed) == 0 {
			p.t.Errorf("%s has errors of %.0f, listed as %.0f", f, decoded, listed)
		}
	}
}

// checkSummaries requires each page to list its summary, and the summary to be that page's.
func (p packed) checkSummaries() {
	for number := range p.PageCount() {
		file := track.File{Kind: track.Summary, Segment: uint32(number)}
		page := p.page(number * p.PageSegments)
		data := readFile(p.t, p.dir, p.Path(file))
		if err := page.Entry(file).Check(data); err != nil || !bytes.Equal(data, page.MarshalSummary()) {
			p.t.Errorf("the %s is not the page's: %v", file, err)
		}
	}
}

// storedBitrate returns the bit rate of a quality's tiles and their keys, from the sizes of the files.
func (p packed) storedBitrate(quality int) float64 {
	total := 0
	for _, file := range p.files(track.Tile, quality) {
		total += len(p.read(file))
		file.Kind = track.TileKey
		if p.page(int(file.Segment)).Lists(file) {
			total += len(p.read(file))
		}
	}
	return bitsPerByte * float64(total) / p.Length().Seconds()
}

func TestKeysLiveAsLongAsTheirScenes(t *testing.T) {
	testenv.Slow(t)
	const segments = maxBatchSegments + 6 // so that keys outlive a batch
	o := fourScenes(t, segments*scenesSegmentFrames)
	p := packVideo(t, o).compact()

	for tile, want := range map[uint16][]int{stillTile: {0}, chaoticTile: nil, cutTile: {0, cutSegment}} {
		if got := p.keyStarts(tile); !slices.Equal(got, want) {
			t.Errorf("the keys of tile %d start at %v, and should at %v", tile, got, want)
		}
	}
	if use := p.page(0).KeyUse(track.File{Tile: stillTile}); use.Left != segments {
		t.Errorf("the still tile's key serves %d segments of %d", use.Left, segments)
	}
	if starts := p.keyStarts(pannedTile); len(starts) < 2 || len(starts) > segments/2 {
		t.Errorf("a slow pan should get a new key every few segments, and has them at %v", starts)
	}

	p.checkKeyLives()
	p.checkSummaries()
	frames := p.original(o.Source)
	p.checkScenesBase(frames)
	for quality, listed := range p.Qualities {
		p.checkTiles(frames, quality, scenesErrorLimit)
		if stored := p.storedBitrate(quality); math.Abs(stored-float64(listed.Bitrate)) > 1 {
			t.Errorf("quality %d has %.0f bit/s, and is listed with %d", quality, stored, listed.Bitrate)
		}
	}
}

func TestCompactFilesMatchTheirSourceAtEveryExtreme(t *testing.T) {
	testenv.Slow(t)
	const anyError = 255 * 255
	for name, c := range map[string]struct {
		frames int
		change func(*Options)
		limits []float64 // of the error, by quality; the last holds for any further qualities
	}{
		"one frame":                  {frames: 1},
		"less than a segment":        {frames: 7},
		"a last segment of 1 frame":  {frames: 2*scenesSegmentFrames + 1},
		"a last segment of 3 frames": {frames: 2*scenesSegmentFrames + 3},
		"segments of 2 frames":       {frames: 7, change: func(o *Options) { o.FPS, o.Segment = 20, MinSegment }},
		"segments of 5 frames":       {frames: 15, change: func(o *Options) { o.Segment /= 2 }},
		"a single tile":              {frames: 20, change: func(o *Options) { o.Grid = sphere.Grid{Rows: 1, Cols: 1} }},
		"the best effort":            {frames: 22, change: func(o *Options) { o.Effort = Best }},
		"extreme quantisers": {
			frames: 20,
			change: func(o *Options) { o.Ladder = []int{51, 50, 2, 1} },
			limits: []float64{anyError, anyError, 1},
		},
	} {
		t.Run(name, func(t *testing.T) {
			o := fourScenes(t, c.frames)
			o.Ladder = []int{27}
			if c.change != nil {
				c.change(&o)
			}
			limits := c.limits
			if limits == nil {
				limits = []float64{scenesErrorLimit}
			}

			p := packVideo(t, o).compact()
			frames := p.original(o.Source)
			p.checkKeyLives()
			p.checkScenesBase(frames)
			for quality := range p.Qualities {
				p.checkTiles(frames, quality, limits[min(quality, len(limits)-1)])
			}
		})
	}
}

func TestOnlyTheFastEffortLeavesOutTheCompactRendition(t *testing.T) {
	testenv.Slow(t)
	o := fourScenes(t, 20)
	normal := packVideo(t, o)
	o.Effort = Fast
	fast := packVideo(t, o)

	if fast.Compact != nil || slices.Contains(names(t, path.Join(fast.dir, fast.Revision.String())), "compact") {
		t.Error("a fast pack has a compact rendition")
	}
	if normal.Compact == nil || !bytes.Equal(fast.page(0).Marshal(), normal.page(0).Marshal()) {
		t.Error("the standard rendition depends on the effort")
	}
}

func TestAPhotoIsAsSharpInTheCompactRenditionAsInTheStandardOne(t *testing.T) {
	photo := makeSource(t, "v.mp4", "-f lavfi -i mandelbrot=s=256x128 -frames:v 1"+lossless)
	p := packVideo(t, Options{Source: photo, Grid: sphere.Grid{Rows: 1, Cols: 1}})
	best := track.File{Quality: uint8(len(p.Qualities) - 1)}
	standard, compact := p.entry(best).MSE, p.compact().entry(best).MSE
	if compact > 1.25*standard {
		t.Errorf("the best quality has a squared error of %g, and %g in the standard rendition", compact, standard)
	}
}
