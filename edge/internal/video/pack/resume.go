package pack

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

const (
	journalFile = "journal"
	posterFile  = "poster.jpg"
)

// checkpoint is a line of the journal: a segment whose pictures are all written and measured.
type checkpoint struct {
	Segment          uint32
	Frames           int
	Base             manifest.Entry
	Tiles            [][]manifest.Entry
	BaseMSE          []float32
	Saliency, Scores []byte
}

// draftKey is the same for two runs only if either can finish the other's work.
// That takes the same ffmpeg too, or the tiles might not share their parameter sets.
func draftKey(recipe manifest.Hash, m *manifest.Manifest) string {
	layout, _ := json.Marshal(m) // every field encodes
	key := fmt.Sprint(stampVersion, recipe, string(layout))
	if path, err := exec.LookPath("ffmpeg"); err == nil {
		if info, err := os.Stat(path); err == nil {
			key += fmt.Sprint(info.Size(), info.ModTime().Unix())
		}
	}
	return key
}

// settle counts one of the things that a segment waits for, and after the last puts it in the journal.
func (x *index) settle(segment uint32) {
	r := x.segment(segment)
	if r.unsettled.Add(-1) != 0 {
		return
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	x.settled++
	// A journal that falls short costs only time.
	_ = json.NewEncoder(x.journal).Encode(checkpoint{segment, r.frames, r.base, r.tiles, r.baseMSE, r.saliency, r.scores})
}

// resume takes up the segments that an interrupted run left whole, and starts the journal anew with them.
func (x *index) resume() (err error) {
	path, found := x.draft.Scratch(journalFile), map[uint32]checkpoint{}
	if old, err := os.Open(path); err == nil {
		for lines := json.NewDecoder(old); err == nil; {
			var c checkpoint
			if err = lines.Decode(&c); err == nil {
				found[c.Segment] = c
			}
		}
		_ = old.Close() // only read
	}
	if x.journal, err = os.Create(path); err != nil {
		return err
	}
	// The last one is done again, so that there is always something to decode.
	for n := uint32(0); found[n+1].Frames > 0 && x.intact(found[n]); n++ {
		c := found[n]
		r := &record{frames: c.Frames, base: c.Base, tiles: c.Tiles, baseMSE: c.BaseMSE, saliency: c.Saliency, scores: c.Scores}
		r.unsettled.Store(1)
		x.segments = append(x.segments, r)
		x.settle(n)
	}
	x.first = len(x.segments)
	return nil
}

// intact checks a segment's files, since a loss of power may have emptied them.
func (x *index) intact(c checkpoint) bool {
	check := func(f track.File, e manifest.Entry) error {
		f.Segment = c.Segment
		data, err := x.draft.ReadMedia(manifest.MediaPath(f))
		return errors.Join(err, e.Check(data))
	}
	if c.Frames != x.m.SegmentFrames || len(c.Tiles) != len(x.m.Qualities) || check(track.File{Kind: track.Base}, c.Base) != nil {
		return false
	}
	for q, tiles := range c.Tiles {
		for tile := range x.m.Grid.Tiles() {
			if tile >= len(tiles) || check(track.File{Tile: uint16(tile), Quality: uint8(q)}, tiles[tile]) != nil {
				return false
			}
		}
	}
	return true
}

func (x *index) close() { _ = io.Closer(x.journal).Close() }
