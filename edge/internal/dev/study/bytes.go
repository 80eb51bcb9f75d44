package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/panotile/panotile/edge/internal/offline/bytesbench"
	"github.com/panotile/panotile/edge/internal/video/pack"
)

// cameraNoise adds what a sensor would: fresh luma noise in every frame, with a
// standard deviation of about two levels. A photo without it is too easy to predict.
const cameraNoise = "noise=c0s=4:c0f=t"

// animatedPhotos stand in for 4K footage, of which no clip could be had.
var animatedPhotos = []clip{
	{
		// The camera pans by one pixel of the photo a frame, which is no whole number of the clip's.
		name: "road", from: "photo/rural_asphalt_road.jpg", start: "0", width: 3840, height: 1920,
		filter: "format=yuv444p,loop=-1:1,setpts=N/30/TB,scroll=h=0.000244140625," +
			"scale=%d:%d:flags=bicubic:out_range=tv,format=yuv420p," + cameraNoise,
	},
	{
		// The camera stands still, and a piece of the picture, 45° wide, passes along the horizon ahead.
		name: "sunrise", from: "photo/spruit_sunrise.jpg", start: "0", width: 3840, height: 1920,
		filter: "scale=%d:%d:flags=bicubic:out_range=tv,format=yuv420p,loop=-1:1,setpts=N/30/TB,split[still][copy];" +
			"[copy]crop=480:320:200:1000[piece];[still][piece]overlay=1200+8*n:820," + cameraNoise,
	},
}

// namedVideo is a file that the bytes are measured on.
type namedVideo struct {
	name, path string
}

// bytesVideos returns the footage as it is, and then the animated photos.
func (s *study) bytesVideos(ctx context.Context) ([]namedVideo, error) {
	footage := filepath.Join(s.data, "video")
	videos := []namedVideo{
		{name: "overpass", path: filepath.Join(footage, "overpass_2048x1024.mp4")},
		{name: "city_cg", path: filepath.Join(footage, "city_cg_2048x1024.mp4")},
		{name: "parkbench", path: filepath.Join(footage, "parkbench_1920x960.webm")},
		{name: "rhinos", path: filepath.Join(footage, "rhinos_CUBE3x2_2560x1440.mp4")},
	}
	for _, photo := range animatedPhotos {
		path, err := s.source(ctx, photo)
		if err != nil {
			return nil, err
		}
		videos = append(videos, namedVideo{name: photo.name, path: path})
	}
	return videos, nil
}

// bytes tabulates panotile bench bytes, with its defaults and Lo's viewers, on each video.
func (s *study) bytes(ctx context.Context) error {
	videos, err := s.bytesVideos(ctx)
	if err != nil {
		return err
	}
	t := table{{
		"Clip", "Ample link: Mbit/s sent", "PSNR (dB)", "Tight link: Mbit/s sent", "PSNR (dB)", "Stalled (%)",
		"Saving against stock x264 (%)", "Against tuned x264 (%)",
	}}
	var vsStock, vsTuned []float64
	for _, video := range videos {
		result, err := bytesbench.Run(ctx, bytesbench.Options{
			Pack:     pack.Options{Source: video.path},
			Heads:    filepath.Join(s.data, "head", "lo2017"),
			Work:     filepath.Join(s.work, "bytes"),
			Progress: func(step string) { fmt.Fprintf(os.Stderr, "%s: %s\n", video.name, step) },
		})
		if err != nil {
			return fmt.Errorf("%s: %w", video.name, err)
		}
		t.add(bytesRow(video.name, result)...)
		vsStock = append(vsStock, result.SavingVsStock)
		vsTuned = append(vsTuned, result.SavingVsTuned)
	}
	meanVsStock := fmt.Sprintf("**%.0f**", 100*bytesbench.MeanSaving(vsStock))
	meanVsTuned := fmt.Sprintf("**%.0f**", 100*bytesbench.MeanSaving(vsTuned))
	t.add("**Geometric mean**", "", "", "", "", "", meanVsStock, meanVsTuned)
	return s.publish("bytes", t)
}

func bytesRow(name string, result *bytesbench.Result) []string {
	ample, tight := result.Links[0], result.Links[1]
	return []string{
		fmt.Sprintf("`%s`, %.0f s at %d×%d", name, result.Seconds, result.Width, result.Height),
		fmt.Sprintf("%.2f", ample.Rate/1e6),
		fmt.Sprintf("%.1f", ample.PSNR),
		fmt.Sprintf("%.2f", tight.Rate/1e6),
		fmt.Sprintf("%.1f", tight.PSNR),
		fmt.Sprintf("%.1f", 100*tight.StallRatio),
		fmt.Sprintf("%.0f (%.0f, %.0f)", 100*result.SavingVsStock, 100*ample.SavingVsStock, 100*tight.SavingVsStock),
		fmt.Sprintf("%.0f (%.0f, %.0f)", 100*result.SavingVsTuned, 100*ample.SavingVsTuned, 100*tight.SavingVsTuned),
	}
}
