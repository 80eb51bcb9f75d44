// This file defines the short clips that the study encodes, and makes them from the data with ffmpeg.

package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/panotile/panotile/edge/internal/video/pack"
	"github.com/panotile/panotile/shared/manifest"
)

const (
	// clipFPS is the frame rate of every clip.
	clipFPS = 30
	// usualClipSeconds is short, since a longer clip takes longer to encode, and more room as raw frames.
	usualClipSeconds = 4
)

// clip is an equirectangular video that ffmpeg makes from footage or from a photo.
type clip struct {
	name          string
	from          string // the footage or photo, as a path in the data folder
	start         string // where in the footage the clip starts, in seconds
	width, height int
	seconds       int    // 0 for usualClipSeconds
	filter        string // for ffmpeg, with a %d for the width and another for the height
}

// panFilter animates a photo. The camera pans by one pixel of the photo a frame, which is no whole number of the
// clip's pixels.
const panFilter = "format=yuv444p,loop=-1:1,setpts=N/30/TB,scroll=h=0.000244140625," +
	"scale=%d:%d:flags=bicubic:out_range=tv"

var (
	// rhinos is footage that is stored as an equi-angular cube map.
	rhinos = clip{
		name: "rhinos", from: "video/rhinos_CUBE3x2_2560x1440.mp4", start: "10", width: 3072, height: 1536,
		filter: "v360=eac:e:interp=cubic:w=%d:h=%d",
	}
	street = clip{
		name: "street", from: "photo/wide_street_01.jpg", start: "0", width: 3840, height: 1920,
		filter: panFilter,
	}
	// overpass is footage from a flying camera.
	overpass = clip{
		name: "overpass", from: "video/overpass_2048x1024.mp4", start: "0", width: 2048, height: 1024,
		filter: "scale=%d:%d",
	}
)

// source returns the path of a clip as uncompressed frames, and makes that file if it is missing.
func (s *study) source(ctx context.Context, c clip) (string, error) {
	var args []string
	if c.start != "0" {
		args = append(args, "-ss", c.start)
	}
	args = append(args,
		"-i", filepath.Join(s.data, c.from),
		"-an",
		"-vf", fmt.Sprintf(c.filter, c.width, c.height),
		"-pix_fmt", "yuv420p",
		"-r", strconv.Itoa(clipFPS),
		"-frames:v", strconv.Itoa(clipFPS*cmp.Or(c.seconds, usualClipSeconds)),
	)

	path := filepath.Join(s.work, c.name+".y4m")
	if err := ffmpegInto(ctx, path, args...); err != nil {
		return "", err
	}
	return path, nil
}

// ffmpegInto runs ffmpeg to make the file at path, unless that exists. ffmpeg writes under another name, so a run that
// is cut short leaves nothing that the next would take for finished.
func ffmpegInto(ctx context.Context, path string, args ...string) error {
	if _, err := os.Stat(path); err == nil {
		return nil
	}

	partial := filepath.Join(filepath.Dir(path), "partial-"+filepath.Base(path))
	args = slices.Concat([]string{"-v", "error", "-y"}, args, []string{partial})
	output, err := exec.CommandContext(ctx, "ffmpeg", args...).CombinedOutput()
	if err != nil {
		return fmt.Errorf("ffmpeg could not make %s: %w: %s", path, err, output)
	}
	return os.Rename(partial, path)
}

// packClip packs a clip with the defaults, unless that is done already, and returns the packed video's folder.
func (s *study) packClip(ctx context.Context, c clip) (string, error) {
	original, err := s.source(ctx, c)
	if err != nil {
		return "", err
	}
	options := pack.Options{
		Source:  original,
		Library: filepath.Join(s.work, "library"),
		ID:      c.name,
		Stereo:  manifest.Mono,
	}
	if err := packUnlessCurrent(ctx, options); err != nil {
		return "", err
	}
	return filepath.Join(options.Library, options.ID), nil
}

// packUnlessCurrent packs a video, unless an earlier run has packed it with the same options.
func packUnlessCurrent(ctx context.Context, options pack.Options) error {
	if _, current := pack.Current(options); current {
		return nil
	}
	_, err := pack.Run(ctx, options)
	return err
}
