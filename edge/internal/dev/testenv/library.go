// This file writes synthetic videos to a library on disk, laid out as the packer would write them.

package testenv

import (
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

// WriteVideo makes a synthetic video and writes it to the library at dir, in place of any video with its ID.
// It also puts the video first in the library's listing.
func WriteVideo(tb testing.TB, dir string, spec VideoSpec) *Video {
	tb.Helper()
	video := NewVideo(spec)
	if err := video.writeFolder(filepath.Join(dir, video.ID)); err != nil {
		tb.Fatal(err)
	}
	if err := video.addToListing(filepath.Join(dir, manifest.ListingName)); err != nil {
		tb.Fatal(err)
	}
	return video
}

// writeFolder replaces a folder with the video's files.
func (v *Video) writeFolder(folder string) error {
	if err := os.RemoveAll(folder); err != nil {
		return err
	}
	for _, rendition := range v.renditions() {
		for file, data := range rendition.Files {
			if err := writeFile(filepath.Join(folder, rendition.Manifest.Path(file)), data); err != nil {
				return err
			}
		}
	}

	// A packed video also has files that its index does not list. Here each holds its own name and the revision, so
	// that a test can tell which one it was served.
	revision := v.Manifest.Revision.String()
	unindexed := []string{manifest.MPDName, manifest.ThumbnailName, revision + "/" + manifest.InitPath(track.Base)}
	for _, name := range unindexed {
		if err := writeFile(filepath.Join(folder, name), []byte(name+" of "+revision)); err != nil {
			return err
		}
	}
	return nil
}

// addToListing rewrites the listing at path with the video first, followed by the other videos that it had.
func (v *Video) addToListing(path string) error {
	listing := manifest.Listing{Version: manifest.Version, Videos: []manifest.Summary{v.Manifest.Summary(v.ID)}}
	if data, err := os.ReadFile(path); err == nil { // a new library has no listing yet
		previous, err := manifest.ParseListing(data)
		if err != nil {
			return err
		}
		for _, other := range previous.Videos {
			if other.ID != v.ID {
				listing.Videos = append(listing.Videos, other)
			}
		}
	}

	data, err := json.Marshal(listing)
	if err != nil {
		return err
	}
	return writeFile(path, data)
}

// writeFile is os.WriteFile that also makes the file's folder.
func writeFile(path string, data []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	return os.WriteFile(path, data, 0o644)
}
