// This file tabulates the bytes that Panotile sends, against those of an ordinary whole-sphere stream.

package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/panotile/panotile/edge/internal/offline/bytesbench"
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

// collage stands in for 8K footage. The one 8K photo in the data is an empty sky, and an enlarged photo has no fine
// detail, so either would let the base do the tiles' work. The collage has a 4K photo twice along the horizon, pixel
// for pixel, and stretched from pole to pole. It pans by one of those pixels a frame.
var collage = clip{
	name: "collage", from: "photo/freight_station.jpg", start: "0", width: 7680, height: 3840, seconds: 2,
	filter: "format=yuv444p,split,hstack,loop=-1:1,setpts=N/30/TB,scroll=h=0.0001220703125," +
		"scale=%d:%d:flags=bicubic:out_range=tv,format=yuv420p," + cameraNoise,
}

// footageFiles has the file of each piece of footage, in the data's video folder.
var footageFiles = map[string]string{
	"overpass":  "overpass_2048x1024.mp4",
	"city_cg":   "city_cg_2048x1024.mp4",
	"parkbench": "parkbench_1920x960.webm",
	"rhinos":    "rhinos_CUBE3x2_2560x1440.mp4",
}

// ssimVideos names the videos whose files are decoded too: one from a moving camera, and one from a tripod.
var ssimVideos = []string{"overpass", "rhinos"}

// namedVideo is a file that the bytes are measured on.
type namedVideo struct {
	name, path string
}

// footage returns one of the footageFiles.
func (s *study) footage(name string) namedVideo {
	return namedVideo{name: name, path: filepath.Join(s.data, "video", footageFiles[name])}
}

// bytesVideos returns the footage as it is, and then the animated photos.
func (s *study) bytesVideos(ctx context.Context) ([]namedVideo, error) {
	videos := []namedVideo{s.footage("overpass"), s.footage("city_cg"), s.footage("parkbench"), s.footage("rhinos")}
	for _, photo := range animatedPhotos {
		path, err := s.source(ctx, photo)
		if err != nil {
			return nil, err
		}
		videos = append(videos, namedVideo{name: photo.name, path: path})
	}
	return videos, nil
}

// benchBytes is panotile bench bytes on a video, with Lo's viewers. All parts of the study share its encodings.
func (s *study) benchBytes(ctx context.Context, video namedVideo, o bytesbench.Options) (*bytesbench.Result, error) {
	o.Pack.Source = video.path
	o.Heads = filepath.Join(s.data, "head", "lo2017")
	o.Work = filepath.Join(s.work, "bytes")
	o.Progress = func(step string) { fmt.Fprintf(os.Stderr, "%s: %s\n", video.name, step) }

	result, err := bytesbench.Run(ctx, o)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", video.name, err)
	}
	return result, nil
}

// bytes tabulates the savings on each video with the defaults, how the bytes divide, and the savings at equal SSIM.
func (s *study) bytes(ctx context.Context) error {
	videos, err := s.bytesVideos(ctx)
	if err != nil {
		return err
	}

	savings := table{savingsHeader}
	shares := table{sharesHeader}
	ssim := table{ssimHeader}
	var allSavings []bytesbench.Savings
	for _, video := range videos {
		withSSIM := slices.Contains(ssimVideos, video.name)
		result, err := s.benchBytes(ctx, video, bytesbench.Options{SSIM: withSSIM})
		if err != nil {
			return err
		}
		allSavings = append(allSavings, result.Savings)
		savings.add(savingsRow(video.name, result)...)
		shares.add(sharesRow(video.name, result)...)
		if withSSIM {
			ssim = append(ssim, ssimRows(video.name, result)...)
		}
	}

	mean := bytesbench.MeanSavings(allSavings)
	meanVsStock := fmt.Sprintf("**%.0f**", 100*mean.VsStock)
	meanVsTuned := fmt.Sprintf("**%.0f**", 100*mean.VsTuned)
	savings.add("**Geometric mean**", "", "", "", "", "", meanVsStock, meanVsTuned)
	return s.publishAll([]namedTable{
		{name: "bytes", table: savings},
		{name: "bytes-shares", table: shares},
		{name: "bytes-ssim", table: ssim},
	})
}

// bytes8K tabulates the savings on the collage. It is a part of its own, since it takes much time and memory.
func (s *study) bytes8K(ctx context.Context) error {
	path, err := s.source(ctx, collage)
	if err != nil {
		return err
	}
	result, err := s.benchBytes(ctx, namedVideo{name: collage.name, path: path}, bytesbench.Options{})
	if err != nil {
		return err
	}
	return s.publish("bytes-8k", table{savingsHeader, savingsRow(collage.name, result)})
}

var savingsHeader = []string{
	"Clip", "Ample link: Mbit/s sent", "PSNR (dB)", "Tight link: Mbit/s sent", "PSNR (dB)", "Stalled (%)",
	"Saving against stock x264 (%)", "Against tuned x264 (%)",
}

func savingsRow(name string, result *bytesbench.Result) []string {
	ample, tight := result.Links[0], result.Links[1]
	return []string{
		fmt.Sprintf("`%s`, %.0f s at %d×%d", name, result.Seconds, result.Width, result.Height),
		fmt.Sprintf("%.2f", ample.Rate/1e6),
		fmt.Sprintf("%.1f", ample.PSNR),
		fmt.Sprintf("%.2f", tight.Rate/1e6),
		fmt.Sprintf("%.1f", tight.PSNR),
		fmt.Sprintf("%.1f", 100*tight.StallRatio),
		formatSaving(result.VsStock, ample.VsStock, tight.VsStock),
		formatSaving(result.VsTuned, ample.VsTuned, tight.VsTuned),
	}
}

// formatSaving formats the saving over both links as a percentage, with that of each link in brackets.
func formatSaving(both, ample, tight float64) string {
	return fmt.Sprintf("%.0f (%.0f, %.0f)", 100*both, 100*ample, 100*tight)
}

var sharesHeader = []string{
	"Share of the bytes (%)", "Tiles", "Their keys", "Base and its keys", "Index and manifest", "Protocol headers",
	"Never seen",
}

// sharesRow says how the bytes divide. Each cell has the ample link, and then the tight one.
func sharesRow(name string, result *bytesbench.Result) []string {
	cell := func(ample, tight float64) string { return fmt.Sprintf("%.1f, %.1f", 100*ample, 100*tight) }
	ample, tight := result.Links[0].Bytes, result.Links[1].Bytes
	return []string{
		code(name),
		cell(ample.Tiles, tight.Tiles),
		cell(ample.TileKeys, tight.TileKeys),
		cell(ample.Base+ample.BaseKeys, tight.Base+tight.BaseKeys),
		cell(ample.Index, tight.Index),
		cell(ample.Headers, tight.Headers),
		cell(result.Links[0].Wasted, result.Links[1].Wasted),
	}
}

var ssimHeader = []string{
	"Clip and link", "PSNR by the index (dB)", "PSNR decoded (dB)", "SSIM",
	"Saving at equal SSIM against stock x264 (%)", "Against tuned x264 (%)",
}

// ssimRows returns a row for each link, with the figures that come from decoded pictures.
func ssimRows(name string, result *bytesbench.Result) table {
	var rows table
	for _, link := range result.Links {
		rows.add(
			code(name)+", "+link.Name,
			fmt.Sprintf("%.2f", link.PSNR),
			fmt.Sprintf("%.2f", link.DecodedPSNR),
			fmt.Sprintf("%.4f", link.SSIM),
			fmt.Sprintf("%.0f", 100*link.AtEqualSSIM.VsStock),
			fmt.Sprintf("%.0f", 100*link.AtEqualSSIM.VsTuned),
		)
	}
	return rows
}
