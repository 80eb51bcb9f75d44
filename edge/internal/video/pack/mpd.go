// This file writes manifest.mpd, which describes a packed video to DASH clients. Each picture's place on the sphere is
// given by DASH's spatial relationship description (SRD).

package pack

import (
	"encoding/xml"
	"fmt"
	"path"
	"strconv"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

// The MPD's profile, and the schemes of its descriptors.
const (
	dashProfile       = "urn:mpeg:dash:profile:isoff-live:2011"
	dashSRDScheme     = "urn:mpeg:dash:srd:2014"
	dashRoleScheme    = "urn:mpeg:dash:role:2011"
	dashChannelScheme = "urn:mpeg:dash:23003:3:audio_channel_configuration:2011"
	// dashPictureScheme is our own, since SRD cannot describe a guard band. Its value is guard,width,height,eyes.
	dashPictureScheme = "urn:panotile:picture:1"
)

// mpdStreams holds what the MPD needs beyond the manifest.
type mpdStreams struct {
	// peakBitrate returns the highest bit rate of any segment of a file's stream, in bit/s.
	peakBitrate func(file track.File) int
	// audioSamples holds the length of each audio segment.
	audioSamples []int
}

// mpdDocument is the root element. It and the types below mirror the elements of ISO/IEC 23009-1.
type mpdDocument struct {
	XMLName   xml.Name `xml:"urn:mpeg:dash:schema:mpd:2011 MPD"`
	Profiles  string   `xml:"profiles,attr"`
	Type      string   `xml:"type,attr"`
	Duration  string   `xml:"mediaPresentationDuration,attr"`
	MinBuffer string   `xml:"minBufferTime,attr"`
	Title     string   `xml:"ProgramInformation>Title"`
	// BaseURL is the revision's folder. Without one, ffmpeg misreads a relative path to the MPD.
	BaseURL string
	Sets    []mpdAdaptationSet `xml:"Period>AdaptationSet"`
}

// mpdAdaptationSet is the base, the sound, or one tile with all its qualities.
type mpdAdaptationSet struct {
	ID               int                 `xml:"id,attr"`
	ContentType      string              `xml:"contentType,attr"`
	MIMEType         string              `xml:"mimeType,attr"`
	SegmentAlignment bool                `xml:"segmentAlignment,attr"`
	StartWithSAP     int                 `xml:"startWithSAP,attr"`
	Channels         []mpdDescriptor     `xml:"AudioChannelConfiguration"`
	Essential        []mpdDescriptor     `xml:"EssentialProperty"`
	Supplemental     []mpdDescriptor     `xml:"SupplementalProperty"`
	Role             []mpdDescriptor     `xml:"Role"`
	Template         mpdSegmentTemplate  `xml:"SegmentTemplate"`
	Representations  []mpdRepresentation `xml:"Representation"`
}

// mpdDescriptor is a property, whose scheme says how to read its value.
type mpdDescriptor struct {
	Scheme string `xml:"schemeIdUri,attr"`
	Value  string `xml:"value,attr"`
}

// mpdSegmentTemplate gives the paths and the durations of an adaptation set's segments.
type mpdSegmentTemplate struct {
	Timescale   int                `xml:"timescale,attr"`
	Init        string             `xml:"initialization,attr"`
	Media       string             `xml:"media,attr"`
	StartNumber int                `xml:"startNumber,attr"`
	Timeline    []mpdTimelineEntry `xml:"SegmentTimeline>S"`
}

// mpdTimelineEntry stands for 1+Repeat consecutive segments of one duration.
type mpdTimelineEntry struct {
	Duration int `xml:"d,attr"`
	Repeat   int `xml:"r,attr,omitempty"`
}

// mpdRepresentation is one stream: the base, the sound, or one tile at one quality.
type mpdRepresentation struct {
	ID         string `xml:"id,attr"`
	Codecs     string `xml:"codecs,attr"`
	Bandwidth  int    `xml:"bandwidth,attr"`
	Width      int    `xml:"width,attr,omitempty"`
	Height     int    `xml:"height,attr,omitempty"`
	FrameRate  string `xml:"frameRate,attr,omitempty"`
	SampleRate int    `xml:"audioSamplingRate,attr,omitempty"`
}

// mpdBuilder makes the adaptation sets of one video.
type mpdBuilder struct {
	mpdStreams
	manifest      *manifest.Manifest
	videoTimeline []mpdTimelineEntry // shared by the base and every tile
}

// marshalMPD returns manifest.mpd. The base is its first adaptation set, then comes any sound, then each tile.
func marshalMPD(m *manifest.Manifest, streams mpdStreams) ([]byte, error) {
	durations := make([]int, m.Segments()) // in the video's timescale, which is Rate.Num
	for segment := range durations {
		durations[segment] = m.FramesIn(segment) * m.Rate.Den
	}
	builder := mpdBuilder{mpdStreams: streams, manifest: m, videoTimeline: mpdTimeline(durations)}

	sets := []mpdAdaptationSet{builder.baseSet()}
	if m.Audio != nil {
		sets = append(sets, builder.audioSet())
	}
	for tile := range m.Grid.Tiles() {
		sets = append(sets, builder.tileSet(tile))
	}
	for i := range sets {
		sets[i].ID = i
	}

	document := mpdDocument{
		Profiles:  dashProfile,
		Type:      "static",
		Duration:  fmt.Sprintf("PT%.3fS", m.Length().Seconds()),
		MinBuffer: fmt.Sprintf("PT%.3fS", m.TimeOf(m.SegmentFrames).Seconds()),
		Title:     m.Title,
		BaseURL:   m.Revision.String() + "/",
		Sets:      sets,
	}
	data, err := xml.MarshalIndent(document, "", "  ")
	return append([]byte(xml.Header), data...), err
}

// baseSet describes the base. Its SRD is only supplemental, so any client may play it.
func (b mpdBuilder) baseSet() mpdAdaptationSet {
	m := b.manifest
	set := b.videoSet(m.Base, []track.File{{Kind: track.Base}})
	set.Supplemental = append(set.Supplemental, b.srd(0, 0, m.Grid.Cols, m.Grid.Rows))
	set.Role = []mpdDescriptor{{Scheme: dashRoleScheme, Value: "main"}}
	return set
}

// tileSet describes a tile. Its SRD is essential, so a client that does not know SRD skips it and plays the base alone.
func (b mpdBuilder) tileSet(tile int) mpdAdaptationSet {
	m := b.manifest
	qualities := make([]track.File, len(m.Qualities))
	for quality := range qualities {
		qualities[quality] = tileFile(0, tile, quality)
	}

	set := b.videoSet(m.Tile, qualities)
	col, row := tile%m.Grid.Cols, tile/m.Grid.Cols
	set.Essential = []mpdDescriptor{b.srd(col, row, 1, 1)}
	set.Role = []mpdDescriptor{{Scheme: dashRoleScheme, Value: "supplementary"}}
	return set
}

func (b mpdBuilder) audioSet() mpdAdaptationSet {
	audio := b.manifest.Audio
	file := track.File{Kind: track.Audio}

	set := newAdaptationSet(file.Kind, "audio", audio.SampleRate, mpdTimeline(b.audioSamples))
	set.Channels = []mpdDescriptor{{Scheme: dashChannelScheme, Value: strconv.Itoa(audio.Channels)}}
	set.Representations = []mpdRepresentation{{
		ID:         representationID(file),
		Codecs:     audio.Codec,
		Bandwidth:  b.peakBitrate(file),
		SampleRate: audio.SampleRate,
	}}
	return set
}

// videoSet returns an adaptation set with a representation for the stream of each file.
func (b mpdBuilder) videoSet(picture manifest.Picture, files []track.File) mpdAdaptationSet {
	m := b.manifest
	set := newAdaptationSet(files[0].Kind, "video", m.Rate.Num, b.videoTimeline)
	layout := fmt.Sprintf("%d,%d,%d,%d", picture.Guard, picture.Width, picture.Height, m.Eyes())
	set.Supplemental = []mpdDescriptor{{Scheme: dashPictureScheme, Value: layout}}

	for _, file := range files {
		set.Representations = append(set.Representations, mpdRepresentation{
			ID:        representationID(file),
			Codecs:    fmt.Sprintf("avc1.%x", picture.SPS[1:4]), // the profile, constraint flags and level
			Bandwidth: b.peakBitrate(file),
			Width:     picture.CodedWidth,
			Height:    picture.CodedHeight,
			FrameRate: fmt.Sprintf("%d/%d", m.Rate.Num, m.Rate.Den),
		})
	}
	return set
}

// srd returns the descriptor of a rectangle of cols×rows tiles. Its value is a source ID, the rectangle's x, y, width
// and height in pixels, and the whole picture's width and height.
func (b mpdBuilder) srd(firstCol, firstRow, cols, rows int) mpdDescriptor {
	m := b.manifest
	w, h := m.Tile.Width, m.Tile.Height
	value := fmt.Sprintf("0,%d,%d,%d,%d,%d,%d", firstCol*w, firstRow*h, cols*w, rows*h, m.Grid.Cols*w, m.Grid.Rows*h)
	return mpdDescriptor{Scheme: dashSRDScheme, Value: value}
}

// newAdaptationSet returns a set with no descriptors or representations yet.
func newAdaptationSet(kind track.Kind, contentType string, timescale int, times []mpdTimelineEntry) mpdAdaptationSet {
	return mpdAdaptationSet{
		ContentType:      contentType,
		MIMEType:         contentType + "/mp4",
		SegmentAlignment: true,
		StartWithSAP:     1, // every segment starts with a stream access point of type 1, such as an IDR picture
		Template: mpdSegmentTemplate{
			Timescale: timescale,
			Init:      manifest.InitPath(kind),
			Media:     "$RepresentationID$/$Number$.m4s",
			Timeline:  times,
		},
	}
}

// representationID returns the ID of a file's stream. It is the stream's folder, so the template makes paths from it.
func representationID(file track.File) string {
	return path.Dir(manifest.MediaPath(file))
}

// mpdTimeline lists the duration of every segment. One fixed duration would be shorter to write, but ffmpeg then
// counts the segments from whole seconds, and loses the last.
func mpdTimeline(durations []int) []mpdTimelineEntry {
	var entries []mpdTimelineEntry
	for _, duration := range durations {
		if last := len(entries) - 1; last >= 0 && entries[last].Duration == duration {
			entries[last].Repeat++
		} else {
			entries = append(entries, mpdTimelineEntry{Duration: duration})
		}
	}
	return entries
}
