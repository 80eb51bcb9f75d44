// This file lets an interrupted pack be resumed. Each segment whose pictures are complete gets a line of JSON in the
// draft's journal, and the next run starts after the segments that it finds there.

package pack

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

// journalFile is the journal's name among the draft's working files.
const journalFile = "journal"

// checkpoint is a line of the journal: a segment whose pictures are all written, measured and scored. The fields are
// those of segmentRecord, and their names are the JSON keys.
type checkpoint struct {
	Segment  uint32
	Frames   int
	Base     manifest.Entry
	Tiles    [][]manifest.Entry
	BaseMSE  []float32
	Saliency []byte
	Scores   []byte
}

// draftKey returns a key that is the same for two runs only if either can finish the other's work. That takes the same
// source, options and planned manifest. It takes the same ffmpeg too, or the tiles might not share parameter sets.
func draftKey(fingerprint manifest.Hash, m *manifest.Manifest) string {
	layout, _ := json.Marshal(m) // every field of a manifest can be encoded
	return fmt.Sprint(stampVersion, fingerprint, string(layout)) + ffmpegIdentity()
}

// ffmpegIdentity returns the size and modification time of the installed ffmpeg, or "" if there is none.
func ffmpegIdentity() string {
	path, err := exec.LookPath("ffmpeg")
	if err != nil {
		return ""
	}
	info, err := os.Stat(path)
	if err != nil {
		return ""
	}
	return fmt.Sprint(info.Size(), info.ModTime().Unix())
}

// taskDone counts off one of a segment's pending tasks. After the last, it writes the segment to the journal.
func (x *index) taskDone(segment uint32) {
	record := x.segment(segment)
	remaining := record.pendingTasks.Add(-1)
	if remaining != 0 {
		return
	}

	x.mu.Lock()
	defer x.mu.Unlock()
	x.journaled++
	// A failed write only means that a resumed run has more to encode.
	_ = json.NewEncoder(x.journal).Encode(checkpoint{
		Segment:  segment,
		Frames:   record.frames,
		Base:     record.base,
		Tiles:    record.tiles,
		BaseMSE:  record.baseMSE,
		Saliency: record.saliency,
		Scores:   record.scores,
	})
}

// resume restores the leading segments that an interrupted run left intact, and starts a new journal with them. It
// sets firstSegment to the first one that is still to be encoded.
func (x *index) resume() error {
	path := x.draft.Scratch(journalFile)
	checkpoints := readJournal(path)

	var err error
	x.journal, err = os.Create(path)
	if err != nil {
		return err
	}

	for segment := uint32(0); ; segment++ {
		// The journal's last segment is encoded again, so that there is always something to decode.
		hasNext := checkpoints[segment+1].Frames > 0
		if !hasNext || !x.isIntact(checkpoints[segment]) {
			break
		}
		x.restoreSegment(segment, checkpoints[segment])
	}
	x.firstSegment = len(x.segments)
	return nil
}

// readJournal returns a journal's checkpoints by segment, up to the first damaged line. A missing journal has none.
func readJournal(path string) map[uint32]checkpoint {
	checkpoints := map[uint32]checkpoint{}
	file, err := os.Open(path)
	if err != nil {
		return checkpoints
	}
	defer io.Closer(file).Close()

	lines := json.NewDecoder(file)
	for {
		var saved checkpoint
		if err := lines.Decode(&saved); err != nil {
			return checkpoints
		}
		checkpoints[saved.Segment] = saved
	}
}

// restoreSegment appends a segment from the old journal to the index, and to the new journal.
func (x *index) restoreSegment(segment uint32, saved checkpoint) {
	record := &segmentRecord{
		frames:   saved.Frames,
		base:     saved.Base,
		tiles:    saved.Tiles,
		baseMSE:  saved.BaseMSE,
		saliency: saved.Saliency,
		scores:   saved.Scores,
	}
	x.segments = append(x.segments, record)

	// Finishing the record's only task writes it to the journal.
	record.pendingTasks.Store(1)
	x.taskDone(segment)
}

// isIntact reports whether a checkpoint is of a whole segment whose files still match their hashes. A loss of power
// may have emptied them.
func (x *index) isIntact(saved checkpoint) bool {
	m := x.manifest
	if saved.Frames != m.SegmentFrames || len(saved.Tiles) != len(m.Qualities) {
		return false
	}
	if !x.fileMatches(track.File{Kind: track.Base, Segment: saved.Segment}, saved.Base) {
		return false
	}

	for quality, entries := range saved.Tiles {
		if len(entries) < m.Grid.Tiles() {
			return false
		}
		for tile := range m.Grid.Tiles() {
			if !x.fileMatches(tileFile(saved.Segment, tile, quality), entries[tile]) {
				return false
			}
		}
	}
	return true
}

// fileMatches reports whether a file of the draft has the size and hash that an entry gives.
func (x *index) fileMatches(file track.File, entry manifest.Entry) bool {
	data, err := x.draft.ReadMedia(manifest.MediaPath(file))
	return err == nil && entry.Check(data) == nil
}

// closeJournal closes the journal, if it was opened.
func (x *index) closeJournal() {
	_ = x.journal.Close() // as in taskDone, a lost line costs only time
}
