package pack

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/panotile/panotile/shared/manifest"
)

// MaxFolderFiles is the most files and folders that Sources looks at in one folder.
const MaxFolderFiles = 100_000

var extensions = strings.Fields(`.mp4 .m4v .mov .mkv .webm .avi .ts .mts .m2ts .mpg .mpeg .mxf .flv .wmv .ogv .3gp .nut .y4m .ivf .obu
	.264 .h264 .265 .h265 .hevc .insv .360 .jpg .jpeg .png .tif .tiff .webp .bmp`)

// Source is a file to pack, and an ID that no other of its list has.
type Source struct{ Path, ID string }

// Sources lists files, and the videos and photos under folders in order of name. It
// passes over hidden ones and packed videos, and returns those that are of another kind.
func Sources(paths []string) (sources []Source, others []string, err error) {
	taken := map[string]bool{}
	add := func(path, name string) {
		id := defaultID(name)
		// Case does not tell folders apart on every system.
		for n := 2; taken[strings.ToLower(id)]; n++ {
			id = fmt.Sprintf("%s-%d", strings.ToValidUTF8(fmt.Sprintf("%.*s", manifest.MaxIDBytes/4-8, defaultID(name)), ""), n)
		}
		sources, taken[strings.ToLower(id)] = append(sources, Source{path, id}), true
	}
	for _, root := range paths {
		if info, err := os.Stat(root); errors.Is(err, fs.ErrNotExist) {
			return nil, nil, fmt.Errorf("there is no file %q; check the path, and put a name with spaces in quotes", root)
		} else if err != nil || !info.IsDir() {
			add(root, root)
			continue
		}
		before, seen := len(sources), 0
		err := fs.WalkDir(os.DirFS(root), ".", func(name string, entry fs.DirEntry, err error) error {
			path := filepath.Join(root, name)
			switch seen++; {
			case err != nil:
				return fmt.Errorf("cannot read %q: %w", path, err)
			case seen > MaxFolderFiles:
				return fmt.Errorf("%q holds over %d files; name a folder inside it", root, MaxFolderFiles)
			case entry.IsDir():
				if _, notPacked := os.Stat(filepath.Join(path, manifest.MPDName)); notPacked == nil || name != "." && entry.Name()[0] == '.' {
					return fs.SkipDir
				}
			case entry.Name()[0] == '.' || entry.Name() == manifest.ListingName:
			case slices.Contains(extensions, strings.ToLower(filepath.Ext(name))):
				add(path, strings.ReplaceAll(name, "/", "-"))
			default:
				others = append(others, path)
			}
			return nil
		})
		if err != nil {
			return nil, nil, err
		} else if len(sources) == before {
			return nil, nil, fmt.Errorf("%q holds no video or photo, by the ends of its files' names; give a file, or another folder", root)
		}
	}
	return sources, others, nil
}
