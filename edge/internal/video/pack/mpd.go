// This file describes a packed video to DASH clients.

package pack

import (
	"encoding/xml"
	"fmt"
	"path"
	"strconv"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

const (
	srdScheme     = "urn:mpeg:dash:srd:2014"
	roleScheme    = "urn:mpeg:dash:role:2011"
	channelScheme = "urn:mpeg:dash:23003:3:audio_channel_configuration:2011"
	// pictureScheme's value is guard,width,height,eyes: SRD cannot tell of a guard band.
	pictureScheme = "urn:panotile:picture:1"
)

// mpdStreams holds what the MPD needs beyond the manifest.
type mpdStreams struct {
	// Peak returns the highest bit rate of any segment of f's stream.
	Peak func(f track.File) int
	// AudioSamples holds the length of each audio segment.
	AudioSamples []int
}

type document struct {
	XMLName   xml.Name `xml:"urn:mpeg:dash:schema:mpd:2011 MPD"`
	Profiles  string   `xml:"profiles,attr"`
	Type      string   `xml:"type,attr"`
	Duration  string   `xml:"mediaPresentationDuration,attr"`
	MinBuffer string   `xml:"minBufferTime,attr"`
	Title     string   `xml:"ProgramInformation>Title"`
	// BaseURL is the revision's folder. Without one, ffmpeg misreads a relative path to the MPD.
	BaseURL string
	Sets    []adaptationSet `xml:"Period>AdaptationSet"`
}

type adaptationSet struct {
	ID              int              `xml:"id,attr"`
	ContentType     string           `xml:"contentType,attr"`
	MIME            string           `xml:"mimeType,attr"`
	Aligned         bool             `xml:"segmentAlignment,attr"`
	SAP             int              `xml:"startWithSAP,attr"`
	Channels        []descriptor     `xml:"AudioChannelConfiguration"`
	Essential       []descriptor     `xml:"EssentialProperty"`
	Supplemental    []descriptor     `xml:"SupplementalProperty"`
	Role            []descriptor     `xml:"Role"`
	Template        template         `xml:"SegmentTemplate"`
	Representations []representation `xml:"Representation"`
}

type descriptor struct {
	Scheme string `xml:"schemeIdUri,attr"`
	Value  string `xml:"value,attr"`
}

type template struct {
	Timescale int    `xml:"timescale,attr"`
	Init      string `xml:"initialization,attr"`
	Media     string `xml:"media,attr"`
	First     int    `xml:"startNumber,attr"`
	Timeline  []span `xml:"SegmentTimeline>S"`
}

type span struct {
	Duration int `xml:"d,attr"`
	Repeat   int `xml:"r,attr,omitempty"`
}

type representation struct {
	ID         string `xml:"id,attr"`
	Codecs     string `xml:"codecs,attr"`
	Bandwidth  int    `xml:"bandwidth,attr"`
	Width      int    `xml:"width,attr,omitempty"`
	Height     int    `xml:"height,attr,omitempty"`
	FrameRate  string `xml:"frameRate,attr,omitempty"`
	SampleRate int    `xml:"audioSamplingRate,attr,omitempty"`
}

// marshalMPD returns manifest.mpd. The base comes first. The tiles' SRD is marked
// essential, so a client that does not know SRD plays the base alone.
func marshalMPD(m *manifest.Manifest, s mpdStreams) ([]byte, error) {
	lengths := make([]int, m.Segments())
	for i := range lengths {
		lengths[i] = m.FramesIn(i) * m.Rate.Den
	}
	times := timeline(lengths)
	srd := func(x, y, across, down int) descriptor {
		w, h := m.Tile.Width, m.Tile.Height
		return descriptor{srdScheme, fmt.Sprintf("0,%d,%d,%d,%d,%d,%d", x*w, y*h, across*w, down*h, m.Grid.Cols*w, m.Grid.Rows*h)}
	}

	base := videoSet(m, s, m.Base, times, track.File{Kind: track.Base})
	base.Supplemental = append(base.Supplemental, srd(0, 0, m.Grid.Cols, m.Grid.Rows))
	base.Role = []descriptor{{roleScheme, "main"}}
	sets := []adaptationSet{base}
	if a := m.Audio; a != nil {
		f := track.File{Kind: track.Audio}
		set := newSet(f.Kind, "audio", a.SampleRate, timeline(s.AudioSamples))
		set.Channels = []descriptor{{channelScheme, strconv.Itoa(a.Channels)}}
		set.Representations = []representation{{ID: folder(f), Codecs: a.Codec, Bandwidth: s.Peak(f), SampleRate: a.SampleRate}}
		sets = append(sets, set)
	}
	for tile := range m.Grid.Tiles() {
		ladder := make([]track.File, len(m.Qualities))
		for q := range ladder {
			ladder[q] = track.File{Kind: track.Tile, Tile: uint16(tile), Quality: uint8(q)}
		}
		set := videoSet(m, s, m.Tile, times, ladder...)
		set.Essential = []descriptor{srd(tile%m.Grid.Cols, tile/m.Grid.Cols, 1, 1)}
		set.Role = []descriptor{{roleScheme, "supplementary"}}
		sets = append(sets, set)
	}
	for i := range sets {
		sets[i].ID = i
	}
	data, err := xml.MarshalIndent(document{
		Profiles: "urn:mpeg:dash:profile:isoff-live:2011", Type: "static", Title: m.Title, Sets: sets,
		BaseURL:   m.Revision.String() + "/",
		Duration:  fmt.Sprintf("PT%.3fS", m.Length().Seconds()),
		MinBuffer: fmt.Sprintf("PT%.3fS", m.TimeOf(m.SegmentFrames).Seconds()),
	}, "", "  ")
	return append([]byte(xml.Header), data...), err
}

// folder returns the folder of f's stream, which serves as its representation's ID.
func folder(f track.File) string { return path.Dir(manifest.MediaPath(f)) }

func newSet(kind track.Kind, content string, timescale int, times []span) adaptationSet {
	return adaptationSet{
		ContentType: content, MIME: content + "/mp4", Aligned: true, SAP: 1,
		Template: template{Timescale: timescale, Init: manifest.InitPath(kind), Media: "$RepresentationID$/$Number$.m4s", Timeline: times},
	}
}

func videoSet(m *manifest.Manifest, s mpdStreams, p manifest.Picture, times []span, streams ...track.File) adaptationSet {
	set := newSet(streams[0].Kind, "video", m.Rate.Num, times)
	set.Supplemental = []descriptor{{pictureScheme, fmt.Sprintf("%d,%d,%d,%d", p.Guard, p.Width, p.Height, m.Eyes())}}
	for _, f := range streams {
		set.Representations = append(set.Representations, representation{
			ID: folder(f), Codecs: fmt.Sprintf("avc1.%x", p.SPS[1:4]), Bandwidth: s.Peak(f),
			Width: p.CodedWidth, Height: p.CodedHeight, FrameRate: fmt.Sprintf("%d/%d", m.Rate.Num, m.Rate.Den),
		})
	}
	return set
}

// timeline lists every segment's length. A fixed duration would be shorter, but
// ffmpeg then counts segments from whole seconds, and loses the last.
func timeline(lengths []int) (spans []span) {
	for _, d := range lengths {
		if n := len(spans); n > 0 && spans[n-1].Duration == d {
			spans[n-1].Repeat++
		} else {
			spans = append(spans, span{Duration: d})
		}
	}
	return spans
}
