// This file decides which segments of which streams share a key, and how long each key lives.
//
// It measures, by encoding pairs of pictures, what it costs to catch up from a key to a segment. A key is kept while
// that is no more than the mean cost of its segments so far, its own bytes included. Past that point a new key makes
// the mean lower. A new key is made only if it predicts a frame a segment away for a small part of its own bytes.

package pack

import (
	"context"

	"github.com/panotile/panotile/edge/internal/video/x264"
	"github.com/panotile/panotile/edge/internal/video/yuv"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

const (
	// maxCatchUpShare is the most that catching up from a key may cost, as a share of the key's own bytes. A
	// self-contained file gains from a variable quantiser, which a keyed one cannot have, so a key has to save more
	// than a little.
	maxCatchUpShare = 0.3
	// probeFinerBy is how much finer the prober's quantiser is than the middle of the ladder.
	probeFinerBy = 4

	// maxKeySegments ends even the key of a scene that never changes. A cache can then let go of a long video's
	// early keys, and a key's share of the bytes is small by then.
	maxKeySegments = 120
	// firstAnchorFrame is the frame of a keyed segment that is predicted from the key alone.
	firstAnchorFrame = x264.KeyedGroup - 1
)

// keyPlanner chooses the keys of a compact rendition. The base and the tiles may be planned at the same time.
type keyPlanner struct {
	layout  *manifest.Manifest
	current []*key // by streamNumber: the key of the stream's last planned segment, or nil
	probers map[track.Kind]*x264.Prober
}

func newKeyPlanner(layout *manifest.Manifest) *keyPlanner {
	return &keyPlanner{
		layout:  layout,
		current: make([]*key, streamCount(layout)),
		probers: map[track.Kind]*x264.Prober{},
	}
}

// start starts the probers, unless they are running.
func (p *keyPlanner) start(ctx context.Context) error {
	for _, kind := range []track.Kind{track.Tile, track.Base} {
		if p.probers[kind] != nil {
			continue
		}
		config := encoderConfig(p.layout, kind)
		middleQP := config.Ladder[len(config.Ladder)/2]
		config.Ladder = []int{max(middleQP-probeFinerBy, x264.MinQP)}

		prober, err := x264.StartProber(ctx, config)
		if err != nil {
			return err
		}
		p.probers[kind] = prober
	}
	return nil
}

func (p *keyPlanner) close() {
	for _, prober := range p.probers {
		prober.Close()
	}
}

// plan returns every GOP of a batch's base, or of its tiles, each with its key or with none.
func (p *keyPlanner) plan(b *batch, kind track.Kind) ([]plannedGOP, error) {
	var gops []plannedGOP
	for segment := b.firstSegment; segment < b.endSegment(); segment++ {
		files := streamsOf(p.layout, kind, segment)
		if err := p.endSpentKeys(b, files); err != nil {
			return nil, err
		}
		// Only the video's last segment is short, and a key made for it could serve no other.
		if b.segmentFrames == p.layout.SegmentFrames {
			if err := p.makeNewKeys(b, files); err != nil {
				return nil, err
			}
		}

		for _, file := range files {
			gops = append(gops, plannedGOP{file: file, key: p.current[streamNumber(file)]})
		}
	}
	return gops, nil
}

// filesWithKey returns those files whose stream has a key, and those whose stream has none.
func (p *keyPlanner) filesWithKey(files []track.File) (with, without []track.File) {
	for _, file := range files {
		if p.current[streamNumber(file)] != nil {
			with = append(with, file)
		} else {
			without = append(without, file)
		}
	}
	return with, without
}

// endSpentKeys takes the key from each stream for which it no longer pays, in the segment of some files.
func (p *keyPlanner) endSpentKeys(b *batch, files []track.File) error {
	keyed, _ := p.filesWithKey(files)
	costs, err := p.probers[files[0].Kind].Measure(len(keyed), func(dst []byte, pair, picture int) []byte {
		if picture == 0 {
			return append(dst, p.current[streamNumber(keyed[pair])].Picture...)
		}
		return b.appendPicture(dst, p.layout, keyed[pair], min(firstAnchorFrame, b.segmentFrames-1))
	})
	if err != nil {
		return err
	}

	for i, file := range keyed {
		k := p.current[streamNumber(file)]
		age := int(file.Segment) - k.Record.FirstSegment
		belowMean := costs[i].Predicted*age <= k.ProbedBytes
		if belowMean && age < maxKeySegments {
			k.ProbedBytes += costs[i].Predicted
		} else {
			p.current[streamNumber(file)] = nil
		}
	}
	return nil
}

// makeNewKeys gives a key to each stream that lacks one and would gain by one, from the segment of some files on.
// A key shows the segment's last frame, so that it lies nearer to the middle of its life than to the start.
func (p *keyPlanner) makeNewKeys(b *batch, files []track.File) error {
	_, unkeyed := p.filesWithKey(files)
	lastFrame := b.segmentFrames - 1
	costs, err := p.probers[files[0].Kind].Measure(len(unkeyed), func(dst []byte, pair, picture int) []byte {
		frames := [...]int{lastFrame, 0}
		return b.appendPicture(dst, p.layout, unkeyed[pair], frames[picture])
	})
	if err != nil {
		return err
	}

	for i, file := range unkeyed {
		if float64(costs[i].Predicted) > maxCatchUpShare*float64(costs[i].Intra) {
			continue
		}
		qualities := len(encoderConfig(p.layout, file.Kind).Ladder)
		p.current[streamNumber(file)] = &key{
			Picture:     keyPicture(p.layout, b, file, lastFrame),
			Record:      &keyRecord{FirstSegment: int(file.Segment), Entries: make([]manifest.Entry, qualities)},
			ProbedBytes: costs[i].Intra + costs[i].Predicted,
			Files:       make([][]byte, qualities),
		}
	}
	return nil
}

// keySamples is how many frames are averaged into a key. Their mean has about a third of one frame's noise.
const keySamples = 10

// keyPicture returns a frame of a file's segment, averaged with later and earlier frames of the batch wherever the
// scene stands still. A key is never shown, so its noise would only cost bytes and spoil predictions.
func keyPicture(layout *manifest.Manifest, b *batch, file track.File, frame int) []byte {
	pictureAt := func(frame int) []byte { return b.appendPicture(nil, layout, file, frame) }
	picture := pictureOf(layout, file.Kind)
	average := yuv.NewStillAverage(picture.CodedWidth, picture.CodedHeight, pictureAt(frame), pictureAt(frame-1))

	framesLeft := len(b.frames) - b.offsetOf(int(file.Segment))
	for sample := range keySamples {
		average.Add(pictureAt(sample * framesLeft / keySamples))
	}
	return average.Picture()
}
