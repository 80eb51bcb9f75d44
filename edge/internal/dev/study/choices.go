// This file tabulates what each default of the packager and the player is worth, by changing one at a time.

package main

import (
	"context"
	"fmt"
	"time"

	"github.com/panotile/panotile/edge/internal/offline/bytesbench"
	"github.com/panotile/panotile/edge/internal/video/pack"
	"github.com/panotile/panotile/shared/sphere"
)

// choice is one change from the defaults, to the packing or to the lab's scenario.
type choice struct {
	name      string
	packing   pack.Options
	overrides []string
}

// changes are the rows of the table. A change to the scenario costs two runs of the lab. A change to the packing
// costs a pack too, and one to the grid new rivals, since it rescales the frames.
var changes = []choice{
	{name: "none"},
	{name: "the standard rendition", overrides: []string{"player.rendition=standard"}},
	{name: "one quality a view", overrides: []string{"player.uniform=true"}},
	{name: "the `linear` predictor", overrides: []string{"player.predictor=linear"}},
	{name: "the `crowd` predictor", overrides: []string{"player.predictor=crowd"}},
	{name: "no margin", overrides: []string{"player.margin=0"}},
	{name: "5° margin", overrides: []string{"player.margin=5"}},
	{name: "a screen 640 pixels wide", overrides: []string{"player.screen=640"}},
	{name: "a screen 320 pixels wide", overrides: []string{"player.screen=320"}},
	{name: "5×8 tiles", packing: pack.Options{Grid: sphere.Grid{Rows: 5, Cols: 8}}},
	{name: "6×12 tiles", packing: pack.Options{Grid: sphere.Grid{Rows: 6, Cols: 12}}},
	{name: "0.5 s segments", packing: pack.Options{Segment: time.Second / 2}},
	{name: "2 s segments", packing: pack.Options{Segment: 2 * time.Second}},
}

// choices tabulates each change on one clip from a moving camera and one from a tripod.
func (s *study) choices(ctx context.Context) error {
	videos := []namedVideo{s.footage("overpass"), s.footage("parkbench")}
	header := []string{"Change"}
	for _, video := range videos {
		header = append(header, code(video.name)+": Mbit/s sent", "PSNR (dB)", "Saving (%)")
	}

	t := table{header}
	for _, change := range changes {
		row := []string{change.name}
		for _, video := range videos {
			result, err := s.benchBytes(ctx, video, bytesbench.Options{Pack: change.packing, Keys: change.overrides})
			if err != nil {
				return fmt.Errorf("%s: %w", change.name, err)
			}
			row = append(row, choiceCells(result)...)
		}
		t.add(row...)
	}
	return s.publish("choices", t)
}

// choiceCells returns the rate and the PSNR on the ample link, and the saving against tuned x264 on both links.
func choiceCells(result *bytesbench.Result) []string {
	ample, tight := result.Links[0], result.Links[1]
	return []string{
		fmt.Sprintf("%.2f", ample.Rate/1e6),
		fmt.Sprintf("%.1f", ample.PSNR),
		formatSaving(result.VsTuned, ample.VsTuned, tight.VsTuned),
	}
}
