package placement

import (
	"testing"

	"pgregory.net/rapid"

	"github.com/panotile/panotile/shared/track"
)

func TestEachIndexHasAFileOfItsOwn(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		video := Video{
			Compact:   rapid.Bool().Draw(t, "compact"),
			Segments:  rapid.IntRange(1, 4).Draw(t, "segments"),
			Tiles:     rapid.IntRange(1, 6).Draw(t, "tiles"),
			Qualities: rapid.IntRange(1, 3).Draw(t, "qualities"),
		}
		for index := range video.fileCount() {
			file := video.File(index)
			if got := video.FileIndex(file); got != index {
				t.Fatalf("index %d is the %s, whose index is %d", index, file, got)
			}
		}

		for _, kind := range []track.Kind{track.BaseKey, track.TileKey} {
			hasIndex := video.FileIndex(track.File{Kind: kind}) >= 0
			if hasIndex != video.Compact {
				t.Fatalf("a %s having an index is %v", kind, hasIndex)
			}
		}
		if index := video.FileIndex(track.File{Kind: track.Summary}); index != -1 {
			t.Fatalf("a summary has the index %d", index)
		}
	})
}

// Plans that are already written depend on these indexes.
func TestTheOrderOfFilesIsFrozen(t *testing.T) {
	standard := Video{Segments: 2, Tiles: 3, Qualities: 2}
	compact := standard
	compact.Compact = true

	for _, c := range []struct {
		file                      track.File
		wantStandard, wantCompact int
	}{
		{track.File{Kind: track.Base, Segment: 1}, 8, 15},
		{track.File{Kind: track.Audio, Segment: 1}, 9, 16},
		{track.File{Kind: track.Tile, Segment: 1, Quality: 1, Tile: 1}, 14, 21},
		{track.File{Kind: track.BaseKey, Segment: 1}, -1, 23},
		{track.File{Kind: track.TileKey, Segment: 1, Quality: 1, Tile: 1}, -1, 28},
	} {
		gotStandard := standard.FileIndex(c.file)
		gotCompact := compact.FileIndex(c.file)
		if gotStandard != c.wantStandard || gotCompact != c.wantCompact {
			t.Errorf("the %s has the indexes %d and %d", c.file, gotStandard, gotCompact)
		}
	}
}
