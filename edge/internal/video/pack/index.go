// This file writes each rendition's index, and completes the manifest.

package pack

import (
	"errors"

	"github.com/cespare/xxhash/v2"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/media/mux"
	"github.com/panotile/panotile/shared/track"
)

// writeIndexes writes the initialisation segments and the index pages, and completes the manifest. The video's
// revision is the hash of those files, and so covers every media file through its hash in a page.
func (j *job) writeIndexes() error {
	m := j.manifest
	revision := xxhash.New()

	j.standard.describe(&m.Tile, &m.Base, m.Qualities, m.Length().Seconds())
	if err := j.writeInitSegments(revision); err != nil {
		return err
	}
	var err error
	m.Pages, err = j.standard.writePages(m, revision)
	if err != nil {
		return err
	}

	if j.compact != nil {
		for segment, record := range j.compact.segments {
			record.Audio = j.standard.segments[segment].Audio
		}
		j.compact.describe(&m.Compact.Tile, &m.Compact.Base, m.Compact.Qualities, m.Length().Seconds())
		m.Compact.Pages, err = j.compact.writePages(m.CompactRendition(), revision)
		if err != nil {
			return err
		}
	}

	m.Revision = manifest.Hash(revision.Sum64())
	return nil
}

// describe fills in the parameter sets and the bit rates of a rendition that lasts so many seconds.
func (r *rendition) describe(tile, base *manifest.Picture, qualities []manifest.Quality, seconds float64) {
	tile.SPS, tile.PPS = r.params[track.Tile].SPS, r.params[track.Tile].PPS
	base.SPS, base.PPS = r.params[track.Base].SPS, r.params[track.Base].PPS
	for quality := range qualities {
		qualities[quality].Bitrate = r.meanBitrate(quality, seconds)
	}
}

// writeInitSegments writes the init.mp4 of the tiles, the base and any sound, and adds them to the revision's hash.
func (j *job) writeInitSegments(revision *xxhash.Digest) error {
	m := j.manifest
	write := func(kind track.Kind, data []byte, muxErr error) error {
		_, _ = revision.Write(data) // a hash cannot fail
		return errors.Join(muxErr, j.draft.WriteMedia(manifest.InitPath(kind), data))
	}

	pictures := []manifest.Picture{track.Tile: m.Tile, track.Base: m.Base}
	for kind, picture := range pictures {
		data, muxErr := mux.VideoInit(picture.SPS, picture.PPS, m.Rate.Num)
		if err := write(track.Kind(kind), data, muxErr); err != nil {
			return err
		}
	}

	if m.Audio == nil {
		return nil
	}
	data, muxErr := mux.AudioInit(m.Audio.Config)
	return write(track.Audio, data, muxErr)
}

// writePages writes the rendition's index pages and any summaries, and adds the pages to the revision's hash. It
// returns each page's hash. m is the rendition's manifest, which must have the video's length.
func (r *rendition) writePages(m *manifest.Manifest, revision *xxhash.Digest) ([]manifest.Hash, error) {
	var hashes []manifest.Hash
	for number := range m.PageCount() {
		page := r.page(m, number)
		if m.IsCompact() {
			summary := track.File{Kind: track.Summary, Segment: uint32(number)}
			entry, err := r.store(summary, page.MarshalSummary())
			if err != nil {
				return nil, err
			}
			*page.Entry(summary) = entry
		}

		data := page.Marshal()
		_, _ = revision.Write(data) // a hash cannot fail
		entry, err := r.store(track.File{Kind: track.Page, Segment: uint32(number)}, data)
		if err != nil {
			return nil, err
		}
		hashes = append(hashes, entry.Hash)
	}
	return hashes, nil
}

// page returns an index page, filled from the records of its segments.
func (r *rendition) page(m *manifest.Manifest, number int) *manifest.Page {
	page := m.NewPage(number)
	first := number * m.PageSegments
	end := min(first+m.PageSegments, len(r.segments))

	for segment := first; segment < end; segment++ {
		record := r.segments[segment]
		*page.Entry(track.File{Kind: track.Audio, Segment: uint32(segment)}) = record.Audio
		copy(page.BaseMSE(segment), record.BaseMSE)

		saliency, scores := page.Marks(segment)
		copy(saliency, record.Saliency)
		copy(scores, record.Scores)

		for _, file := range pictureFiles(m, segment) {
			*page.Entry(file) = *record.entry(file)
			if key := r.keyOf(file); key != nil {
				page.SetKeyUse(file, r.keyUse(file))
				*page.KeyEntry(file) = key.Entries[file.Quality]
			}
		}
	}
	return page
}

// pictureFiles returns a segment's base, and its tiles at every quality.
func pictureFiles(m *manifest.Manifest, segment int) []track.File {
	files := []track.File{{Kind: track.Base, Segment: uint32(segment)}}
	for quality := range m.Qualities {
		for tile := range m.Grid.Tiles() {
			files = append(files, tileFile(uint32(segment), tile, quality))
		}
	}
	return files
}

// keyUse returns where a keyed file lies in its key's life.
func (r *rendition) keyUse(file track.File) manifest.KeyUse {
	firstSegment := r.keyOf(file).FirstSegment
	use := manifest.KeyUse{Age: uint16(int(file.Segment) - firstSegment)}

	for ; int(file.Segment) < len(r.segments); file.Segment++ {
		if key := r.keyOf(file); key == nil || key.FirstSegment != firstSegment {
			break
		}
		use.Left++
	}
	return use
}
