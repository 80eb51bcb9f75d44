// This file lets an interrupted pack be resumed. Each complete segment gets a line of JSON in the draft's journal, and
// the next run starts after the segments that it finds there. The keys that are alive then are saved beside it.

package pack

import (
	"bytes"
	"encoding/gob"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

// The names of two of the draft's working files.
const (
	journalFile  = "journal"
	liveKeysFile = "keys"
)

// journal is the draft's journal, open for writing. The zero value has no file.
type journal struct {
	file     *os.File
	segments int // written so far
}

// close closes the journal, if it was opened.
func (l *journal) close() {
	_ = l.file.Close() // a lost line only means that a resumed run has more to encode
}

// journalLine is a segment's record in each rendition, in the order of job.renditions.
type journalLine []*segmentRecord

// liveKeys is the key planner's state after some number of segments.
type liveKeys struct {
	Segments int
	ByStream map[int]*key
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

// saveCheckpoint saves all that has been encoded. It reports no error, since a failed write only means that a resumed
// run has more to encode, or starts new keys early.
func (j *job) saveCheckpoint() {
	if j.journal.segments == len(j.standard.segments) {
		return
	}
	j.saveLiveKeys()

	lines := json.NewEncoder(j.journal.file)
	for ; j.journal.segments < len(j.standard.segments); j.journal.segments++ {
		var line journalLine
		for _, r := range j.renditions() {
			line = append(line, r.segments[j.journal.segments])
		}
		_ = lines.Encode(line)
	}
}

// saveLiveKeys writes the key planner's state, followed by its hash.
func (j *job) saveLiveKeys() {
	if j.keys == nil {
		return
	}
	state := liveKeys{Segments: len(j.compact.segments), ByStream: map[int]*key{}}
	for stream, k := range j.keys.current {
		if k != nil {
			state.ByStream[stream] = k
		}
	}

	var encoded bytes.Buffer
	_ = gob.NewEncoder(&encoded).Encode(state) // every exported field of a key can be encoded
	encoded.WriteString(manifest.EntryFor(encoded.Bytes()).Hash.String())
	_ = os.WriteFile(j.draft.Scratch(liveKeysFile), encoded.Bytes(), 0o600)
}

// restoreLiveKeys gives the key planner its saved state, if that is whole and from the point at which this run resumes.
func (j *job) restoreLiveKeys() {
	data, _ := os.ReadFile(j.draft.Scratch(liveKeysFile)) // a missing file fails the check of its hash
	hashAt := max(len(data)-len(manifest.Hash(0).String()), 0)
	if manifest.EntryFor(data[:hashAt]).Hash.String() != string(data[hashAt:]) {
		return
	}

	var state liveKeys
	err := gob.NewDecoder(bytes.NewReader(data)).Decode(&state)
	if err != nil || state.Segments != len(j.compact.segments) {
		return
	}
	for stream, k := range state.ByStream {
		j.keys.current[stream] = k
	}
}

// restoreJournal restores the leading segments that an interrupted run left intact, and starts a new journal with them.
func (j *job) restoreJournal() error {
	path := j.draft.Scratch(journalFile)
	lines := readJournal(path)
	for segment, line := range lines {
		if !j.isIntact(segment, line) {
			break
		}
		for i, r := range j.renditions() {
			r.segments = append(r.segments, line[i])
		}
	}
	if j.keys != nil && len(lines) > 0 {
		j.restoreLiveKeys()
		// The interrupted run may have written a batch beyond its journal.
		if err := j.compact.removeKeysUpTo(len(lines) + maxBatchSegments); err != nil {
			return err
		}
	}

	var err error
	j.journal.file, err = os.Create(path)
	if err != nil {
		return err
	}
	j.saveCheckpoint()
	return nil
}

// removeKeysUpTo removes the keys that start in any segment before end that has no record. This run may start its keys
// in other segments, and would then publish the old ones beside them.
func (r *rendition) removeKeysUpTo(end int) error {
	for segment := len(r.segments); segment < end; segment++ {
		stale := keyRecord{FirstSegment: segment}
		for _, file := range pictureFiles(r.layout, segment) {
			if err := r.draft.RemoveMedia(r.path(stale.file(file))); err != nil {
				return err
			}
		}
	}
	return nil
}

// readJournal returns a journal's lines, up to the first that is damaged. A missing journal has none.
func readJournal(path string) []journalLine {
	file, err := os.Open(path)
	if err != nil {
		return nil
	}
	defer io.Closer(file).Close()

	var lines []journalLine
	decoder := json.NewDecoder(file)
	for {
		var line journalLine
		if err := decoder.Decode(&line); err != nil {
			return lines
		}
		lines = append(lines, line)
	}
}

// isIntact reports whether a line of the journal is whole, and its files still match their hashes. A loss of power may
// have emptied them.
func (j *job) isIntact(segment int, line journalLine) bool {
	if len(line) != len(j.renditions()) {
		return false
	}
	for i, r := range j.renditions() {
		if !r.fits(line[i]) {
			return false
		}
		for _, file := range pictureFiles(r.layout, segment) {
			if !r.holds(file, line[i]) {
				return false
			}
		}
	}
	return true
}

// fits reports whether a record from the journal has a place for every file of one of the rendition's segments.
func (r *rendition) fits(record *segmentRecord) bool {
	if record == nil || len(record.Tiles) != len(r.layout.Qualities) {
		return false
	}
	for _, entries := range record.Tiles {
		if len(entries) != r.layout.Grid.Tiles() {
			return false
		}
	}
	return !r.layout.IsCompact() || len(record.Keys) == streamCount(r.layout)
}

// holds reports whether the draft has a file as a record describes it, and the file's key if that begins with it.
func (r *rendition) holds(file track.File, record *segmentRecord) bool {
	if !r.fileMatches(file, *record.entry(file)) {
		return false
	}
	if !r.layout.IsCompact() {
		return true
	}

	key := record.Keys[streamNumber(file)]
	if key == nil {
		return true
	}
	if int(file.Quality) >= len(key.Entries) {
		return false
	}
	return key.FirstSegment != int(file.Segment) || r.fileMatches(key.file(file), key.Entries[file.Quality])
}

// fileMatches reports whether a file of the draft has the size and hash that an entry gives.
func (r *rendition) fileMatches(file track.File, entry manifest.Entry) bool {
	data, err := r.draft.ReadMedia(r.path(file))
	return err == nil && entry.Check(data) == nil
}
