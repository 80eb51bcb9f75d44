package load

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/network/client"
	"github.com/panotile/panotile/shared/track"
)

// spoiler removes or damages the file at a path.
type spoiler func(path string) error

func damageFile(path string) error {
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	data[len(data)/2] ^= 1
	return os.WriteFile(path, data, 0o644)
}

// writeSpoiledLibrary writes a video with both renditions, and spoils those compact files that are chosen.
func writeSpoiledLibrary(t *testing.T, isChosen func(track.File) bool, spoil spoiler) (dir string) {
	t.Helper()
	dir = t.TempDir()
	spec := testenv.VideoSpec{SegmentFrames: 10, Segments: 6, Compact: true}
	compact := testenv.WriteVideo(t, dir, spec).Compact
	for file := range compact.Files {
		if !isChosen(file) {
			continue
		}
		if err := spoil(filepath.Join(dir, compact.ID, compact.Manifest.Path(file))); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func ofKind(kind track.Kind) func(track.File) bool {
	return func(file track.File) bool { return file.Kind == kind }
}

func TestAViewerPlaysTheCompactRenditionOverWebRTC(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	library := writeSpoiledLibrary(t, func(track.File) bool { return false }, nil)
	result := watchUntil(t, ViewerConfig{URL: startEdgeAt(t, library, "127.0.0.1:0").URL()}, nil)
	if !result.Ended || !result.Compact || result.Corrupt+result.Failed != 0 || result.Sharp == 0 {
		t.Errorf("the result is %+v", result)
	}
}

func TestAViewerPlaysToTheEndWhateverCompactFilesAreLost(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	cases := map[string]struct {
		isChosen     func(track.File) bool
		staysCompact bool
	}{
		"index pages": {isChosen: ofKind(track.Page)},
		"summaries":   {isChosen: ofKind(track.Summary)},
		"base":        {isChosen: ofKind(track.Base)},
		"base keys":   {isChosen: ofKind(track.BaseKey)},
		"a later base key": {
			isChosen: func(file track.File) bool { return file.Kind == track.BaseKey && file.Segment > 0 },
		},
		"tiles": {isChosen: ofKind(track.Tile), staysCompact: true},
		"the tile keys of one quality": {
			isChosen:     func(file track.File) bool { return file.Kind == track.TileKey && file.Quality == 0 },
			staysCompact: true,
		},
	}

	for name, c := range cases {
		for fault, spoil := range map[string]spoiler{"missing": os.Remove, "damaged": damageFile} {
			t.Run(name+" "+fault, func(t *testing.T) {
				t.Parallel()
				edge := startEdgeAt(t, writeSpoiledLibrary(t, c.isChosen, spoil), "127.0.0.1:0")
				result := watchUntil(t, ViewerConfig{URL: edge.URL(), Link: client.Options{WebSocket: true}}, nil)

				// The edge checks every file, so no damaged byte may reach the viewer.
				if !result.Ended || result.Compact != c.staysCompact || result.Corrupt+result.Reconnects != 0 {
					t.Errorf("the result is %+v", result)
				}
				wantSessions := uint64(2) // one for each rendition
				if c.staysCompact {
					wantSessions = 1
				}
				if status := edge.Status(); status.Sessions != wantSessions || status.OriginFailures == 0 {
					t.Errorf("the edge's counters are %+v", status.Counters)
				}
			})
		}
	}
}
