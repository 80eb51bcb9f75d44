// Package atomicfile writes a file so that a reader, or a crash, sees all of it or none.
package atomicfile

import (
	"errors"
	"os"
	"path/filepath"
)

// Write replaces a file in one step, with one that only its owner can read.
func Write(path string, content []byte) error {
	temp, err := os.CreateTemp(filepath.Dir(path), ".new-")
	if err != nil {
		return err
	}
	_, err = temp.Write(content)
	if err = errors.Join(err, temp.Sync(), temp.Close()); err == nil {
		err = os.Rename(temp.Name(), path)
	}
	if err != nil {
		_ = os.Remove(temp.Name())
	}
	return err
}
