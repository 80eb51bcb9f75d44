package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/panotile/panotile/edge/internal/video/source"
	"github.com/panotile/panotile/edge/internal/video/x264"
	"github.com/panotile/panotile/edge/internal/video/yuv"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
)

const (
	clipFPS     = 30
	clipSeconds = 4
)

// clip is a source of the study, made from the data by ffmpeg.
type clip struct {
	name, from    string
	start         string
	width, height int
	filter        string // with the size to fill in
}

var clips = []clip{
	{"rhinos", "video/rhinos_CUBE3x2_2560x1440.mp4", "10", 3072, 1536, "v360=eac:e:interp=cubic:w=%d:h=%d"},
	// The camera pans by one pixel of the photo a frame, which is no whole number of the clip's.
	{"street", "photo/wide_street_01.jpg", "0", 3840, 1920,
		"format=yuv444p,loop=-1:1,setpts=N/30/TB,scroll=h=0.000244140625,scale=%d:%d:flags=bicubic:out_range=tv"},
}

// heldOut had no part in choosing the defaults. It is made as street is.
var heldOut = clip{"station", "photo/freight_station.jpg", "0", 3840, 1920, clips[1].filter}

// ffmpegInto makes a file unless it is there. A run that is cut short leaves none.
func ffmpegInto(ctx context.Context, path string, args ...string) error {
	if _, err := os.Stat(path); err == nil {
		return nil
	}
	partial := filepath.Join(filepath.Dir(path), "partial-"+filepath.Base(path))
	if out, err := exec.CommandContext(ctx, "ffmpeg", slices.Concat([]string{"-v", "error", "-y"}, args, []string{partial})...).CombinedOutput(); err != nil {
		return fmt.Errorf("ffmpeg could not make %s: %w: %s", path, err, out)
	}
	return os.Rename(partial, path)
}

// source returns the clip as uncompressed frames, which both sides encode and are measured against.
func (s *study) source(ctx context.Context, c clip) (string, error) {
	path := filepath.Join(s.work, c.name+".y4m")
	args := []string{"-i", filepath.Join(s.data, c.from)}
	if c.start != "0" {
		args = append([]string{"-ss", c.start}, args...)
	}
	return path, ffmpegInto(ctx, path, append(args, "-an", "-vf", fmt.Sprintf(c.filter, c.width, c.height),
		"-pix_fmt", "yuv420p", "-r", strconv.Itoa(clipFPS), "-frames:v", strconv.Itoa(clipFPS*clipSeconds))...)
}

// cells is so fine that a tile of any grid in the study is whole cells, to within half a degree.
var cells = sphere.Grid{Rows: 192, Cols: 48}

// rendition is the whole sphere as one stream at one quality.
type rendition struct {
	Bitrate float64
	MSE     [][]float32 // by segment, then by cell
}

// encoder gives ffmpeg's options for segments of so many frames at a quantiser.
type encoder func(run, qp int) []string

var (
	// sameRules is the packer's own encoder, setting for setting.
	sameRules encoder = func(run, qp int) []string { return x264.Tuning(run, qp) }
	// unrestricted is the same preset without the rules that decoder sharing needs:
	// with B-frames, weighted prediction and macroblock-tree rate control, tuned for PSNR.
	unrestricted encoder = func(run, qp int) []string {
		return []string{"-c:v", "libx264", "-preset", "veryfast", "-tune", "psnr", "-crf", strconv.Itoa(qp), "-x264-params", fmt.Sprintf("keyint=%d:scenecut=0", run)}
	}
)

func framesIn(segment time.Duration) int { return int(segment * clipFPS / time.Second) }

// untiled encodes a clip as fragmented MP4 and measures it, or recalls the outcome.
func (s *study) untiled(ctx context.Context, c clip, e encoder, segment time.Duration, qp int) (r rendition, err error) {
	original, err := s.source(ctx, c)
	if err != nil {
		return r, err
	}
	options := e(framesIn(segment), qp)
	stem := filepath.Join(s.work, fmt.Sprintf("%s-%x", c.name, xxhash.Sum64String(strings.Join(options, " "))))
	if data, err := os.ReadFile(stem + ".json"); err == nil && json.Unmarshal(data, &r) == nil {
		return r, nil
	}
	args := slices.Concat([]string{"-color_range", "tv", "-colorspace", "bt709", "-i", original, "-threads", "1"},
		options, []string{"-movflags", "frag_keyframe+empty_moov+default_base_moof+skip_trailer+negative_cts_offsets"})
	if err := ffmpegInto(ctx, stem+".mp4", args...); err != nil {
		return r, err
	}
	info, err := os.Stat(stem + ".mp4")
	if err != nil {
		return r, err
	}
	r.Bitrate = 8 * float64(info.Size()) / clipSeconds
	if r.MSE, err = compare(ctx, c, [2]string{original, stem + ".mp4"}, framesIn(segment)); err != nil {
		return r, err
	}
	data, err := json.Marshal(r)
	return r, errors.Join(err, os.WriteFile(stem+".json", data, 0o644))
}

// compare returns the luma error between two files, read as the packer reads its source.
func compare(ctx context.Context, c clip, paths [2]string, run int) (mse [][]float32, err error) {
	var decoders [2]*source.Decoder
	var pictures [2][]byte
	for i, path := range paths {
		video, err := source.Inspect(ctx, path, source.Hints{Projection: source.Equirect, Stereo: manifest.Mono})
		if err == nil {
			decoders[i], err = video.Decode(ctx, c.width, c.height, "")
		}
		if err != nil {
			return nil, err
		}
		defer decoders[i].Close()
		pictures[i] = make([]byte, yuv.Bytes(c.width, c.height))
	}
	across, down := c.width/cells.Cols, c.height/cells.Rows
	for frame := range clipFPS * clipSeconds {
		if err := errors.Join(decoders[0].Next(pictures[0]), decoders[1].Next(pictures[1])); errors.Is(err, io.EOF) {
			return nil, fmt.Errorf("%s ends at frame %d", paths[1], frame)
		} else if err != nil {
			return nil, err
		}
		if frame%run == 0 {
			mse = append(mse, make([]float32, cells.Tiles()))
		}
		for at := 0; at < c.width*c.height; at += across {
			sum, other := 0, pictures[1][at:][:across]
			for x, a := range pictures[0][at:][:across] {
				d := int(a) - int(other[x])
				sum += d * d
			}
			mse[frame/run][at/c.width/down*cells.Cols+at%c.width/across] += float32(sum) / float32(across*down*run)
		}
	}
	return mse, nil
}

// onGrid returns the errors by segment and tile, as the packer measures its own.
func (r rendition) onGrid(grid sphere.Grid) (mse [][]float32) {
	for _, byCell := range r.MSE {
		byTile, counts := make([]float32, grid.Tiles()), make([]float32, grid.Tiles())
		for cell, e := range byCell {
			tile := grid.TileAt(cells.Centre(cell))
			counts[tile]++
			byTile[tile] += (e - byTile[tile]) / counts[tile]
		}
		mse = append(mse, byTile)
	}
	return mse
}
