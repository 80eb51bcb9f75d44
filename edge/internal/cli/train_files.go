// This file finds and reads the clips and photos that reconstruction's models are trained on.

package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/panotile/panotile/edge/internal/video/pack"
	"github.com/panotile/panotile/edge/internal/video/source"
)

const (
	// maxTrainingFiles bounds the memory that training takes, at about 30 MB a file.
	maxTrainingFiles = 200

	// validationStride sets every fifth file aside to score the model on, when the user names none for that.
	validationStride = 5

	// trainingExcerpt is how much of each clip is packed to learn from.
	trainingExcerpt = 4 * time.Second
)

// nonMediaExtensions are those of the notes and thumbnail databases that often lie in a folder of footage.
var nonMediaExtensions = []string{".md", ".txt", ".db"}

// listTrainingFiles returns the files that paths name, with each folder replaced by the files in it.
func listTrainingFiles(paths []string) ([]string, error) {
	var files []string
	for _, path := range paths {
		info, err := os.Stat(path)
		if err != nil {
			return nil, fmt.Errorf("%q cannot be read: %w", path, errors.Unwrap(err))
		}
		if !info.IsDir() {
			files = append(files, path)
			continue
		}

		inFolder, err := listMediaFiles(path)
		if err != nil {
			return nil, err
		}
		files = append(files, inFolder...)
	}

	if len(files) > maxTrainingFiles {
		return nil, fmt.Errorf("%d files are over the limit of %d; give fewer", len(files), maxTrainingFiles)
	}
	return files, nil
}

// listMediaFiles returns the files in a folder, sorted by name, without hidden files and notes. It is an error if that
// leaves none.
func listMediaFiles(dir string) ([]string, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}

	var files []string
	for _, entry := range entries {
		name := entry.Name()
		isHidden := strings.HasPrefix(name, ".")
		isNonMedia := slices.Contains(nonMediaExtensions, strings.ToLower(filepath.Ext(name)))
		if !entry.IsDir() && !isHidden && !isNonMedia {
			files = append(files, filepath.Join(dir, name))
		}
	}

	if len(files) == 0 {
		return nil, fmt.Errorf("the folder %q holds no photo or clip; folders within it are not searched", dir)
	}
	return files, nil
}

// splitTrainingFiles returns the files to learn from and the files to score on. No file is in both. With no
// validationPaths, it sets every fifth file aside to score on, counting back from the last.
func splitTrainingFiles(paths, validationPaths []string) (training, validation []string, err error) {
	files, err := listTrainingFiles(paths)
	if err != nil {
		return nil, nil, err
	}
	validation, err = listTrainingFiles(validationPaths)
	if err != nil {
		return nil, nil, err
	}
	if len(validationPaths) == 0 {
		for i := len(files) - 1; i >= 0; i -= validationStride {
			validation = append(validation, files[i])
		}
	}

	for _, file := range files {
		if !containsSameFile(validation, file) {
			training = append(training, file)
		}
	}
	if len(training) == 0 {
		return nil, nil, errors.New("nothing is left to learn from once a file is set aside to score on; " +
			"give at least two files")
	}
	return training, validation, nil
}

// containsSameFile reports whether any of paths is the file at path, by that name or by another.
func containsSameFile(paths []string, path string) bool {
	info, err := os.Stat(path)
	if err != nil {
		return false
	}
	return slices.ContainsFunc(paths, func(other string) bool {
		otherInfo, err := os.Stat(other)
		return err == nil && os.SameFile(info, otherInfo)
	})
}

// readEach calls read for each file in turn, shows the progress on w, and returns the results in the files' order.
func readEach[T any](w io.Writer, files []string, read func(path string) (T, error)) ([]T, error) {
	progress := newProgress(w, "reading", "files")
	defer progress.clear()

	results := make([]T, len(files))
	for i, path := range files {
		progress.update(i, len(files))
		result, err := read(path)
		if err != nil {
			return nil, err
		}
		results[i] = result
	}
	return results, nil
}

// excerptOptions returns the options that pack the start of a clip to learn from. The clip is taken to be
// equirectangular, and nothing is detected from its pictures.
func excerptOptions(path string) pack.Options {
	return pack.Options{
		Source:     path,
		Projection: source.Equirect,
		Unseen:     true,
		Excerpt:    trainingExcerpt,
		Effort:     pack.Fast, // the models learn from the standard rendition
		Ladder:     pack.UsualLadder(),
	}
}
