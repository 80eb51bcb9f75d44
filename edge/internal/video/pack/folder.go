// This file expands the paths on a command line into the files to pack, each with its own ID.

package pack

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/panotile/panotile/shared/manifest"
)

// MaxFolderFiles is the most files and folders that Sources looks at under one folder.
const MaxFolderFiles = 100_000

// maxStemRunes is how many characters of a name are kept when a number is added to make its ID unique. It leaves room
// for the number, even if every character takes the most bytes that UTF-8 allows.
const maxStemRunes = manifest.MaxIDBytes/utf8.UTFMax - 8

// mediaExtensions are the endings by which a file in a folder counts as a video or a photo.
var mediaExtensions = []string{
	".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".ts", ".mts", ".m2ts", ".mpg", ".mpeg", ".mxf", ".flv", ".wmv",
	".ogv", ".3gp", ".nut", ".y4m", ".ivf", ".obu", ".264", ".h264", ".265", ".h265", ".hevc", ".insv", ".360",
	".jpg", ".jpeg", ".png", ".tif", ".tiff", ".webp", ".bmp",
}

// Source is a file to pack.
type Source struct {
	Path string
	ID   string // unique among the results of one call of Sources
}

// Sources returns the files among paths, and the videos and photos under the folders among them, in order of name.
// Within a folder it skips hidden names and packed videos, and returns files of any other kind as others.
func Sources(paths []string) (sources []Source, others []string, err error) {
	list := sourceList{usedIDs: map[string]bool{}}
	for _, path := range paths {
		if err := list.addPath(path); err != nil {
			return nil, nil, err
		}
	}
	return list.sources, list.others, nil
}

// sourceList gathers the results of Sources.
type sourceList struct {
	sources []Source
	others  []string
	usedIDs map[string]bool // in lower case, since some file systems do not tell folders apart by case
}

// addPath adds a file, or the content of a folder.
func (l *sourceList) addPath(path string) error {
	info, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("there is no file %q; check the path, and put a name with spaces in quotes", path)
	}

	// A path that cannot be examined counts as a file, and packing it will report the reason.
	isFolder := err == nil && info.IsDir()
	if isFolder {
		return l.addFolder(path)
	}
	l.addSource(path, path)
	return nil
}

// addFolder adds the files under a folder, of which at least one must be a video or a photo.
func (l *sourceList) addFolder(root string) error {
	sourcesBefore := len(l.sources)
	visited := 0

	err := fs.WalkDir(os.DirFS(root), ".", func(relative string, entry fs.DirEntry, err error) error {
		if err != nil {
			return fmt.Errorf("cannot read %q: %w", filepath.Join(root, relative), err)
		}
		visited++
		if visited > MaxFolderFiles {
			return fmt.Errorf("%q holds over %d files; name a folder inside it", root, MaxFolderFiles)
		}
		return l.addEntry(root, relative, entry)
	})
	if err != nil {
		return err
	}

	if len(l.sources) == sourcesBefore {
		return fmt.Errorf("%q holds no video or photo, by the ends of its files' names; "+
			"give a file, or another folder", root)
	}
	return nil
}

// addEntry sorts one file or folder found under root. It returns fs.SkipDir for a folder that is not to be entered.
func (l *sourceList) addEntry(root, relative string, entry fs.DirEntry) error {
	path := filepath.Join(root, relative)
	hidden := relative != "." && strings.HasPrefix(entry.Name(), ".")

	if entry.IsDir() {
		if hidden || isPackedVideo(path) {
			return fs.SkipDir
		}
		return nil
	}
	if hidden || entry.Name() == manifest.ListingName {
		return nil
	}

	extension := strings.ToLower(filepath.Ext(relative))
	if slices.Contains(mediaExtensions, extension) {
		l.addSource(path, strings.ReplaceAll(relative, "/", "-"))
	} else {
		l.others = append(l.others, path)
	}
	return nil
}

// isPackedVideo reports whether a folder is the output of an earlier pack.
func isPackedVideo(dir string) bool {
	_, err := os.Stat(filepath.Join(dir, manifest.MPDName))
	return err == nil
}

// addSource adds a file under an ID made from name. If that ID is in use, it gets the ending -2, or -3, and so on.
func (l *sourceList) addSource(path, name string) {
	id := defaultID(name)
	stem := strings.ToValidUTF8(fmt.Sprintf("%.*s", maxStemRunes, id), "")
	for n := 2; l.usedIDs[strings.ToLower(id)]; n++ {
		id = fmt.Sprintf("%s-%d", stem, n)
	}

	l.usedIDs[strings.ToLower(id)] = true
	l.sources = append(l.sources, Source{Path: path, ID: id})
}
