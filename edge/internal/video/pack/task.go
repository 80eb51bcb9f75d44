// This file encodes some segments of some streams, and writes their files.

package pack

import (
	"context"

	"github.com/panotile/panotile/edge/internal/video/x264"
	"github.com/panotile/panotile/shared/avc"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/media"
	"github.com/panotile/panotile/shared/media/compact"
	"github.com/panotile/panotile/shared/track"
)

// plannedGOP is one segment of one stream, which is to be encoded at every quality.
type plannedGOP struct {
	file track.File // at quality 0
	key  *key       // what the segment is predicted from, or nil if it is self-contained
}

// encodingTask is some GOPs of one rendition that can pass through one encoder. They are all of the base or all of
// tiles, and all keyed or all self-contained.
type encodingTask struct {
	rendition *rendition
	batch     *batch
	config    x264.Config
	gops      []plannedGOP
}

// newTask returns a task with no GOPs yet, for the base or the tiles of a batch.
func (j *job) newTask(r *rendition, b *batch, kind track.Kind, mode x264.Mode) encodingTask {
	config := encoderConfig(r.layout, kind)
	config.Mode = mode
	config.Preset = j.compactPreset()
	config.GOPLength = max(b.segmentFrames, x264.MinGOPLength)
	if mode == x264.Keyed {
		config.GOPLength = 1 + b.segmentFrames
	}
	return encodingTask{rendition: r, batch: b, config: config}
}

// compactPreset returns how hard x264 is to work on the compact rendition.
func (j *job) compactPreset() x264.Preset {
	switch {
	case j.Effort == Best:
		return x264.Thorough
	case j.Hurried:
		return x264.Quick
	default:
		return x264.Usual
	}
}

// encoderConfig returns the size, rate and quantisers of a rendition's base or of its tiles.
func encoderConfig(layout *manifest.Manifest, kind track.Kind) x264.Config {
	picture := pictureOf(layout, kind)
	config := x264.Config{Width: picture.CodedWidth, Height: picture.CodedHeight, Rate: layout.Rate}
	if kind == track.Base {
		config.Ladder = []int{baseQuantiser(layout)}
		return config
	}
	for _, quality := range layout.Qualities {
		config.Ladder = append(config.Ladder, quality.Quantiser)
	}
	return config
}

// standardTask returns the task for a batch's base, or for its tiles, in the standard rendition.
func (j *job) standardTask(b *batch, kind track.Kind) encodingTask {
	task := j.newTask(j.standard, b, kind, x264.Standard)
	for segment := b.firstSegment; segment < b.endSegment(); segment++ {
		for _, file := range streamsOf(j.manifest, kind, segment) {
			task.gops = append(task.gops, plannedGOP{file: file})
		}
	}
	return task
}

// compactTasks sorts some GOPs of one kind into the tasks of the compact rendition. The slower task comes first.
func (j *job) compactTasks(b *batch, gops []plannedGOP) []encodingTask {
	kind := gops[0].file.Kind
	selfContained := j.newTask(j.compact, b, kind, x264.SelfContained)
	keyed := j.newTask(j.compact, b, kind, x264.Keyed)

	for _, gop := range gops {
		if gop.key == nil {
			selfContained.gops = append(selfContained.gops, gop)
			continue
		}
		keyed.gops = append(keyed.gops, gop)
		j.compact.segments[gop.file.Segment].Keys[streamNumber(gop.file)] = gop.key.Record
	}
	return []encodingTask{selfContained, keyed}
}

// run encodes the task's GOPs, and writes and records their files. The errors of the base are left to
// recordBaseErrors, which needs the output.
func (t encodingTask) run(ctx context.Context) (*x264.Output, error) {
	output, err := x264.Encode(ctx, t.config, len(t.gops), t.appendPicture)
	if err != nil {
		return nil, err
	}

	write := t.writeStandardFiles
	if t.rendition.layout.IsCompact() {
		write = t.writeCompactFiles
	}
	if err := write(output); err != nil {
		return nil, err
	}

	if t.kind() == track.Tile {
		t.recordTileErrors(output)
	}
	return output, nil
}

func (t encodingTask) kind() track.Kind { return t.gops[0].file.Kind }

// firstFrameInGOP returns how many pictures of each GOP come before the segment's first frame: the key, or none.
func (t encodingTask) firstFrameInGOP() int {
	if t.config.Mode == x264.Keyed {
		return 1
	}
	return 0
}

// usedPictures returns how many pictures of each GOP are stored. The rest are padding, which a segment of one frame
// needs to fill the shortest GOP.
func (t encodingTask) usedPictures() int { return t.firstFrameInGOP() + t.batch.segmentFrames }

// appendPicture appends one of the encoder's pictures.
func (t encodingTask) appendPicture(dst []byte, gop, picture int) []byte {
	planned := t.gops[gop]
	frame := min(picture, t.usedPictures()-1) - t.firstFrameInGOP()
	if frame < 0 {
		return append(dst, planned.key.Picture...)
	}
	if t.kind() == track.Tile {
		t.batch.tilePicturesFed.Add(1)
	}
	return t.batch.appendPicture(dst, t.rendition.layout, planned.file, frame)
}

// fileOf returns the file of one of the task's GOPs at a quality.
func (t encodingTask) fileOf(gop, quality int) track.File {
	file := t.gops[gop].file
	file.Quality = uint8(quality)
	return file
}

// writeStandardFiles writes each GOP as an MP4 fragment.
func (t encodingTask) writeStandardFiles(output *x264.Output) error {
	m := t.rendition.layout
	for quality, gops := range output.GOPs {
		for number, gop := range gops {
			samples := make([]media.Sample, t.usedPictures())
			for i := range samples {
				samples[i] = x264.Sample(m, gop.Slices[i])
			}

			file := t.fileOf(number, quality)
			data, err := x264.File(m, int(file.Segment), samples)
			if err != nil {
				return err
			}
			if err := t.rendition.writeFile(file, data); err != nil {
				return err
			}
		}
	}
	return t.rendition.pinParams(t.kind(), output.Params)
}

// writeCompactFiles writes each GOP without its slice headers, and any key that is not yet written.
func (t encodingTask) writeCompactFiles(output *x264.Output) error {
	reader, err := avc.NewSliceReader(output.Params)
	if err != nil {
		return err
	}
	for quality, gops := range output.GOPs {
		for number, gop := range gops {
			pictures, err := reader.ReadGOP(gop.Slices[:t.usedPictures()])
			if err != nil {
				return err
			}
			if err := t.writeCompactFile(t.fileOf(number, quality), t.gops[number].key, pictures); err != nil {
				return err
			}
		}
	}

	// x264's own SPS depends on the length of a GOP. The manifest has the one under which a file decodes alone.
	sequencer, err := avc.NewSequencer(output.Params, 1)
	if err != nil {
		return err
	}
	return t.rendition.pinParams(t.kind(), sequencer.Params())
}

// writeCompactFile writes one GOP at one quality. If k is not nil, the GOP's first picture is a copy of it.
func (t encodingTask) writeCompactFile(file track.File, k *key, gop []avc.Picture) error {
	if k == nil {
		return t.rendition.writeFile(file, compact.File{Pictures: gop}.Marshal())
	}
	keyFile, err := k.fileAt(t.rendition, file, gop[0])
	if err != nil {
		return err
	}
	return t.rendition.writeFile(file, compact.Keyed(gop, keyFile).Marshal())
}

// recordTileErrors puts each tile's mean error in the index. A key is never shown, so its error does not count.
func (t encodingTask) recordTileErrors(output *x264.Output) {
	for quality, gops := range output.GOPs {
		for number, gop := range gops {
			sum := 0.0
			for _, mse := range gop.MSE[t.firstFrameInGOP():t.usedPictures()] {
				sum += mse
			}
			t.rendition.entry(t.fileOf(number, quality)).MSE = float32(sum / float64(t.batch.segmentFrames))
		}
	}
}
