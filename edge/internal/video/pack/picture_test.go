package pack

import (
	"bytes"
	"fmt"
	"image/jpeg"
	"math"
	"regexp"
	"runtime"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/video/source"
	"github.com/panotile/panotile/edge/internal/video/yuv"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
)

const lossless = " -c:v libx264 -preset ultrafast -qp 0 -colorspace bt709"

// original decodes a mono or top-bottom source at the packed size, apart from the packager.
func (p packed) original(path string) (frames []yuv.Frame) {
	f := frameShape(p.Manifest)
	words := fmt.Sprintf("-an -s %dx%d -sws_flags bicubic+accurate_rnd -f rawvideo - -i", f.Width, f.Height*f.Eyes)
	raw, _ := runFFmpeg(p.t, nil, words, path)
	for f.Pix = range slices.Chunk(raw, frameBytes(p.Manifest)) {
		frames = append(frames, f)
	}
	if len(frames) != p.Frames {
		p.t.Fatalf("the source has %d frames, and the video %d", len(frames), p.Frames)
	}
	return frames
}

// checkTiles compares every pixel of every tile, guard bands included, with the source.
func (p packed) checkTiles(frames []yuv.Frame, quality int, limit float64) {
	// x264 measures a B picture that is no reference without deblocking it, so its figure is not quite the decoder's.
	tolerance := 0.01
	if p.IsCompact() {
		tolerance = 0.1
	}
	for f, pictures := range p.decode(p.files(track.Tile, quality)) {
		l, tile := p.Tile, int(f.Tile)
		window := yuv.Window{
			X:      tile%p.Grid.Cols*l.Width - l.Guard,
			Y:      tile/p.Grid.Cols*l.Height - l.Guard,
			Width:  l.CodedWidth,
			Height: l.CodedHeight / p.Eyes(),
		}
		var mse float64
		for i, got := range pictures {
			want := frames[int(f.Segment)*p.SegmentFrames+i].AppendWindow(nil, window)
			for at := range l.CodedWidth * l.CodedHeight {
				d := float64(got[at]) - float64(want[at])
				mse += d * d
			}
		}
		mse /= float64(len(pictures) * l.CodedWidth * l.CodedHeight)
		if listed := float64(p.entry(f).MSE); mse > limit || math.Abs(listed-mse) > tolerance*mse+0.02 {
			p.t.Fatalf("%s has an error of %.3f, listed as %.3f", f, mse, listed)
		}
	}
}

// baseError returns, by tile, the error of a segment of the base when it is
// enlarged and moved by some full-size pixels.
func (p packed) baseError(pictures [][]byte, frames []yuv.Frame, moveX, moveY float64) []float64 {
	l, mse := p.Base, make([]float64, p.Grid.Tiles())
	for i, pix := range pictures {
		f := frames[i]
		for row := range f.Height * f.Eyes {
			eye, y := row/f.Height, row%f.Height
			baseY := (float64(y)+0.5+moveY)*float64(l.Height)/float64(f.Height) - 0.5
			top, down := math.Modf(baseY + float64(l.Guard+eye*l.CodedHeight/2))
			for x, want := range f.Luma(eye, y) {
				baseX := (float64(x)+0.5+moveX)*float64(l.Width)/float64(f.Width) - 0.5
				left, across := math.Modf(baseX + float64(l.Guard))
				at := func(dx, dy int) float64 { return float64(pix[(int(top)+dy)*l.CodedWidth+int(left)+dx]) }
				upper := at(0, 0)*(1-across) + at(1, 0)*across
				lower := at(0, 1)*(1-across) + at(1, 1)*across
				d := upper*(1-down) + lower*down - float64(want)
				tilePixels := float64(len(pictures) * f.Eyes * p.Tile.Width * p.Tile.Height)
				mse[y/p.Tile.Height*p.Grid.Cols+x/p.Tile.Width] += d * d / tilePixels
			}
		}
	}
	return mse
}

func mean(values []float64) (sum float64) {
	for _, v := range values {
		sum += v / float64(len(values))
	}
	return sum
}

func (p packed) checkBase(frames []yuv.Frame, outliers int) {
	for f, pictures := range p.decode(p.files(track.Base, 0)) {
		frames := frames[int(f.Segment)*p.SegmentFrames:]
		mse := p.baseError(pictures, frames, 0, 0)
		var off []string
		for tile, listed := range p.page(int(f.Segment)).BaseMSE(int(f.Segment)) {
			if math.Abs(float64(listed)-mse[tile]) > 0.1*mse[tile]+0.5 {
				off = append(off, fmt.Sprintf("%.2f on tile %d, listed as %.2f;", mse[tile], tile, listed))
			}
		}
		if len(off) > outliers {
			p.t.Errorf("%s has errors of %s", f, off)
		}
		if listed := float64(p.entry(f).MSE); math.Abs(listed/mean(mse)-1) > 0.03 {
			p.t.Errorf("%s has an error of %.2f, listed as %.2f", f, mean(mse), listed)
		}
		still := mean(p.baseError(pictures[:1], frames, 0, 0))
		for _, move := range [][2]float64{{0.5, 0}, {-0.5, 0}, {0, 0.5}, {0, -0.5}} {
			if mean(p.baseError(pictures[:1], frames, move[0], move[1])) < still {
				p.t.Errorf("%s fits the tiles better when moved by %v", f, move)
			}
		}
	}
}

// checkRules reads the headers with ffmpeg's parser.
func (p packed) checkRules(files []track.File) {
	_, trace := runFFmpeg(p.t, p.annexB(files), "-v info -f h264 -i - -c copy -bsf:v trace_headers -f null -")
	for field, want := range map[string]string{
		"profile_idc":                          "100",
		"frame_mbs_only_flag":                  "1",
		"pic_order_cnt_type":                   "2",
		"max_num_ref_frames":                   "1",
		"frame_cropping_flag":                  "0",
		"max_num_reorder_frames":               "0",
		"max_dec_frame_buffering":              "1",
		"entropy_coding_mode_flag":             "1",
		"weighted_pred_flag":                   "0",
		"pic_init_qp_minus26":                  "0",
		"num_ref_idx_l0_default_active_minus1": "0",
		"first_mb_in_slice":                    "0",
		"slice_type":                           "5|7",
		"nal_ref_idc":                          "2|3",
		"ref_pic_list_modification_flag_l0":    "0",
		"adaptive_ref_pic_marking_mode_flag":   "0",
		"video_full_range_flag":                "0",
		"colour_primaries":                     "1",
		"transfer_characteristics":             "1",
		"matrix_coefficients":                  "1",
	} {
		all := regexp.MustCompile(` `+field+` +[01]+ = `).FindAllString(trace, -1)
		good := regexp.MustCompile(` `+field+` +[01]+ = (`+want+`)\s`).FindAllString(trace, -1)
		if len(all) == 0 || len(good) != len(all) {
			p.t.Errorf("%s is %s in %d places out of %d", field, want, len(good), len(all))
		}
	}
}

func TestStereoVideoMatchesItsSource(t *testing.T) {
	testenv.Slow(t)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(3)) // three encoders, which share the tiles unevenly
	path := makeSource(t, "v.mp4", "-f lavfi -i testsrc2=s=512x512:r=30000/1001,noise=alls=12 -frames 43"+lossless)
	p := packVideo(t, Options{Source: path, Segment: 500 * time.Millisecond})
	wrongLength := p.Segments() != 3 || p.FramesIn(2) != 13
	if p.Stereo != manifest.TopBottom || wrongLength || p.Base.Width != 128 || p.Audio != nil {
		t.Fatalf("got %+v", p.Manifest)
	}
	frames := p.original(path)
	p.checkBase(frames, 0)
	for q := range p.Qualities {
		p.checkTiles(frames, q, 100)
		if q > 0 && p.Qualities[q].Bitrate < p.Qualities[q-1].Bitrate*5/4 {
			t.Errorf("the ladder is too close: %v", p.Qualities)
		}
	}
	p.compact().checkBase(frames, 0)
	p.compact().checkTiles(frames, 0, 200)
	p.compact().checkTiles(frames, 3, 100)

	p.checkRules(slices.Concat(p.files(track.Tile, 0)[:3], p.files(track.Tile, 2)[93:]))
	p.checkRules(p.files(track.Base, 0))
	c, err := jpeg.DecodeConfig(bytes.NewReader(readFile(t, p.dir, manifest.ThumbnailName)))
	if err != nil || c.Width != 640 || c.Height != 360 {
		t.Errorf("thumbnail: %v, %v", c, err)
	}
}

func TestOddGridsLoseNoRowOrColumn(t *testing.T) {
	testenv.Slow(t)
	// A white border shows whether the outermost pixels survive.
	path := makeSource(t, "v.mp4", "-f lavfi -i testsrc2=s=3840x1920:r=20,drawbox=c=white:t=2 -frames 1"+lossless)
	for _, grid := range []sphere.Grid{{Rows: 5, Cols: 7}, {Rows: 15, Cols: 30}} {
		p := packVideo(t, Options{Source: path, Grid: grid, Segment: MinSegment, Ladder: []int{20}})
		frames := p.original(path)
		p.checkTiles(frames, 0, 3)
		p.compact().checkTiles(frames, 0, 10)
	}
}

func TestRealFootageMatchesItsSource(t *testing.T) {
	footage := testenv.Shared(t, "data/video/overpass_2048x1024.mp4")
	path := makeSource(t, "v.mp4", "-i "+footage+" -frames:v 15 -s 1024x512 -an"+lossless)
	p := packVideo(t, Options{Source: path, Segment: 500 * time.Millisecond, Ladder: []int{30}})
	frames := p.original(path)
	p.checkBase(frames, 3) // sampled rows misjudge an error that is all in one row of one frame
	p.checkTiles(frames, 0, 40)
	p.compact().checkTiles(frames, 0, 80)
}

func TestATileDoesNotDependOnTheOthers(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1)) // one encoder for both tiles
	const left = "-f lavfi -i testsrc2=s=256x128:d=0.6,drawbox=w=112:c=gray:t=fill"
	var pictures [2][][]byte
	withNoise := left + ",split[a][b];[b]crop=80:96:16:16,noise=alls=90:allf=t[n];[a][n]overlay=16:16"
	for i, graph := range []string{left + "[v];[v]null", withNoise} {
		o := Options{
			Source:  makeSource(t, "v.mp4", graph+lossless),
			Grid:    sphere.Grid{Rows: 1, Cols: 2},
			Segment: 200 * time.Millisecond,
			Ladder:  []int{30},
			Effort:  Fast,
		}
		p := packVideo(t, o)
		pictures[i] = p.decode(p.files(track.Tile, 0))[track.File{Segment: 1, Tile: 1}]
	}
	if len(pictures[0]) != 5 || !slices.EqualFunc(pictures[0], pictures[1], bytes.Equal) {
		t.Error("noise in the left tile changed the right one")
	}
}

func TestColoursAndEyes(t *testing.T) {
	testenv.Slow(t)
	// The colours at 75%, in BT.709.
	red := [3]int{51, 109, 212}
	blue := [3]int{28, 212, 120}
	green := [3]int{133, 63, 52}
	black := [3]int{16, 128, 128}
	pair := func(first, second, stack string) string {
		return fmt.Sprintf(
			"-f lavfi -i color=%s:s=128x128,format=rgb24[a];color=%s:s=128x128,format=rgb24[b];[a][b]%s -frames 2 ",
			first, second, stack)
	}
	const r, g, b = "0xbf0000", "0x00bf00", "0x0000bf"
	const in709 = "-vf scale=out_color_matrix=bt709,format=yuv420p" + lossless
	same := func(c [3]int) [][3]int { return [][3]int{c, c, c, c} }
	for name, c := range map[string]struct {
		words string
		o     Options
		eyes  [][][3]int // by eye and column
	}{
		"full-range-601.mp4": {
			words: pair(r, g, "hstack") + "-pix_fmt yuvj420p -colorspace bt470bg -qp 0",
			eyes:  [][][3]int{{red, red, green, green}},
		},
		"full-range-709.mkv": {
			words: pair(r, g, "hstack") + "-vf scale=out_color_matrix=bt709:out_range=pc,format=yuv420p " +
				"-color_range pc -colorspace bt709 -c:v ffv1",
			eyes: [][][3]int{{red, red, green, green}},
		},
		"untagged-odd.mkv": {
			words: pair(r, g, "hstack") + "-s 255x127 -pix_fmt yuv444p10le -c:v ffv1",
			eyes:  [][][3]int{{red, red, green, green}},
		},
		"rgb.mov": {
			words: pair(r, g, "hstack") + "-c:v png",
			eyes:  [][][3]int{{red, red, green, green}},
		},
		"top-bottom.mp4": {
			words: pair(r, b, "vstack") + in709,
			eyes:  [][][3]int{same(red), same(blue)},
		},
		"right-left.mkv": {
			words: pair(b, r, "hstack") + in709 + " -metadata:s:v stereo_mode=right_left",
			o:     Options{Projection: source.Equirect},
			eyes:  [][][3]int{same(red), same(blue)},
		},
		"half.mp4": {
			words: pair(r, b, "hstack") + in709,
			o:     Options{Projection: source.Equirect180},
			eyes:  [][][3]int{{black, red, red, black}, {black, blue, blue, black}},
		},
	} {
		t.Run(name, func(t *testing.T) {
			c.o.Source = makeSource(t, name, c.words)
			c.o.Grid = sphere.Grid{Rows: 1, Cols: 4}
			c.o.Ladder = []int{20}
			c.o.Effort = Fast
			p := packVideo(t, c.o)
			if p.Eyes() != len(c.eyes) || (p.Coverage == 180) != (c.o.Projection == source.Equirect180) {
				t.Fatalf("got %+v", p.Manifest)
			}
			tiles, base := p.decode(p.files(track.Tile, 0)), p.decode(p.files(track.Base, 0))
			for eye, colours := range c.eyes {
				for tile, want := range colours {
					inTile := p.colourAt(tiles, track.File{Tile: uint16(tile)}, eye, tile)
					inBase := p.colourAt(base, track.File{Kind: track.Base}, eye, tile)
					for _, got := range [][3]int{inTile, inBase} {
						if !slices.EqualFunc(got[:], want[:], func(a, b int) bool { return max(a-b, b-a) <= 3 }) {
							t.Errorf("eye %d, tile %d: got %v, want %v", eye, tile, got, want)
						}
					}
				}
			}
		})
	}
}

func TestEveryPlanIsAValidManifest(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		o := Options{
			Grid: sphere.Grid{
				Rows: rapid.IntRange(1, sphere.MaxRows).Draw(t, "rows"),
				Cols: rapid.IntRange(1, sphere.MaxCols).Draw(t, "cols"),
			},
			Segment: time.Duration(rapid.Int64Range(int64(MinSegment), int64(MaxSegment)).Draw(t, "segment")),
		}.WithDefaults()
		v := &source.Video{
			Width:    rapid.IntRange(8*o.Grid.Cols, 4096).Draw(t, "width"),
			Height:   rapid.IntRange(8*o.Grid.Rows, 2048).Draw(t, "height"),
			Stereo:   rapid.SampledFrom([]manifest.Stereo{manifest.Mono, manifest.SideBySide}).Draw(t, "stereo"),
			Coverage: 360, Rate: manifest.Rate{Num: rapid.IntRange(1, 30).Draw(t, "fps"), Den: 1},
		}
		m, err := plan(o, v)
		if err != nil {
			t.Fatal(err)
		}
		m.Frames, m.Pages = 1, []manifest.Hash{0}
		m.Compact.Pages = m.Pages
		for _, p := range []*manifest.Picture{&m.Tile, &m.Base, &m.Compact.Tile, &m.Compact.Base} {
			p.SPS, p.PPS = make([]byte, 4), make([]byte, 2)
			if p.CodedWidth%16 != 0 || p.CodedHeight%(16*m.Eyes()) != 0 {
				t.Fatalf("%+v is not whole macroblocks", p)
			}
		}
		f := frameShape(m)
		overScaled := max(f.Width-v.Width, v.Width-f.Width) > 2*o.Grid.Cols
		err = m.Validate()
		if err != nil || f.Width != 4*m.Base.Width || f.Height != 4*m.Base.Height || overScaled {
			t.Fatalf("%v: %+v", err, m)
		}
	})
}

func TestOnlyTheDefaultSegmentShrinksToSaveMemory(t *testing.T) {
	for want, c := range map[int]struct {
		segment time.Duration
		stereo  manifest.Stereo
		fps     int
	}{
		30: {0, manifest.Mono, 30},
		25: {0, manifest.Mono, 50},
		15: {0, manifest.TopBottom, 30},
		60: {time.Second, manifest.Mono, 60},
	} {
		v := &source.Video{Width: 7680, Height: 3840, Stereo: c.stereo, Rate: manifest.Rate{Num: c.fps, Den: 1}}
		m, err := plan(Options{Segment: c.segment}.WithDefaults().WithDefaults(), v)
		if err != nil || m.SegmentFrames != want {
			t.Errorf("%+v: %v, %v", c, m, err)
		}
	}
}

func TestTheDefaultGridFollowsTheHeightOfAnEye(t *testing.T) {
	for height, rows := range map[int]int{1024: 4, 1439: 4, 1440: 5, 3840: 5} {
		v := &source.Video{
			Width:    2 * height,
			Height:   height,
			Coverage: 360,
			Stereo:   manifest.TopBottom,
			Rate:     manifest.Rate{Num: 30, Den: 1},
		}
		m, err := plan(Options{}.WithDefaults(), v)
		if err != nil || m.Grid != (sphere.Grid{Rows: rows, Cols: 8}) {
			t.Errorf("%d rows: %v, %v", height, m, err)
		}
	}
}
